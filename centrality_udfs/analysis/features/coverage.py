"""The dates of a feature table, their windows, and which of those the records cover."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.days import DAY, Days, plausible_span
from centrality_udfs.settings.values import EPOCH, instant

Dates = str | date | Iterable[str | date]
_EVER = 2**62
_HOUR = DAY // 24
PeriodEnds = Mapping[tuple[str, int], int]  # the end of a total's period, by its file and its start


class Coverage(NamedTuple):
    """The records run from `first` to `last`, and are never silent for longer than `longest_gap`.

    `expired` are the days of which a folder no longer keeps all records. `periods` are the start and the end of each
    period for which there are totals.
    """

    first: int = -_EVER
    last: int = _EVER
    longest_gap: int = DAY
    expired: frozenset[int] = frozenset()
    periods: frozenset[tuple[int, int]] = frozenset()

    @classmethod
    def of(cls, days: Days, expired: Iterable[int], ends: PeriodEnds) -> "Coverage":
        if not days:
            return cls(expired=frozenset(expired))
        first, last = plausible_span(days)
        spans = sorted((begin, end) for _, begin, end in days.values() if first <= begin <= last)
        gaps = [after[0] - before[1] for before, after in pairwise(spans)]
        periods = frozenset((start, end) for (_, start), end in ends.items())
        last = max([last, *(end for start, end in periods if start <= last)])
        return cls(first, last, DAY if periods else max([DAY, *gaps]), frozenset(expired), periods)

    def is_whole(self, start: int, end: int, date: int) -> bool:
        """Whether a window can be counted for the rows of that date. A day's first record may come late in the day."""
        if start < self.first - DAY or any(start // DAY <= day <= (end - 1) // DAY for day in self.expired):
            return False
        touched = [(begin, finish) for begin, finish in self.periods if begin < end and finish > start]
        holds_one = any(start <= begin and finish <= end for begin, finish in touched)
        # The rows of the date know this total, and it would count in this window though it ends after it.
        cuts_one = any(start <= begin and end < finish <= date for begin, finish in touched)
        return not touched or (holds_one and not cuts_one)

    def tells_hours(self, start: int, end: int) -> bool:
        return self._longest_period(start, end) <= _HOUR

    def tells_days(self, start: int, end: int) -> bool:
        return self._longest_period(start, end) <= DAY + _HOUR

    def _longest_period(self, start: int, end: int) -> int:
        return max((finish - begin for begin, finish in self.periods if start <= begin and finish <= end), default=0)


def period_ends(starts: Iterable[tuple[str, int]], timezone: str) -> PeriodEnds:
    """A total gives only the start of its period. The period's length is taken to be the shortest step between the
    starts in its file, or between the files that have one start each."""
    by_file = defaultdict(set)
    for file, start in starts:
        by_file[file].add(start)
    single = {start for own in by_file.values() if len(own) == 1 for start in own}
    ends: dict[tuple[str, int], int] = {}
    for file, own in by_file.items():
        period_end = _period_end(sorted(own if len(own) > 1 else single), timezone)
        ends |= {(file, start): period_end(start) for start in own}
    return ends


def _period_end(starts: list[int], timezone: str) -> Callable[[int], int]:
    """Gives the end of a period from its start. Periods of whole months or days follow the local clock."""
    times = [local_time(start, timezone) for start in starts]
    if any(time.time() != datetime.min.time() for time in times):
        micros = min((b - a for a, b in pairwise(starts)), default=1)
        return lambda start: start + micros
    if any(time.day != 1 for time in times):
        days = min(((b - a).days for a, b in pairwise(times)), default=1)
        return lambda start: days_before(start, -days, timezone)
    months = min((12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(times)), default=1)
    return lambda start: moment_of(_months_later(local_time(start, timezone), months), timezone)


def _months_later(time: datetime, months: int) -> datetime:
    year, month = divmod(12 * time.year + time.month - 1 + months, 12)
    return time.replace(year=year, month=month + 1)


def instants(at: Dates, timezone: str) -> list[int]:
    """The distinct dates in order, in microseconds. A number is refused: 20250301 would pass for seconds."""
    several = at.split(",") if isinstance(at, str) else at
    given = several if isinstance(several, Iterable) else [several]
    texts = [str(each.astype("M8[us]") if isinstance(each, np.datetime64) else each).strip() for each in given]
    if not texts or not all(re.match(r"(19|2[01])\d\d-\d\d-\d\d", text) for text in texts):
        raise InputError("name the dates of the features as year, month and day, such as 2025-02-01,2025-03-01")
    return sorted({instant(text, timezone, "a date of the features") for text in texts})


def local_time(moment: int, timezone: str) -> datetime:
    """The time on the local clock. If that clock skips midnight, the day's first instant still counts as midnight."""
    time = (EPOCH + timedelta(microseconds=moment)).astimezone(ZoneInfo(timezone)).replace(tzinfo=None)
    midnight = datetime.combine(time.date(), datetime.min.time())
    return midnight if moment_of(midnight, timezone) == moment else time


def moment_of(time: datetime, timezone: str) -> int:
    return (time.replace(tzinfo=ZoneInfo(timezone)) - EPOCH) // timedelta(microseconds=1)


def days_before(moment: int, days: int, timezone: str) -> int:
    """The same time on the local clock, so a window of whole days has 23 or 25 hours on the day that it changes."""
    return moment_of(local_time(moment, timezone) - timedelta(days=days), timezone)


def date_text(moment: int, timezone: str) -> str:
    return local_time(moment, timezone).isoformat(" ", "seconds").removesuffix(" 00:00:00")
