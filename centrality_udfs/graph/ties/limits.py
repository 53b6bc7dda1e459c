"""Which records make ties: those of the last so many days, of some hours and days of the week, or of one kind."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.days import DAY, LocalTimes
from centrality_udfs.runtime.native.columns import is_one_of, micros
from centrality_udfs.settings import Settings
from centrality_udfs.settings.calendar import days_in, hours_in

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
