"""Decides the new `as_of`, which stored totals to start from, and which records expire.

`as_of` follows from the records that count now, so it goes back when a wrong date is withdrawn. Totals that were
decayed far ahead have lost digits by then, and an earlier snapshot is used instead.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from centrality_udfs.errors import InputError
from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.state import Segment, Snapshot, State
from centrality_udfs.ingest.days import DAY, LONG_GAP, iso, plausible_span
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_of_micros

_MOST_GROWTH = 1e3  # totals may be scaled back up by this much, which costs three of their sixteen digits


class TimeRules(NamedTuple):
    now: int
    as_of: int | None  # the user's, if it is set
    beta: float
    window_days: int
    restore_days: float
    must_go_on: bool = False  # an erasure is never refused; if need be, it keeps the folder's `as_of`

    @classmethod
    def of(cls, settings: Settings, now: int) -> "TimeRules":
        days = settings.update.window_days, settings.store.restore_days
        return cls(now, as_of_micros(settings), settings.ties.beta, *days)


class Transition(NamedTuple):
    state: State
    base: Snapshot | None  # the totals to start from, or None to sum all records anew
    expired: list[File]  # the files whose records are deleted now
    warnings: list[str]


def advance(before: State, run_id: str, after: State, rules: TimeRules) -> Transition:
    """Gives `after`, which has the new files and days, its times. The totals of `before` are in the run `run_id`."""
    as_of = _as_of(before, after, rules)
    warnings = []
    present = Snapshot(run_id, before.step, before.as_of, before.peak) if before.step else None
    base = _base(present, after, as_of, rules.beta)
    snapshots = [each for each in before.snapshots if each.until > rules.now and base and each.step < base.step]
    if base and _grows_too_much(base.peak, as_of, rules.beta):
        if not rules.must_go_on:
            raise InputError(
                f"as_of would go back to {iso(as_of)[:10]} from totals that were decayed to {iso(base.peak)[:10]}, and "
                "older records would count inexactly; nothing was changed. Use `centrality restore`, or score all your "
                "files afresh with `centrality run`"
            )
        as_of = base.as_of
    if base and (as_of - base.as_of > LONG_GAP * DAY or _grows_too_much(as_of, base.as_of, rules.beta)):
        snapshots.append(replace(base, until=base.until or rules.now + int(rules.restore_days * DAY)))
        if base is present and not any(0 < day - base.as_of // DAY <= LONG_GAP for day in after.days):
            warnings.append(
                f"as_of leaps from {iso(base.as_of)[:10]} to {iso(as_of)[:10]}; if the new dates are wrong, "
                "send the corrected file or use `centrality withdraw`"
            )
    state = replace(
        after,
        as_of=as_of,
        peak=max(base.peak, as_of) if base else as_of,
        floor=after.floor if rules.as_of is None else as_of,
        segments=tuple(replace(s, arrived=min(s.arrived, as_of // DAY)) for s in after.segments),
        snapshots=tuple(snapshots),
    )
    return _expiring(Transition(state, base, [], warnings), rules)


def _as_of(before: State, after: State, rules: TimeRules) -> int:
    if not after.days:
        raise InputError("no record would be left in the folder, so nothing was changed; delete the folder instead")
    latest = plausible_span(after.days, rules.now)[1]
    found = latest if after.floor is None else max(latest, after.floor)
    if rules.as_of is None:
        return found
    if before.step and rules.as_of < min(before.as_of, found):
        raise InputError(
            f"ties.as_of is {iso(rules.as_of)}, but the stored totals already count records up to {iso(before.as_of)}; "
            "leave it unset, go back with `centrality restore`, or use `centrality run` with another --out"
        )
    return rules.as_of


def _grows_too_much(later: int, earlier: int, beta: float) -> bool:
    return (earlier - later) / DAY * math.log(beta) > math.log(_MOST_GROWTH)


def _base(present: Snapshot | None, state: State, as_of: int, beta: float) -> Snapshot | None:
    """The newest totals that are exact at `as_of`, or else the nearest to that."""
    choices = [present, *state.snapshots[::-1]] if present else []
    for choice in choices:
        if not _grows_too_much(choice.peak, as_of, beta):
            return choice
    return None if state.keeps_all_records else choices[-1]


def _expiring(transition: Transition, rules: TimeRules) -> Transition:
    """Drops each segment whose days are all before the window, or in which nothing counts.

    A wild date is taken for the day on which it arrived, which leaves time to correct it.
    """
    state = transition.state
    oldest = state.snapshots[0] if state.snapshots else Snapshot("", state.step, state.as_of, state.peak)
    needed = {f.added for f in state.files if f.records and max(f.added, f.withdrawn) > oldest.step}
    counting = {file.added for file in state.files if file.records and not file.withdrawn}
    first, last = (time // DAY for time in plausible_span(state.days, rules.now))
    last = max(last, state.as_of // DAY)
    edge = min(oldest.as_of, state.as_of) // DAY - rules.window_days

    def is_kept(segment: Segment) -> bool:
        age = max(day if first <= day <= last else segment.arrived for day in segment.days)
        return segment.step in needed or (segment.step in counting and (age >= edge or state.as_of > rules.now))

    segments = tuple(filter(is_kept, state.segments))
    expiring = state.kept_steps - {segment.step for segment in segments}
    expired = [file for file in state.counting if file.added in expiring and file.records]
    after = replace(state, segments=segments)
    lost = {day for day in state.days_of(expired) - after.kept_days if day > last and day in state.days}
    if lost:
        count = sum(state.days[day][0] for day in lost)
        transition.warnings.append(f"{count:,} records with wild dates expire without ever having counted")
    days = {day: entry for day, entry in state.days.items() if day not in lost}
    floor = state.floor_after([file.last for file in expired if file.last // DAY <= min(last, edge)])
    return transition._replace(state=replace(after, days=days, floor=floor), expired=expired)
