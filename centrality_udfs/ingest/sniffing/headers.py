"""Where a sample's header and its records begin."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.reading import SPACES, Rows, Sample
from centrality_udfs.ingest.sniffing import text
from centrality_udfs.ingest.sniffing.columns import is_date, mostly, values_at
from centrality_udfs.ingest.vocabulary import Vocabulary

_HEADER_WITHIN = 60  # rows; an operator's letterhead can fill a page
_NAMED_SHARE = 0.6  # of the columns; a title has fewer cells than that
_LETTER = r"[^\W\d_]"
_SQL_TYPE = r"(?i)(integer|int|bigint|varchar|char|text|string|float|double|timestamp|datetime|uniqueidentifier)\b.*"


class Table(NamedTuple):
    """`above` are the rows that are no records, the header among them. The last `in_folders` of the `names` stand in
    the names of the file's folders."""

    sample: Sample
    names: list[str]
    above: Rows
    data: Rows
    in_folders: int = 0


def has_date(row: list[str], words: Vocabulary) -> bool:
    return any(is_date(value, words) for value in row if re.search(r"\d", value))


def with_header(sample: Sample, words: Vocabulary) -> Iterator[Table]:
    """For each row that might be the header."""
    if sample.names is not None:
        yield Table(sample, sample.names, [], sample.rows)
        return
    for at, row in enumerate(sample.rows[:_HEADER_WITHIN]):
        names = row[1:] if row and sample.form.separator == SPACES and text.is_comment(row) else row
        if sum(bool(re.search(_LETTER, name)) for name in names) < 2 or has_date(row, words):
            continue
        below = [r for r in sample.rows[at + 1 :] if any(r) and r != row and not text.is_comment(r)]
        width = text.evenness(below)[0]
        if text.is_comment(row) and below and width != len(names):
            continue
        # R writes row numbers with no name above them.
        if width == len(names) + 1 and values_at(below, 0)[:3] in (["1", "2", "3"], ["0", "1", "2"]) and below[0][-1]:
            yield Table(sample, ["", *names], sample.rows[: at + 1], below)
        elif below and mostly(_SQL_TYPE, below[0], 0.7):
            yield Table(sample, names, [*sample.rows[: at + 1], below[0]], below[1:])
        else:
            yield Table(sample, names, sample.rows[: at + 1], below)


def is_header(table: Table, words: Vocabulary) -> bool:
    """Whether its names are understood, and it is neither a title nor a record."""
    if table.sample.names is not None:
        return True
    known = sum(
        bool(words.ranks(name) or words.sense_of_name(name).concepts - {"filler", "first", "second"})
        for name in table.names
    )
    if known < 2 or len(table.names) < _NAMED_SHARE * text.evenness(table.data)[0]:
        return False
    stems = [{re.sub(r"\d+", "0", value) for value in values_at(table.data[:50], at)} for at in range(len(table.names))]
    again = sum(
        len(name) > 1 and re.sub(r"\d+", "0", name) in own for name, own in zip(table.names, stems, strict=True)
    )
    return again < 2 and not any(re.search(r"\d{5}|\d\d:\d\d:\d\d", name) for name in table.names)


def without_header(sample: Sample, words: Vocabulary) -> tuple[Table, Table | None] | None:
    """All full rows as records; and if the first has words above numbers or dates, the rest under those names."""
    width, even = text.evenness(sample.rows)
    full = [len(row) == width and sum(map(bool, row)) > 1 and not text.is_comment(row) for row in sample.rows]
    if not even or True not in full:
        return None
    data = [row for row, is_full in zip(sample.rows, full, strict=True) if is_full]
    bare = Table(sample, sample.names or [""] * width, sample.rows[: full.index(True)], data)
    for at, name in enumerate(data[0]) if sample.names is None and len(data) > 1 else ():
        below = [value for value in values_at(data[1:51], at) if value]
        is_word = (
            re.search(_LETTER, name) and not re.fullmatch(f"{NUMBER}|(?i:nan|-?inf)", name) and not is_date(name, words)
        )
        is_dated = 2 * sum(is_date(value, words) for value in below) > len(below)
        if is_word and (is_dated or (mostly(NUMBER, values_at(data[1:], at), 0.9) and not has_date(data[0], words))):
            return bare, Table(sample, data[0], [*bare.above, data[0]], data[1:])
    return bare, None
