"""Tables on standard output. Users' text stays text in a terminal and in a spreadsheet."""

import csv
import json
import math
import re
import sys
from collections.abc import Iterable
from datetime import date
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame


def print_table(table: pa.Table, form: str = "table") -> None:
    rows = (list(row.values()) for batch in table.to_batches(10_000) for row in batch.to_pylist())
    if form == "table":
        _aligned(table.schema, rows)
    elif form == "json":
        print("[", end="")
        for place, row in enumerate(rows):
            record = dict(zip(table.column_names, map(_for_json, row), strict=True))
            print(",\n" if place else "\n", json.dumps(record, default=str), sep="", end="")
        print("\n]")
    elif form == "spreadsheet":
        sys.stdout.write("\ufeff")  # without it, Excel does not take the file for UTF-8
        csv.writer(sys.stdout).writerows(map(_for_spreadsheet, row) for row in chain([table.column_names], rows))
    else:
        plain = csv.writer(sys.stdout, lineterminator="\n")
        # The csv module quotes only the line ends that it writes itself.
        quoting = csv.writer(sys.stdout, lineterminator="\n", quoting=csv.QUOTE_ALL)
        plain.writerow(table.column_names)
        for row in rows:
            cells = [_for_csv(value) for value in row]
            writer = quoting if any("\r" in cell for cell in cells) else plain
            writer.writerow(cells)


def note(text: str, form: str = "") -> None:
    """Words go to standard error, unless they come with a result in the form "table", which is for a person."""
    print(text, file=sys.stdout if form == "table" else sys.stderr)


def print_pandas(rows: pd.DataFrame, form: str = "table") -> None:
    """A terminal gets times to the minute."""
    if form == "table":
        rows = rows.assign(**{n: rows[n].dt.strftime("%Y-%m-%d %H:%M") for n in rows.select_dtypes("datetimetz")})
    print_table(pa.Table.from_pandas(rows, preserve_index=False), form)


def print_frame(frame: DataFrame, form: str) -> None:
    rows = frame.collect()
    print_table(pa.table({name: [row[name] for row in rows] for name in frame.columns}), form)


def printable(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, list):
        return " ".join(map(printable, value[:8])) + (" ..." if len(value) > 8 else "")
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in _for_csv(value))


def _aligned(schema: pa.Schema, rows: Iterable[list[Any]]) -> None:
    lines = [list(map(printable, row)) for row in (schema.names, *rows)]
    numeric = [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in schema.types]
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
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else str(value)


def _for_spreadsheet(value: Any) -> str:
    """An apostrophe goes before any text that a spreadsheet might take for a number, a date or a formula."""
    risky = isinstance(value, str) and re.search(r"(?i)^[\W_]|\d|^(true|false)$", value)
    return f"'{value}" if risky else _for_csv(value)
