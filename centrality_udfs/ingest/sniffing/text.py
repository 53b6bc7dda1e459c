"""The first part of a text file as rows: its encoding, and how it splits under each likely separator."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import replace

import chardet

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.cells import PADDING, rows_of
from centrality_udfs.ingest.reading import SAMPLE_ROWS, SPACES, Form, Rows
from centrality_udfs.settings import RecordSettings

_SEPARATORS = (",", ";", "\t", "|", SPACES)
_DETECTED_FROM = 200_000  # bytes
_FEWEST_SPANNING = 3  # among stray quotes, a pair may happen to look like a field of two lines


def decode(name: str, content: bytes, named: str = "auto") -> tuple[str, str]:
    """The encoding, which is the `named` one or else chardet's, and the text."""
    words = re.sub(rb"[\d\s:,;|./-]{2,}", b" ", content[:_DETECTED_FROM])  # figures would drown the few letters
    found = chardet.detect(words, encoding_era=chardet.EncodingEra.MODERN_WEB)["encoding"] if named == "auto" else named
    try:
        encoding = codecs.lookup(found or "ascii").name.replace("ascii", "utf-8").removesuffix("-sig")
        text = content.decode(encoding, errors="replace").lstrip("\ufeff")
    except (LookupError, UnicodeError):
        raise InputError(f"{name} cannot be read as {found}; correct records.encoding") from None
    if encoding.startswith("utf-32") or len(re.findall(r"[\x00-\x08]", text[:4000])) > 0.02 * len(text[:4000]) + 1:
        raise InputError(f"{name} is not text that Spark reads, Parquet, ORC or xlsx; save it as CSV in UTF-8")
    return encoding, text


def splittings(encoding: str, text: str, settings: RecordSettings) -> list[tuple[Form, Rows]]:
    """The first rows for each separator that is there, most even first."""
    named = {"auto": _SEPARATORS, "tab": ("\t",), "space": (SPACES,)}.get(settings.separator, (settings.separator,))
    lines = re.split(r"\r\n|\r|\n", text)
    broken = settings.multiline or any(line.count('"') % 2 for line in lines)
    found, rank = [], {}
    for separator in named:
        if separator in text or (separator == SPACES and "\t" in text) or len(named) == 1:
            joined = across_lines(text, separator) if broken else None
            form = Form("csv", encoding, separator, settings.multiline or joined is not None)
            rows = joined or rows_of(lines[:SAMPLE_ROWS], form)
            if not joined and f"{separator}'" in text:  # single quotes may protect separators too
                single = replace(form, quote="'")
                others = rows_of(lines[:SAMPLE_ROWS], single)
                if (evenness(others)[1], -evenness(others)[0]) > (evenness(rows)[1], -evenness(rows)[0]):
                    form, rows = single, others
            found.append((form, rows))
            width, even = evenness(rows)
            rank[form] = (separator == SPACES, -round(even, 1), -width)
    return sorted(found, key=lambda way: rank[way[0]])


def evenness(rows: Rows) -> tuple[int, float]:
    """The usual number of fields, and the share of rows that have it."""
    widths = Counter(len(row) for row in rows if any(row) and not is_comment(row))
    width, count = max(widths.items(), key=lambda item: item[::-1], default=(0, 0))
    return width, count / widths.total() if width > 1 else 0.0


def is_comment(row: list[str]) -> bool:
    return bool(row) and bool(re.match(r"[#%]+(\s|$)", row[0]))


def across_lines(text: str, separator: str) -> Rows | None:
    """The rows, if the odd quotes are line breaks inside fields and not damage."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True, skipinitialspace=True)
    rows, damaged = [], False
    try:
        for row in reader:
            rows.append(row)
    except csv.Error as error:
        damaged = "end of data" not in str(error)  # the sample may well end inside a field
    width = evenness(rows)[0]
    spanning = [row for row in rows if any(re.search(r"[\r\n]", field) for field in row)]
    by_chance = damaged and len(spanning) < _FEWEST_SPANNING
    if not spanning or by_chance or any(len(row) != width for row in spanning):
        return None
    return [[field.strip(PADDING) for field in row] for row in rows[:SAMPLE_ROWS]]
