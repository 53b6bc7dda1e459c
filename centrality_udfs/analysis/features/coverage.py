"""Which stretches of time the records cover, and so which windows can be counted."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from centrality_udfs.analysis.features.dates import days_before, local_time, moment_of
from centrality_udfs.ingest.days import DAY, Days, plausible_span

_EVER = 2**62
_HOUR = DAY // 24
PeriodEnds = Mapping[tuple[str, int], int]  # by the file and the start of a total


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
    """A total says only when its period starts. The length is the shortest step between the starts in its file, or
    between the files that have one start each."""
    by_file = defaultdict(set)
    for file, start in starts:
        by_file[file].add(start)
    single = {start for own in by_file.values() if len(own) == 1 for start in own}
    ends: dict[tuple[str, int], int] = {}
    for file, own in by_file.items():
        length = _length(own if len(own) > 1 else single, timezone)
        ends |= {(file, start): _end(start, length, timezone) for start in own}
    return ends


class _Length(NamedTuple):
    """Only one of the three is set."""

    months: int = 0
    days: int = 0
    micros: int = 0


def _length(starts: set[int], timezone: str) -> _Length:
    times = [local_time(start, timezone) for start in sorted(starts)]
    are_days = all(time.time() == datetime.min.time() for time in times)
    if are_days and all(time.day == 1 for time in times):
        return _Length(months=min((12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(times)), default=1))
    if are_days:
        return _Length(days=min(((b - a).days for a, b in pairwise(times)), default=1))
    return _Length(micros=min((b - a for a, b in pairwise(sorted(starts))), default=1))


def _end(start: int, length: _Length, timezone: str) -> int:
    if length.months:
        time = local_time(start, timezone)
        year, month = divmod(12 * time.year + time.month - 1 + length.months, 12)
        return moment_of(time.replace(year=year, month=month + 1), timezone)
    return days_before(start, -length.days, timezone) if length.days else start + length.micros
