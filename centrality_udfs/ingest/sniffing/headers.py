"""Finds a sample's header and its records, and adds the columns that stand in the names of its folders."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from centrality_udfs.ingest.layout import position_of
from centrality_udfs.ingest.parsing.amounts import NUMBER
from centrality_udfs.ingest.parsing.meanings import KINDS, WAYS
from centrality_udfs.ingest.reading import PEOPLE, SPACES, WORDED, Rows, Sample
from centrality_udfs.ingest.sniffing import text
from centrality_udfs.ingest.sniffing.columns import VAGUE, Column, columns_of, is_date, mostly, values_at
from centrality_udfs.ingest.sources import folder_values
from centrality_udfs.ingest.vocabulary import Vocabulary

_HEADER_WITHIN = 60  # rows; an operator's letterhead can fill a page
_NAMED_SHARE = 0.6  # of the columns; a title has fewer cells than that
_LETTER = r"[^\W\d_]"
_SQL_TYPE = r"(?i)(integer|int|bigint|varchar|char|text|string|float|double|timestamp|datetime|uniqueidentifier)\b.*"


class Table(NamedTuple):
    """`above` has the header and the rows before it. The last `in_folders` of the `names` come from folder names."""

    sample: Sample
    names: list[str]
    above: Rows
    data: Rows
    in_folders: int = 0


def has_date(row: list[str], words: Vocabulary) -> bool:
    return any(is_date(value, words) for value in row if re.search(r"\d", value))


def with_header(sample: Sample, words: Vocabulary) -> Iterator[Table]:
    """A table for each row that might be the header."""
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
    known = sum(bool(words.ranks(name) or words.sense_of_name(name).concepts - VAGUE) for name in table.names)
    if known < 2 or len(table.names) < _NAMED_SHARE * text.evenness(table.data)[0]:
        return False
    again = 0  # names that come again as values, but for their digits
    for at, name in enumerate(table.names):
        stems = {re.sub(r"\d+", "0", value) for value in values_at(table.data[:50], at)}
        again += len(name) > 1 and re.sub(r"\d+", "0", name) in stems
    return again < 2 and not any(re.search(r"\d{5}|\d\d:\d\d:\d\d", name) for name in table.names)


def without_header(sample: Sample, words: Vocabulary) -> tuple[Table, Table | None] | None:
    """A table of all full rows, and one that takes the first for names if it has words above numbers or dates."""
    width, even = text.evenness(sample.rows)
    full = [len(row) == width and sum(map(bool, row)) > 1 and not text.is_comment(row) for row in sample.rows]
    if not even or True not in full:
        return None
    data = [row for row, is_full in zip(sample.rows, full, strict=True) if is_full]
    bare = Table(sample, sample.names or [""] * width, sample.rows[: full.index(True)], data)
    if sample.names is not None or len(data) < 2:
        return bare, None
    for at, name in enumerate(data[0]):
        below = [value for value in values_at(data[1:51], at) if value]
        is_value = re.fullmatch(f"{NUMBER}|(?i:nan|-?inf)", name) or is_date(name, words)
        is_word = re.search(_LETTER, name) and not is_value
        is_dated = 2 * sum(is_date(value, words) for value in below) > len(below)
        if is_word and (is_dated or (mostly(NUMBER, values_at(data[1:], at), 0.9) and not has_date(data[0], words))):
            return bare, Table(sample, data[0], [*bare.above, data[0]], data[1:])
    return bare, None


def with_folder_columns(table: Table, words: Vocabulary) -> Table:
    """A folder's date is that of the calls only if the file has none, as it may also be the day of the delivery."""
    values = {k: v for k, v in folder_values(table.sample.path).items() if position_of(k, table.names) is None}
    if not values:
        return table
    has_dates = any(
        column.when in ("instant", "date") or (column.is_epoch and not column.says(*PEOPLE, "number", "id"))
        for column in columns_of(table.names, table.data, words)
    )

    def is_telling(column: Column) -> bool:
        if column.when:
            return not has_dates
        is_code = column.is_number and not column.ranks.keys().isdisjoint(WORDED)
        return is_code or column.share(KINDS | WAYS) > 0 or not column.ranks.keys().isdisjoint(PEOPLE)

    values = {name: value for name, value in values.items() if is_telling(Column(0, name, [value], words))}
    width = len(table.names)
    data = [[*row[:width], *[""] * (width - len(row)), *values.values()] for row in table.data]
    return table._replace(names=[*table.names, *values], data=data, in_folders=len(values)) if values else table
