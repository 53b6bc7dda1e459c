"""Which stretches of time the records cover, and so which windows can be counted."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from centrality_udfs.analysis.features.dates import days_before, local_time, moment_of
from centrality_udfs.ingest.days import DAY, Days, plausible_span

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
