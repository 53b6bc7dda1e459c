"""A bill's sections, each with a header of its own, as separate tables."""

import re
from itertools import pairwise

from centrality_udfs.ingest.parsing.meanings import KINDS, NEITHER, TEXT, meaning
from centrality_udfs.ingest.reading import Form, Rows, Sample
from centrality_udfs.ingest.sniffing import text
from centrality_udfs.ingest.vocabulary import Vocabulary, vocabulary
from centrality_udfs.settings import RecordSettings

_LARGEST = 16 << 20  # no bill has more bytes, and a text file that has is not read on the driver to look
_FEWEST_COLUMNS = 3


def may_follow(rows: Rows, size: int, settings: RecordSettings) -> bool:
    """Whether a text file may have sections, because its first rows have a title or a second header."""
    if size > min(_LARGEST, settings.max_workbook_mb * 2**20 / 10) or not rows:
        return False
    headers = _headers(rows, vocabulary(settings.words))
    return len(headers) > 1 or (bool(headers) and headers[0] > 0 and not text.is_comment(rows[0]))


def of(path: str, form: Form, title: str, rows: Rows, settings: RecordSettings) -> list[Sample]:
    """The sections, which differ in their headers or in the kind that their titles tell. A sheet has its own
    `title`."""
    words, rows = vocabulary(settings.words), [row for row in rows if any(row)]
    headers = _headers(rows, words)
    starts = [at - (at > 0 and sum(map(bool, rows[at - 1])) == 1) for at in headers]
    titles = [" ".join(rows[start]) if start < at else "" for start, at in zip(starts, headers, strict=True)]
    kinds = [_kind(each, words) for each in titles]
    names = [tuple(filter(None, rows[at])) for at in headers]
    # A header that is repeated on each page, perhaps under no title, begins no section.
    later = range(1, len(headers))
    new = [0, *(n for n in later if names[n] != names[n - 1] or (titles[n] and kinds[n] != kinds[n - 1]))]
    if len(new) < 2:
        return [Sample.of_whole(path, form, rows, kind="text" if _kind(title, words) == "text" else "")]
    bounds = pairwise([0, *(starts[n] for n in new[1:]), len(rows)])
    return [
        Sample.of_whole(f"{path}#{number}", form, rows[start:end], part=f"section {number}", kind=kinds[n])
        for number, (n, (start, end)) in enumerate(zip(new, bounds, strict=True), 1)
    ]


def _headers(rows: Rows, words: Vocabulary) -> list[int]:
    """Rows without a number that name a time and something more, above a row with one."""

    def is_header(row: list[str]) -> bool:
        if sum(map(bool, row)) < _FEWEST_COLUMNS or re.search(r"\d\d", "".join(row)):
            return False
        senses = [words.sense_of_name(name).concepts - {"filler"} | set(words.ranks(name)) for name in row if name]
        return 2 * sum(map(bool, senses)) > len(senses) and any(each & {"date", "time", "start"} for each in senses)

    return [at for at, (row, below) in enumerate(pairwise(rows)) if is_header(row) and re.search(r"\d", "".join(below))]


def _kind(title: str, words: Vocabulary) -> str:
    return {TEXT: "text", NEITHER: "neither"}.get(meaning(title, "kind", words) & KINDS, "")
