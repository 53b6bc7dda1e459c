"""Tables on standard output. Users' text stays text in a terminal and in a spreadsheet."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable, Iterator
from datetime import date
from typing import TYPE_CHECKING, Any

import pyarrow as pa

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame


def print_table(table: pa.Table, form: str = "table") -> None:
    rows = (list(row.values()) for batch in table.to_batches(10_000) for row in batch.to_pylist())
    if form == "table":
        _aligned(
            table.column_names, rows, [pa.types.is_integer(t) or pa.types.is_floating(t) for t in table.schema.types]
        )
    elif form == "json":
        print("[", end="")
        for place, row in enumerate(rows):
            record = dict(zip(table.column_names, map(_for_json, row), strict=True))
            print("," * bool(place) + "\n" + json.dumps(record, default=str), end="")
        print("\n]")
    else:
        cell = _for_spreadsheet if form == "spreadsheet" else _for_csv
        sys.stdout.write("\ufeff" * (form == "spreadsheet"))  # without it, Excel does not take the file for UTF-8
        writer = csv.writer(sys.stdout, lineterminator="\r\n" if form == "spreadsheet" else "\n")
        # The csv module quotes only the line ends that it writes itself.
        quoting = csv.writer(sys.stdout, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(map(cell, table.column_names))
        for row in ([cell(value) for value in row] for row in rows):
            (quoting if form == "csv" and any("\r" in value for value in row) else writer).writerow(row)


def print_pandas(rows: "pd.DataFrame", form: str = "table") -> None:
    """A terminal gets times to the minute."""
    for name in rows.select_dtypes("datetimetz") if form == "table" else ():
        rows = rows.assign(**{name: rows[name].dt.strftime("%Y-%m-%d %H:%M")})
    print_table(pa.Table.from_pandas(rows, preserve_index=False), form)


def print_frame(frame: "DataFrame", form: str) -> None:
    rows = frame.collect()
    print_table(pa.table({name: [row[name] for row in rows] for name in frame.columns}), form)


def printable(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, list):
        return " ".join(map(printable, value[:8])) + " ..." * (len(value) > 8)
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in _for_csv(value))


def _aligned(names: list[str], rows: Iterator[Iterable[Any]], numeric: list[bool]) -> None:
    lines = [list(map(printable, row)) for row in (names, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(line, widths, numeric, strict=True))
        print("  ".join(cells).rstrip())


def _for_json(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity"
    return value.isoformat() if isinstance(value, date) else value


def _for_csv(value: Any) -> str:
    if isinstance(value, bool | list):
        return json.dumps(value, default=str)
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value)


def _for_spreadsheet(value: Any) -> str:
    """An apostrophe goes before any text that a spreadsheet might take for a number, a date or a formula."""
    risky = isinstance(value, str) and re.search(r"(?i)^[\W_]|\d|^(true|false)$", value)
    return f"'{value}" if risky else _for_csv(value)
