"""Which days the records cover, and which of them are too far from the rest to be believed."""

import statistics
import time
from datetime import timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from centrality_udfs.settings.values import EPOCH

DAY = 86_400_000_000  # times are in microseconds since 1970, and days are in UTC
LONG_GAP = 90  # days
_RARE_GAP = 3
Days = dict[int, tuple[int, int, int]]  # day -> records, first time, last time


class LocalTimes(NamedTuple):
    """`day` is counted from 1970."""

    day: np.ndarray
    hour: np.ndarray

    @classmethod
    def of(cls, times: np.ndarray, timezone: str) -> "LocalTimes":
        place, quarters = pd.factorize(times // (DAY // 96))  # clocks change on a quarter of an hour
        moments = (EPOCH + timedelta(minutes=15 * int(quarter)) for quarter in quarters)
        offsets = np.array([each.astimezone(ZoneInfo(timezone)).utcoffset() for each in moments], "timedelta64[us]")
        return cls(*np.divmod((times + offsets.view(np.int64)[place]) // (DAY // 24), 24))

    @property
    def weekday(self) -> np.ndarray:
        """Monday is 0."""
        return (self.day + 3) % 7


def add_days(days: Days, more: Days) -> Days:
    for day, (count, first, last) in more.items():
        before = days.get(day, (0, first, last))
        days[day] = (before[0] + count, min(before[1], first), max(before[2], last))
    return days


def now() -> int:
    return time.time_ns() // 1000


def plausible_span(days: Days, present: int | None = None) -> tuple[int, int]:
    """The first and the last plausible time. One record of 2099 must not move `as_of` and erase every tie.

    Times after the `present` are implausible, unless all are. So are the days at either end beyond a gap
    - of over a year, if they hold at most a tenth of the records, or just one;
    - of over 90 days, if they hold less than a hundredth of the records and less than half a usual day's;
    - of over three times the log's usual gap, if they are the last days and hold only a few stray records.
    """
    present = now() if present is None else present
    past = sorted(day for day, (_, first, _) in days.items() if first <= present)
    kept = past or sorted(days)
    total = sum(days[day][0] for day in kept)
    usual = statistics.median(days[day][0] for day in kept)
    usual_gap = np.quantile(np.diff(kept), 0.9, method="lower") if len(kept) > 1 else 1
    for end in ("latest", "earliest"):
        stray, cut = 0, len(kept)
        for place in range(len(kept) - 1, 0, -1):
            stray += days[kept[place]][0]
            gap = abs(kept[place] - kept[place - 1])
            is_far = gap > 365 and (stray <= total / 10 or (stray == 1 and total > 2))
            is_slip = end == "latest" and gap > _RARE_GAP * usual_gap and stray**2 <= usual and stray < total / 100
            if is_far or is_slip or (gap > LONG_GAP and stray < min(total / 100, usual / 2 + 1)):
                cut = place
        kept = kept[:cut][::-1]
    last = days[kept[-1]][2]
    return days[kept[0]][1], min(last, present) if past else last


def iso(micros: int) -> str:
    return (EPOCH + timedelta(microseconds=micros)).isoformat()
