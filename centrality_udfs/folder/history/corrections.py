"""Decides which earlier files the new ones replace, and on what evidence."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from centrality_udfs.folder.history.selection import Delivery, ParsedFile, Selection, find_repeats
from centrality_udfs.folder.ledger import PARTITION, File
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import DAY, LONG_GAP, Days, add_days, plausible_span

Key = tuple[int, str]


class Candidates(NamedTuple):
    """The records of `files` on `doubtful` days may be wrongly dated, so they are also compared without the date."""

    files: list[File]
    doubtful: set[int]


class Overlap(NamedTuple):
    calls: int  # an earlier file's distinct calls
    repeated: int  # how many of them come again
    by: frozenset[str]  # the new files in which they do
    first: int | None  # its first and last times on the days that are not doubtful
    last: int | None


def find_candidates(state: State, selected: Selection, parsed: Sequence[ParsedFile], delivery: Delivery) -> Candidates:
    """The earlier files that may have been corrected: they are gone from where new files of their days are."""
    repeats = find_repeats(state, selected, parsed, delivery)
    new = [each for each in parsed if each.row.file not in repeats and each.days]
    if not new or not delivery.may_replace:
        return Candidates([], set())
    days: Days = {}
    for each in new:
        add_days(days, each.days)
    doubtful = _doubtful_days(state.days, days, delivery.now)
    paths = {each.row.path for each in new}
    ways = {(each.row.source, each.row.of_table) for each in new}
    present = {file.key for file in repeats.values()}
    kept = state.kept_steps
    wanted = sorted(days.keys() | doubtful)
    found = [
        file
        for file in selected.absent
        if (file.path in paths or _was_listed(file, selected) or _may_share_rows(file, ways))
        and file.added in kept
        and file.records
        and file.key not in present
        and not (delivery.name and (file.named or file.delivery == delivery.name))
        and any(file.first_day <= day <= file.last_day for day in wanted)
    ]
    return Candidates(found, doubtful)


def earlier_readings(
    state: State, selected: Selection, parsed: Sequence[ParsedFile], delivery: Delivery
) -> dict[File, str]:
    """The kept files that overlap in time with a new version at their path, each with that version's name."""
    repeats = find_repeats(state, selected, parsed, delivery)
    kept = state.kept_steps
    at_path = {each.row.path: each.row for each in parsed if each.row.file not in repeats and delivery.may_replace}
    return {
        file: at_path[file.path].file
        for file in selected.absent
        if file.path in at_path and file.added in kept and overlaps_in_time(file, at_path[file.path])
    }


def _doubtful_days(known: Days, new: Days, now: int) -> set[int]:
    """The known days with wild dates, and the last days if they begin long after all other records."""
    together = add_days(dict(known), new)
    first, last = (time // DAY for time in plausible_span(together, now))
    plausible = sorted(day for day in together if first <= day <= last)
    leaps = [after for before, after in pairwise(plausible) if after - before > LONG_GAP and max(new) < after]
    return {day for day in known if day not in new and not first <= day < (leaps[-1] if leaps else last + 1)}


def superseded(
    state: State, earlier: list[File], new: list[File], overlaps: Mapping[Key, Overlap], delivery: Delivery
) -> dict[File, str]:
    """The earlier files that have to go, with the reason."""
    at_path = {row.path: row for row in new}
    by_name = {row.file: row for row in new}
    kept = state.kept_steps
    ways = {(row.source, row.of_table) for row in new}
    to_withdraw = {}
    for file in earlier:
        row, overlap = at_path.get(file.path), overlaps.get(file.key)
        if file.delivery == delivery.name:
            to_withdraw[file] = "its delivery is sent again"
        elif row and row.of_table and delivery.may_replace and _is_new_version(file, row):
            to_withdraw[file] = "that part of the table was written anew"
        elif row is None and overlap and overlap.repeated < overlap.calls and _may_share_rows(file, ways):
            continue  # its other calls may well be in the table still
        elif (row is None and overlap is None) or (delivery.name and file.named):
            continue
        elif row and not file.records:
            to_withdraw[file] = "it held no calls"
        elif row and file.content and file.content == row.content and file.reading != row.reading:
            to_withdraw[file] = "it is read again with other settings"
        elif overlap and _is_corrected(overlap, [by_name[name] for name in overlap.by if name in by_name]):
            to_withdraw[file] = "most of its calls are sent again"
        elif row and delivery.may_replace and file.added not in kept and _is_new_version(file, row):
            to_withdraw[file] = "it has changed"
    return to_withdraw


def kept_in_doubt(
    staying: list[File], new: list[File], overlaps: Mapping[Key, Overlap], selected: Selection, delivery: Delivery
) -> list[File]:
    """The earlier files that stay, although new records of the same time lie in their place."""
    timed = [row for row in new if row.records]
    if not delivery.may_replace or not timed:
        return []
    at_path = {row.path: row for row in timed}
    together = timed[0]._replace(first=min(row.first for row in timed), last=max(row.last for row in timed))
    return [
        file
        for file in staying
        if not (file.path in at_path and at_path[file.path].covers)
        if (file.key in overlaps and overlaps[file.key].repeated)
        or (file.path in at_path and overlaps_in_time(file, at_path[file.path]))
        or (_was_listed(file, selected) and _same_span(file, together))
    ]


def _may_share_rows(file: File, ways: set[tuple[str, str]]) -> bool:
    """Whether new rows come from the file's table by another condition. `ways` has their `source` and `of_table`."""
    parts = {(file.of_table, part) for source, part in ways if source == file.source}
    return bool(parts - {("", ""), (PARTITION, PARTITION)})


def _was_listed(file: File, selected: Selection) -> bool:
    return file.source in selected.scope or file.folder in selected.scope


def _is_corrected(overlap: Overlap, by: list[File]) -> bool:
    """Whether most calls are repeated. A rolling export, whose ends have both moved on, is no correction."""
    if 2 * overlap.repeated <= overlap.calls or not by:
        return False
    if overlap.first is None or overlap.last is None:
        return True
    return not (min(row.first for row in by) > overlap.first and max(row.last for row in by) > overlap.last)


def overlaps_in_time(file: File, row: File) -> bool:
    return bool(row.records and file.records) and file.first <= row.last and row.first <= file.last


def _same_span(file: File, row: File) -> bool:
    """Whether they share at least half of the shorter one's time, which is all that shows without the records."""
    shared = min(file.last, row.last) - max(file.first, row.first)
    return overlaps_in_time(file, row) and 2 * shared >= min(row.last - row.first, file.last - file.first)


def _is_new_version(file: File, row: File) -> bool:
    return _same_span(file, row) and not (row.first > file.first and row.last > file.last)
