"""Settles what a sample leaves open by looking at all rows: line breaks inside quotes, and the order of the dates."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.reading import Form, Source, by_reading
from centrality_udfs.ingest.sniffing import text
from centrality_udfs.ingest.sniffing.columns import Column
from centrality_udfs.ingest.sniffing.notation import BOTH_ORDERS, NO_ORDER, OPEN, likelier_order, order_of
from centrality_udfs.settings import RecordSettings

# It asks something of each piece of the rows of some files, in Spark's tasks or on the driver.
Scan = Callable[[list[Source], Callable[[pa.Table], Any]], Iterable[Any]]
_LINES_OF_A_FIELD = 2000


def settled(sources: list[Source], settings: RecordSettings, scan: Scan) -> list[list[Source]]:
    """The sources in groups that are read alike."""
    groups = [_with_line_breaks(group, scan) for group in by_reading(sources)]
    orders = [_date_order(group, groups, settings, scan) for group in groups]
    known = set(orders) - {OPEN, ""}
    if OPEN in orders and len(known) != 1:  # or else the other files agree
        source = groups[orders.index(OPEN)][0]
        at = source.reading.at["start"]
        values, spelling = [row[at] for row in source.examples], dict(source.reading.spellings).get(at)
        start = Column(0, "", spelling.of_each(values) if spelling else values, source.reading.vocabulary)
        advice = f"--set records.date_order={likelier_order(start)}"
        raise InputError(f"the dates in {source.sample.path} {NO_ORDER}. If this is right, add: {advice}")
    return [
        _read_with(group, date_order=min(known) if order == OPEN else order)
        for group, order in zip(groups, orders, strict=True)
    ]


def _read_with(group: list[Source], **changes: Any) -> list[Source]:
    return [source._replace(reading=replace(source.reading, **changes)) for source in group]


def _with_line_breaks(group: list[Source], scan: Scan) -> list[Source]:
    """Ids, times and amounts hold none, so only a file with a message or an unused column is searched."""
    reading = group[0].reading
    has_text = "body" in reading.at or len(reading.positions) < len(reading.names) - reading.in_folders
    if not (reading.form.is_by_line and has_text) or all(source.is_whole for source in group):
        return group
    has_some = any(scan(group, partial(_has_a_line_break, reading.form)))
    return _read_with(group, form=replace(reading.form, multiline=True)) if has_some else group


def _has_a_line_break(form: Form, rows: pa.Table) -> bool:
    """A piece may begin inside a field, so each of its first two odd quotes is tried."""
    odd = np.flatnonzero(pc.count_substring(rows["line"], '"').to_numpy() % 2)[:2]
    parts = (b"\n".join(rows["line"].slice(at, _LINES_OF_A_FIELD).to_pylist()) for at in odd)
    return any(text.across_lines(part.decode(form.encoding, "replace"), form.separator) for part in parts)


def _date_order(group: list[Source], groups: list[list[Source]], settings: RecordSettings, scan: Scan) -> str:
    """That of files with the same header, or else what all the rows show."""
    reading = group[0].reading
    if reading.date_order != OPEN:
        return reading.date_order
    alike = {each[0].reading.date_order for each in groups if each[0].reading.names == reading.names} - {OPEN, ""}
    shown = (
        alike | {"year last"} if len(alike) == 1 else set().union(*scan(group, Parser.of(group, settings).orders_shown))
    )
    if {"dmy", "mdy"} <= shown:
        raise InputError(f"{group[0].sample.path} and the files like it have {BOTH_ORDERS}")
    return order_of(shown)
