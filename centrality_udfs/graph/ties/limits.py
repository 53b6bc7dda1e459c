"""Which records make ties: those up to the moment `as_of`, of the last so many days, of some hours, or of one kind."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.ingest.accounting import Counts, leaving_out
from centrality_udfs.ingest.days import DAY, Days, LocalTimes, iso, now, plausible_span
from centrality_udfs.runtime.native.columns import is_one_of, micros
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_of_micros, days_in, hours_in

FADED_BELOW = 1e-6  # calls


class Limits(NamedTuple):
    """Each is named after its setting. One that is empty is no limit."""

    window_days: int = 0
    hours: tuple[int, ...] = ()
    weekdays: tuple[int, ...] = ()
    only: str = ""
    timezone: str = "UTC"

    @classmethod
    def of(cls, settings: Settings) -> "Limits":
        ties = settings.ties
        hours, days = hours_in(ties.hours, "ties.hours"), days_in(ties.weekdays, "ties.weekdays")
        kind = {"calls": "call", "texts": "text"}.get(ties.only, "")
        return cls(ties.window_days, tuple(hours), tuple(days), kind, settings.records.timezone)

    @property
    def named(self) -> str:
        """The settings that are limits, for a message."""
        return ", ".join(f"ties.{name}" for name in self._fields[:-1] if getattr(self, name))

    def days_that_count(self, days: Iterable[int], as_of: int, beta: float) -> set[int]:
        """Those of the `days` that lie in the window, and whose records have not faded away."""
        ages = {day: as_of // DAY - day for day in days}
        within = {day for day, age in ages.items() if 0 <= age <= (self.window_days or age)}
        return {day for day in within if beta ** ages[day] > FADED_BELOW}

    def allow(self, records: pa.Table, as_of: int) -> np.ndarray:
        """Never a record after `as_of`."""
        start = micros(records["start"])
        allowed = start <= as_of
        if self.window_days:
            allowed &= start > as_of - self.window_days * DAY
        if self.only:
            allowed &= is_one_of(records["kind"], self.only)
        if self.hours or self.weekdays:
            local = LocalTimes.of(start, self.timezone)
            allowed &= np.isin(local.hour, self.hours or range(24)) & np.isin(local.weekday, self.weekdays or range(7))
        return allowed


NO_LIMITS = Limits()


def choose_as_of(days: Days, settings: Settings) -> int:
    chosen = as_of_micros(settings)
    return plausible_span(days)[1] if chosen is None else chosen


def account_for_dates(work: Workspace, calls: DataFrame, days: Days, known: Days, as_of: int, counts: Counts) -> Counts:
    """Report the calls of `days` that are later than `as_of`, or wild among all the days `known`."""
    if not days:
        return counts
    first, last = plausible_span(known)
    if max(latest for _, _, latest in days.values()) > as_of:
        counts = leaving_out(counts, "later than ties.as_of", calls.filter(F.unix_micros("start") > as_of).count())
    early = sum(count for day, (count, _, _) in days.items() if day < first // DAY)
    late = sum(count for day, (count, _, _) in days.items() if day > max(last, as_of) // DAY)
    if early:
        earliest = iso(min(days) * DAY)[:10]
        work.warn(f"{early:,} records have wild dates, long before the rest (from {earliest}); they count as that old")
    if late:
        work.warn(
            f"{late:,} records have wild dates, long after the rest (up to {iso(max(days) * DAY)[:10]}), and are "
            "left out; set ties.as_of if they are right"
        )
    elif first > now():
        work.warn("all records are dated in the future; check records.time_unit, and the order of day and year")
    elif days.get(as_of // DAY, (0, 0, 0))[2] > max(now(), as_of):
        work.warn("some records are dated later today, and count only in a later update; check records.timezone")
    return counts | {"wild_dates": {"early": early, "late": late}}
