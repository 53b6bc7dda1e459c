"""A text file that lists people: an id on each line, or a table with a column of them. Each line is accounted for."""

import csv
import io
import re
from collections import Counter
from typing import TYPE_CHECKING

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.sniffing import limits, text
from centrality_udfs.ingest.vocabulary import plain, vocabulary
from centrality_udfs.runtime.files.compression import compression_of, unpacking
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.files import files_for
from centrality_udfs.settings import RecordSettings

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

YES, NO = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")
_HEADERS = ("node", "id", "msisdn", "number", "phone", "phonenumber", "person", "subscriber")
_OUTCOME = re.compile(r"outcome|label|target|left|response|responded|converted|.*churn.*")
_ONE_A_LINE = "write each id on a line of its own, or add a header that calls their column id"
Rows = list[list[str]]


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
    lines = [line for line in re.split(r"\r\n?|\n", _content(path, spark)) if line.strip(text.PADDING)]
    rows = _rows(path, [line for line in lines if not line.startswith("#")])
    tally = Counter({"comments": len(lines) - len(rows)})
    named = id_column(path, rows[0]) if rows else None
    wordy = (row for row in rows[1:10] if not any(map(_has_digits, row)))
    if named is None and any(plain(cell) in _HEADERS for row in wordy for cell in row):
        raise InputError(f"{path} seems to have lines above its header; delete them, or begin with the header id")
    at = named or 0
    if named is not None or (rows and _has_header(rows)):
        names, tally["headers"] = rows.pop(0), 1
    else:
        names = [f"column {place + 1}" for place in range(len(rows[0]) if rows else 0)]
        _refuse_several_a_line(path, rows)
    if any(any(row[len(names) :]) for row in rows):
        raise InputError(f"{path} has a line with more fields than its first; {_ONE_A_LINE}")
    listing = [row for row in rows if len(row) > at and row[at]]
    ids = _checked(path, [re.sub(r'^="(.*)"$|^\'(\+?\d+)$', r"\1\2", row[at]) for row in listing])
    tally.update({"ids": len(set(ids)), "repeats": len(ids) - len(set(ids)), "without an id": len(rows) - len(ids)})
    told = ", ".join(f"{what} {count:,}" for what, count in tally.items() if count)
    (log.warning if tally["without an id"] else log.info)("a list of people has %s lines: %s", f"{len(lines):,}", told)
    others = {name: place for place, name in enumerate(names) if name and place != at and name != "node"}
    return {"node": ids} | {name: [row[n] if n < len(row) else "" for row in listing] for name, n in others.items()}


def _content(path: str, spark: "SparkSession | None") -> str:
    files, settings = files_for(path, spark), RecordSettings()
    if not (entry := files.entry(path)) or entry.is_folder:
        raise InputError(f"{path} is not a file; name one with an id on each line")
    content = files.read(path)
    if content.startswith((b"PK\x03\x04", b"ORC", b"PAR1")) and b"\0" in content:
        raise InputError(f"{path} is not text; save it as CSV, with an id on each line")
    if packed := compression_of(path):
        with unpacking(path):
            most = limits.MOST_PACKING * len(content) + (1 << 20)
            content = packed.open(io.BytesIO(content)).read(most + 1)
        if len(content) > most:
            raise InputError(f"{path} unpacks to over {limits.MOST_PACKING} times its size; check it, or unpack it")
    return text.decode(path, content, True, settings)[1]


def _rows(path: str, lines: list[str]) -> Rows:
    """One for each line."""
    separator = next((mark for line in (*lines[:1], "".join(lines)) for mark in "\t;,|" if mark in line), "\t")
    rows = []
    try:
        for row in csv.reader(lines, delimiter=separator):
            rows.append([cell.strip(text.PADDING) for cell in row])
    except csv.Error:
        rows = []
    if len(rows) != len(lines):
        raise InputError(f"{path} has a quote that is not closed on its line; {_ONE_A_LINE}")
    limits.check_columns(path, max(map(len, rows), default=0))
    if len(rows) > 1 and len(rows[0]) > 1 and not rows[0][0] and all(row[0].isdigit() for row in rows[1:]):
        return [row[1:] or [""] for row in rows]  # without pandas' row numbers
    return rows


def _has_header(rows: Rows) -> bool:
    """A first word that is merely unlike the other ids may well be one of them."""
    first, later = rows[0], rows[1:]
    if _has_digits(first[0]) or not later:
        return False
    cells = {cell for row in later for cell in row}
    if any(names_outcome(cell) and cell not in cells for cell in first[1:]):
        return True
    if not all(_has_digits(row[0]) for row in later if row[0]):
        return False
    words = vocabulary()
    sense = words.sense_of_name(first[0])
    if plain(first[0]).removesuffix("s") in _HEADERS or (
        sense.concepts & {"number", "id", "owner"} and not sense.unknown
    ):
        return True
    return any(
        name and not _has_digits(name) and name.lower() not in YES + NO and all(map(_is_figure, column))
        for name, column in ((name, [row[at] for row in later if row[at:]]) for at, name in enumerate(first) if at)
    )


def _refuse_several_a_line(path: str, rows: Rows) -> None:
    """Where a second column looks just like the first, it may list people too."""
    if not (pairs := [row[:2] for row in rows if row[1:] and row[1]]):
        return
    seconds = {second.lower() for _, second in pairs}
    is_outcome = len(rows) > 1 and (seconds <= {*YES, *NO} or len(seconds) == 1 < len(pairs))
    if not is_outcome and (len(rows) == 1 or {_shape(b) for _, b in pairs} <= {_shape(a) for a, _ in pairs}):
        raise InputError(f"{path} may have several ids on a line; {_ONE_A_LINE}")


def _checked(path: str, ids: list[str]) -> list[str]:
    if not ids:
        raise InputError(f"{path} lists nobody; write an id on each line")
    if any("\ufffd" in each for each in ids):
        raise InputError(f"{path} has ids that are not UTF-8; save it as UTF-8")
    if any(re.fullmatch(r"\d[.,]\d+[eE]\+\d\d", each) for each in ids):
        raise InputError(f"a spreadsheet turned ids in {path} into numbers like 4.36641E+11; save them as text")
    if any(" " in each and sum(map(_is_whole_number, each.split())) > 1 for each in ids):
        raise InputError(f"{path} has several numbers on a line; write each on a line of its own")
    return ids


def _is_whole_number(word: str) -> bool:
    return numbers.is_phone(word) and len(word) > numbers.FEWEST_DIGITS + 1


def _has_digits(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_figure(cell: str) -> bool:
    return _has_digits(cell) or cell.lower() in ("", *YES, *NO)


def _shape(cell: str) -> str:
    if numbers.is_phone(cell):
        return "phone"
    return re.sub(r"\d+", "9", re.sub(r"[a-z]+", "a", re.sub(r"[A-Z]+", "A", cell)))
