"""A file that lists people: an id on each line, or a table with a column of them."""

import csv
import io
import re
from typing import TYPE_CHECKING

from centrality_udfs.errors import InputError
from centrality_udfs.records.sniffing import text
from centrality_udfs.records.vocabulary import plain
from centrality_udfs.settings import RecordSettings
from centrality_udfs.spark.compression import compression_of
from centrality_udfs.spark.files import files_for

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_HEADERS = ("node", "id", "msisdn", "number", "phone", "phonenumber", "person", "subscriber")
_OUTCOME = re.compile(r"outcome|label|target|left|response|responded|converted|.*churn.*")


def read_ids(path: str, spark: "SparkSession | None") -> list[str]:
    return read_columns(path, spark)["node"]


def names_outcome(name: str) -> bool:
    return bool(_OUTCOME.fullmatch(plain(name)))


def id_column(source: str, names: list[str]) -> int | None:
    """The one with a name such as node, id or number."""
    named = [place for place, name in enumerate(names) if plain(name) in _HEADERS]
    if len(named) > 1:
        raise InputError(f"{source} has several columns that may be the ids; keep only the one that the records use")
    return named[0] if named else None


def read_columns(path: str, spark: "SparkSession | None") -> dict[str, list[str]]:
    """`node` is the `id_column`, or else the first. Without a header, the others go by their numbers."""
    files = files_for(path, spark)
    if not (entry := files.entry(path)) or entry.is_folder:
        raise InputError(f"{path} is not a file; name one with an id on each line")
    packed, stored = compression_of(path), files.read(path)
    if stored.startswith((b"PK\x03\x04", b"ORC", b"PAR1")) and b"\0" in stored:
        raise InputError(f"{path} is not text; save it as CSV, with an id on each line")
    content = text.decode(path, packed.open(io.BytesIO(stored)).read() if packed else stored, True, RecordSettings())[1]
    lines = [line for line in re.split(r"\r\n?|\n", content) if line.strip(text.PADDING) and not line.startswith("#")]
    separator = next((mark for mark in "\t;,|" if lines and mark in lines[0]), "\t")
    rows = [[cell.strip(text.PADDING) for cell in row] for row in csv.reader(lines, delimiter=separator)]
    if len(rows) > 1 and not rows[0][0] and all(row[0].isdigit() for row in rows[1:]):  # pandas' row numbers
        rows = [row[1:] for row in rows]
    named = id_column(path, rows[0]) if rows else None
    at = named or 0
    rows = [row for row in rows if len(row) > at and row[at]]
    has_digits = [bool(re.search(r"\d", row[at])) for row in rows]
    has_header = named is not None or (has_digits[:2] == [False, True] and all(has_digits[1:]))
    if has_digits[:1] == [False]:
        later = {cell for row in rows[1:] for cell in row}
        has_header |= any(names_outcome(cell) and cell not in later for cell in rows[0][1:])
    names = rows.pop(0) if has_header else [f"column {place + 1}" for place in range(len(rows[0]) if rows else 0)]
    ids = [re.sub(r'^="(.*)"$|^\'(\+?\d+)$', r"\1\2", row[at]) for row in rows]
    if not ids:
        raise InputError(f"{path} lists nobody; write an id on each line")
    if any("\ufffd" in each for each in ids):
        raise InputError(f"{path} has ids that are not UTF-8; save it as UTF-8")
    if any(re.fullmatch(r"\d[.,]\d+[eE]\+\d\d", each) for each in ids):
        raise InputError(f"a spreadsheet turned ids in {path} into numbers like 4.36641E+11; save them as text")
    others = {name: place for place, name in enumerate(names) if name and place != at}
    return {"node": ids} | {name: [row[n] if n < len(row) else "" for row in rows] for name, n in others.items()}
