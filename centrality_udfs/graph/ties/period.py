"""The days on which the ties rest. As records fade, the last days of a log count for more than all the others."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from centrality_udfs.ingest.days import DAY, Days, iso, plausible_span
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_of_micros

_MOST = 0.8  # of the weight
_THIN, _FEWEST_RECORDS = 0.25, 500


class Period(NamedTuple):
    """The records that count are from the day `first` to the day `last`. Those from the day `recent` on are a share
    `of_records` of them, and carry a share `of_weight`, which is at least 80%.

    If the log has thinned out by its end, the ties are strongest after the day `fullest`. Days are counted from 1970.
    """

    first: int
    last: int
    recent: int
    of_records: float
    of_weight: float
    fullest: int | None

    @classmethod
    def of(cls, days: Days, as_of: int, settings: Settings) -> "Period | None":
        """From the number of records on each day, whatever their kind and length."""
        end, window, beta = as_of // DAY, settings.ties.window_days, settings.ties.beta
        start = max(plausible_span(days)[0] // DAY, end - window if window else min(days))
        known = [day for day, (_, earliest, _) in days.items() if start <= day and earliest <= as_of]
        if not known:
            return None
        first, last = min(known), max(known)
        counts = np.bincount(np.array(known) - first, [days[day][0] for day in known])
        carried = (counts[::-1] * beta ** np.arange(len(counts))).cumsum()
        age = int(np.searchsorted(carried, _MOST * carried[-1]))
        weight_by_day = np.array(list(accumulate(counts, lambda before, count: beta * before + count)))
        usual = np.average(weight_by_day, weights=counts)
        is_thin = weight_by_day[-1] < _THIN * usual and counts.sum() >= _FEWEST_RECORDS
        fullest = first + int(weight_by_day.argmax()) if is_thin else None
        return cls(
            first, last, last - age, counts[-age - 1 :].sum() / counts.sum(), carried[age] / carried[-1], fullest
        )

    def warning(self, settings: Settings) -> str | None:
        if self.fullest is None or as_of_micros(settings) is not None:
            return None
        return (
            f"the records thin out towards their end, so {percent(self.of_records)} of them carry "
            f"{percent(self.of_weight)} of the weight; to study the whole period set ties.beta=1, "
            f"or for its busiest moment set ties.as_of={date_of(self.fullest + 1)}"
        )


def date_of(day: int) -> str:
    return iso(day * DAY)[:10]


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0095 else f"{100 * share:.1g}%"
