"""Some people's records in the order of time, so that a window is a slice and a feature a sum by person."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from centrality_udfs.analysis.features.coverage import Coverage, days_before
from centrality_udfs.analysis.features.histories import unpacked
from centrality_udfs.ingest.days import LocalTimes
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import days_in, hours_in

NEVER = -(2**62)


class Timeline(NamedTuple):
    """A row for each record and each of its two people, who `placed` it or did not. `calls` and `texts` are 1 or 0,
    or more if the record is a total.

    The last three are the times of the person's previous record: placed to the same contact, received from them, and
    on the same day. A row is the first of its kind in a window if that time lies before the window.
    """

    person: np.ndarray
    time: np.ndarray
    placed: np.ndarray
    calls: np.ndarray
    texts: np.ndarray
    seconds: np.ndarray
    at_night: np.ndarray
    at_weekend: np.ndarray
    previous_placed: np.ndarray
    previous_received: np.ndarray
    previous_today: np.ndarray

    @classmethod
    def of(cls, people: np.ndarray, histories: pa.ChunkedArray, settings: Settings) -> "Timeline":
        """`people` has the number of each history's person."""
        records = unpacked(histories)
        order = np.argsort(records["start"], kind="stable")
        time, placed, is_text, pair = (records[name][order] for name in ("start", "placed", "is_text", "pair"))
        count, seconds = (records[name][order].astype(float) for name in ("n_calls", "duration"))
        person = people.astype(np.intp)[records["person"][order]]
        local, chosen = LocalTimes.of(time, settings.records.timezone), settings.features
        return cls(
            *(person, time, placed, count * ~is_text, count * is_text, seconds),
            np.isin(local.hour, hours_in(chosen.night, "features.night")),
            np.isin(local.weekday, days_in(chosen.weekend, "features.weekend")),
            *_previous(pair, time, placed, ~placed),
            *_previous((person << 32) + local.day, time, np.ones(len(time), bool)),
        )

    def between(self, start: int, end: int) -> "Timeline":
        rows = slice(*np.searchsorted(self.time, [start, end]))
        return Timeline(*(column[rows] for column in self))


class AtDate(NamedTuple):
    """What all windows of one `date` share. `people` is their number."""

    timeline: Timeline
    people: int
    date: int
    coverage: Coverage
    timezone: str


class Window:
    """The `rows` of the last `days` before `end`, or of all time before it. Methods give a value for each person."""

    def __init__(self, at: AtDate, end: int, days: int | None) -> None:
        self._at, self._days, self.end = at, days, end
        self.coverage = at.coverage
        self.start = days_before(end, days, at.timezone) if days else NEVER + 1
        self.is_whole = not days or at.coverage.is_whole(self.start, end, at.date)
        self.rows = at.timeline.between(self.start, end)
        self._known: dict[Callable, np.ndarray] = {}

    @cached_property
    def before(self) -> "Window":
        return Window(self._at, self.start, self._days)

    @property
    def unknown(self) -> np.ndarray:
        return np.full(self._at.people, np.nan)

    @cached_property
    def previous_contact(self) -> np.ndarray:
        """For each row, the time of the previous record with the same contact."""
        return np.maximum(self.rows.previous_placed, self.rows.previous_received)

    def of(self, feature: Callable[["Window"], np.ndarray]) -> np.ndarray:
        """A feature's values, computed once. A window that is not whole gives no value."""
        if feature not in self._known:
            self._known[feature] = feature(self) if self.is_whole else self.unknown
        return self._known[feature]

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows.person, values, self._at.people)

    def latest(self, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The time of the last chosen row, or NaN. For a repeated index, NumPy keeps the last value."""
        found = self.unknown
        found[self.rows.person[chosen]] = self.rows.time[chosen]
        return found

    def earliest(self) -> np.ndarray:
        return self.latest(np.arange(len(self.rows.time))[::-1])


def _previous(group: np.ndarray, time: np.ndarray, *kinds: np.ndarray) -> list[np.ndarray]:
    """For each kind of row and each row, the time of the last such row before it in its group."""
    order, found = np.argsort(group, kind="stable"), []
    group, time = group[order], time[order]
    for kind in kinds:
        last = np.r_[-1, np.maximum.accumulate(np.where(kind[order], np.arange(len(order)), -1))][:-1]
        found.append(np.empty_like(time))
        found[-1][order] = np.where((last >= 0) & (group[last] == group), time[last], NEVER)
    return found
