"""The first part of a text file as rows: its encoding, and how it splits under each likely separator."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import replace

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.cells import PADDING, rows_of
from centrality_udfs.ingest.reading import SAMPLE_ROWS, SPACES, Form, Rows
from centrality_udfs.ingest.vocabulary import Vocabulary, vocabulary
from centrality_udfs.settings import RecordSettings

_CODE_PAGES = ("cp1252", "cp1251", "gb18030", "cp1250", "cp1254", "cp932", "cp949", "big5", "cp1256")
_SEPARATORS = (",", ";", "\t", "|", SPACES)
_FEWEST_SPANNING = 3  # among stray quotes, a pair may happen to look like a field of two lines
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(name: str, head: bytes, whole: bool, settings: RecordSettings) -> tuple[str, str]:
    """The encoding and the text, cut back to whole lines. A legacy code page that was not named, and that
    no header shows, is read as UTF-8, which is right for numbers and times; ids that it garbles are caught later."""
    encoding = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    if encoding is None and settings.encoding != "auto":
        encoding = codecs.lookup(settings.encoding).name.removesuffix("-sig")
    if encoding is None:
        even, odd = head[0:4000:2].count(0), head[1:4000:2].count(0)
        if max(even, odd) > len(head[:4000]) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        else:
            encoding = _by_header(head, vocabulary(settings.words))
    if encoding == "utf-32":
        raise InputError(f"{name} is UTF-32, which Spark cannot read; save it as UTF-8")
    try:
        text = head.decode(encoding, errors="replace").lstrip("\ufeff")
    except (LookupError, UnicodeError):
        raise InputError(f"{name} cannot be read as {encoding}; correct records.encoding") from None
    if len(re.findall(r"[\x00-\x08]", text[:4000])) > 0.02 * len(text[:4000]) + 1:
        raise InputError(f"{name} is not text, Parquet, ORC or xlsx; export it as one of those")
    if max(map(len, re.split(r"[\r\n]", text))) > settings.max_line_bytes:
        raise InputError(
            f"{name} has a line of more than {settings.max_line_bytes:,} bytes; "
            "check that it is a table, or raise records.max_line_bytes"
        )
    return encoding, text if whole else text[: max(text.rfind("\n"), text.rfind("\r")) + 1]


def _by_header(head: bytes, words: Vocabulary) -> str:
    """The code page in which most words at the top are known, if that is not UTF-8."""
    lines = head[:4000].splitlines()[:8]
    top = b"\n".join(line for line in lines if not line.isascii() and not re.search(rb"\d\d", line))
    if "\ufffd" not in top.decode(errors="replace")[:-2]:
        return "utf-8"

    def known(encoding: str) -> int:
        found = set(re.findall(r"[^\W\d_]+", top.decode(encoding, errors="replace")))
        foreign = [word for word in found if not word.isascii() and len(word) > 1]
        return sum(bool(words.names.sense(word).concepts - {"first", "second"}) for word in foreign)

    return max(("utf-8", *_CODE_PAGES), key=known)


def splittings(encoding: str, text: str, settings: RecordSettings) -> list[tuple[Form, Rows]]:
    """The first rows for each separator that is there, most even first."""
    named = {"auto": _SEPARATORS, "tab": ("\t",), "space": (SPACES,)}.get(settings.separator, (settings.separator,))
    lines = re.split(r"\r\n|\r|\n", text)
    broken = settings.multiline or any(line.count('"') % 2 for line in lines)
    found, rank = [], {}
    for separator in named:
        if separator in text or (separator == SPACES and "\t" in text) or len(named) == 1:
            joined = _across_lines(text, separator) if broken else None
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


def _across_lines(text: str, separator: str) -> Rows | None:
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
    # A field that holds whole records is two stray quotes, which must not swallow the rows between them.
    inner_lines = (line for row in spanning for field in row for line in field.splitlines()[1:])
    swallowed = any(line.count(separator) >= width - 1 > 1 for line in inner_lines)
    by_chance = damaged and len(spanning) < _FEWEST_SPANNING
    if not spanning or swallowed or by_chance or any(len(row) != width for row in spanning):
        return None
    return [[field.strip(PADDING) for field in row] for row in rows[:SAMPLE_ROWS]]
