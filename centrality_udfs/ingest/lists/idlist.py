"""Parses a text file with an id on each line, or with a column of ids, and accounts for every line."""

import csv
import io
import re
from collections import Counter
from logging import INFO, WARNING

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.parsing.ids import WRAPPED
from centrality_udfs.ingest.reading import Rows
from centrality_udfs.ingest.sniffing import limits, text
from centrality_udfs.ingest.sniffing.columns import values_at
from centrality_udfs.ingest.vocabulary import plain, vocabulary
from centrality_udfs.runtime.files.compression import compression_of, unpacking
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.files import files_for

YES, NO = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")
ID_NAMES = ("node", "id", "msisdn", "number", "phone", "phonenumber", "person", "subscriber")
_OUTCOME = re.compile(r"outcome|label|target|left|response|responded|converted|.*churn.*")
_ONE_A_LINE = "write each id on a line of its own, or add a header that calls their column id"


def names_outcome(name: str) -> bool:
    return bool(_OUTCOME.fullmatch(plain(name)))


def read_rows(path: str, spark: SparkSession | None) -> tuple[Rows, int]:
    """The file's rows, and its number of comments."""
    lines = [line for line in re.split(r"\r\n?|\n", _content(path, spark)) if line.strip(text.PADDING)]
    rows = _split(path, [line for line in lines if not line.startswith("#")])
    return rows, len(lines) - len(rows)


def as_columns(path: str, rows: Rows, comments: int, named: int | None) -> dict[str, list[str]]:
    """The column at `named`, or else the first, becomes `node`. Without a header, the others go by their numbers."""
    lines, tally = len(rows) + comments, Counter(comments=comments)
    wordy = (row for row in rows[1:10] if not any(map(_has_digits, row)))
    if named is None and any(plain(cell) in ID_NAMES for row in wordy for cell in row):
        raise InputError(f"{path} seems to have lines above its header; delete them, or begin with the header id")
    at = named or 0
    if named is not None or (rows and _has_header(rows)):
        names, *rows = rows
        tally["headers"] = 1
    else:
        names = [f"column {place + 1}" for place in range(len(rows[0]) if rows else 0)]
        _refuse_several_a_line(path, rows)
    if any(any(row[len(names) :]) for row in rows):
        raise InputError(f"{path} has a line with more fields than its first; {_ONE_A_LINE}")
    listing = [row for row in rows if len(row) > at and row[at]]
    ids = _checked(path, [re.sub(WRAPPED, r"\1\2", row[at]) for row in listing])
    tally.update({"ids": len(set(ids)), "repeats": len(ids) - len(set(ids)), "without an id": len(rows) - len(ids)})
    told = ", ".join(f"{what} {count:,}" for what, count in tally.items() if count)
    log.log(WARNING if tally["without an id"] else INFO, f"a list of people has {lines:,} lines: {told}")
    others = {name: place for place, name in enumerate(names) if name and place != at and name != "node"}
    return {"node": ids} | {name: values_at(listing, place) for name, place in others.items()}


def _content(path: str, spark: SparkSession | None) -> str:
    files = files_for(path, spark)
    entry = files.entry(path)
    if not entry or entry.is_folder:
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
    return text.decode(path, content)[1]


def _split(path: str, lines: list[str]) -> Rows:
    separator = next((mark for line in (*lines[:1], "".join(lines)) for mark in "\t;,|" if mark in line), "\t")
    try:
        rows = [[cell.strip(text.PADDING) for cell in row] for row in csv.reader(lines, delimiter=separator)]
    except csv.Error:
        rows = []
    if len(rows) != len(lines):
        raise InputError(f"{path} has a quote that is not closed on its line; {_ONE_A_LINE}")
    limits.check_columns(path, max(map(len, rows), default=0))
    if len(rows) > 1 and len(rows[0]) > 1 and not rows[0][0] and all(row[0].isdigit() for row in rows[1:]):
        return [row[1:] or [""] for row in rows]  # without pandas' row numbers
    return rows


def _has_header(rows: Rows) -> bool:
    """Whether the first row is clearly a header. A word that is merely unlike the other ids may be one of them."""
    first, later = rows[0], rows[1:]
    if _has_digits(first[0]) or not later:
        return False
    cells = {cell for row in later for cell in row}
    if any(names_outcome(cell) and cell not in cells for cell in first[1:]):
        return True
    if not all(_has_digits(row[0]) for row in later if row[0]):
        return False
    sense = vocabulary().sense_of_name(first[0])
    names_ids = sense.concepts & {"number", "id", "owner"} and not sense.unknown
    if names_ids or plain(first[0]).removesuffix("s") in ID_NAMES:
        return True
    words = [at for at, name in enumerate(first) if at and not _is_figure(name)]
    return any(all(map(_is_figure, values_at(later, at))) for at in words)


def _refuse_several_a_line(path: str, rows: Rows) -> None:
    """Where a second column looks just like the first, it may list people too."""
    pairs = [row[:2] for row in rows if row[1:] and row[1]]
    if not pairs:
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
