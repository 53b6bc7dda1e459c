"""Which earlier files the new ones take the place of, and on what evidence."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from centrality_udfs.folder.history.selection import Delivery, ParsedFile, Selection, find_repeats
from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.days import DAY, LONG_GAP, Days, add_days, plausible_span

Key = tuple[int, str]


class Candidates(NamedTuple):
    """The records of `files` on `doubtful` days may be wrongly dated, so they are also compared without the date."""

    files: list[File]
    doubtful: set[int]


class Overlap(NamedTuple):
    """How many of an earlier file's different calls are `repeated`, and `by` which new files.

    `first` and `last` are its times on the days that are not doubtful.
    """

    calls: int
    repeated: int
    by: frozenset[str]
    first: int | None
    last: int | None


def find_candidates(state: State, selected: Selection, parsed: Sequence[ParsedFile], delivery: Delivery) -> Candidates:
    """The earlier files that are gone from where the new ones are, and that share days with them."""
    repeats = find_repeats(state, selected, parsed, delivery)
    new = [each for each in parsed if each.row.file not in repeats and each.days]
    if not new or not delivery.may_replace:
        return Candidates([], set())
    days: Days = {}
    for each in new:
        add_days(days, each.days)
    doubtful = _doubtful_days(state.days, days, delivery.now)
    paths = {each.row.path for each in new}
    scope = selected.scope
    present, kept = {file.key for file in repeats.values()}, state.kept_steps
    wanted = sorted(days.keys() | doubtful)
    found = [
        file
        for file in selected.absent
        if (file.path in paths or file.source in scope or file.folder in scope)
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
    """The kept versions of a table or file that share days with its new version, and the name of that."""
    repeats, kept = find_repeats(state, selected, parsed, delivery), state.kept_steps
    at_path = {each.row.path: each.row for each in parsed if each.row.file not in repeats and delivery.may_replace}
    return {
        file: at_path[file.path].file
        for file in selected.absent
        if file.path in at_path and file.added in kept and overlaps_in_time(file, at_path[file.path])
    }


def _doubtful_days(known: Days, new: Days, now: int) -> set[int]:
    """The wild ones, and a last spell of days that begins long after the new files and everything else."""
    together = add_days(dict(known), new)
    first, last = (moment // DAY for moment in plausible_span(together, now))
    plausible = sorted(day for day in together if first <= day <= last)
    leaps = [after for before, after in pairwise(plausible) if after - before > LONG_GAP and max(new) < after]
    return {day for day in known if day not in new and not first <= day < (leaps[-1] if leaps else last + 1)}


def superseded(
    state: State, earlier: list[File], new: list[File], overlaps: Mapping[Key, Overlap], delivery: Delivery
) -> dict[File, str]:
    """The earlier files that have to go, with the reason."""
    at_path, by_name, kept = {row.path: row for row in new}, {row.file: row for row in new}, state.kept_steps
    to_withdraw = {}
    for file in earlier:
        row, overlap = at_path.get(file.path), overlaps.get(file.key)
        if file.delivery == delivery.name:
            to_withdraw[file] = "its delivery is sent again"
        elif (row is None and overlap is None) or (delivery.name and file.named):
            continue
        elif row and not file.records:
            to_withdraw[file] = "it held no calls"
        elif row and file.content and file.content == row.content and file.reading != row.reading:
            to_withdraw[file] = "it is read again with other settings"
        elif overlap and _is_corrected(overlap, [by_name[name] for name in overlap.by if name in by_name]):
            to_withdraw[file] = "most of its calls are sent again"
        elif (
            row
            and delivery.may_replace
            and file.added not in kept
            and _same_span(file, row)
            and not _moved_on(file, row)
        ):
            to_withdraw[file] = "it has changed"
    return to_withdraw


def kept_in_doubt(
    staying: list[File], new: list[File], overlaps: Mapping[Key, Overlap], selected: Selection, delivery: Delivery
) -> list[File]:
    """Those that something of the same time has taken the place of."""
    if not delivery.may_replace or not (timed := [row for row in new if row.records]):
        return []
    at_path, scope = {row.path: row for row in timed}, selected.scope
    together = timed[0]._replace(first=min(row.first for row in timed), last=max(row.last for row in timed))
    return [
        file
        for file in staying
        if not (file.path in at_path and at_path[file.path].covers)
        if (file.key in overlaps and overlaps[file.key].repeated)
        or (file.path in at_path and overlaps_in_time(file, at_path[file.path]))
        or ((file.source in scope or file.folder in scope) and _same_span(file, together))
    ]


def _is_corrected(overlap: Overlap, by: list[File]) -> bool:
    """An export of the last seven days repeats most of yesterday's too. But both its ends have moved on."""
    if 2 * overlap.repeated <= overlap.calls or not by:
        return False
    if overlap.first is None or overlap.last is None:
        return True
    return not (min(row.first for row in by) > overlap.first and max(row.last for row in by) > overlap.last)


def overlaps_in_time(file: File, row: File) -> bool:
    return bool(row.records and file.records) and file.first <= row.last and row.first <= file.last


def _same_span(file: File, row: File) -> bool:
    """About: all that can be told without the records."""
    shared = min(file.last, row.last) - max(file.first, row.first)
    return overlaps_in_time(file, row) and 2 * shared >= min(row.last - row.first, file.last - file.first)


def _moved_on(file: File, row: File) -> bool:
    return row.first > file.first and row.last > file.last
