"""The table `quality`: a row for each delivery and day, with its figures, the usual ones, and the verdict."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import msgspec
import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.days import LocalTimes

TABLE = "quality"
PASSED, ODD, ACCEPTED, NOT_JUDGED = "passed", "odd", "accepted", "not judged"
TIMED_STAGES = ("records", "ties", "paths")
_BRIEF = ["day", "delivery", "verdict", "records", "usual_records", "hours", "duration", "new_people", "duplicates"]
_BRIEF += ["rejected", "withdrawn", "seconds", "findings"]
_EPOCH = date(1970, 1, 1)
_ONE_DAY, _NEARLY_ALL = 0.8, 0.97  # shares of a delivery's records
_STRAY = 0.1  # of the records of the delivery's busiest day


@dataclass
class Day:
    """What one delivery brought of one day. docs/quality.md explains the columns. A delivery without calls has no day.

    A row is `main` if it has most of that day's records, and is no stray beside the delivery's other days.
    """

    delivery: str
    step: int
    day: date | None = None
    verdict: str = NOT_JUDGED
    records: int = 0
    usual_records: float | None = None
    hours: int = 0
    usual_hours: float | None = None
    duration: float | None = None
    usual_duration: float | None = None
    people: int | None = None
    new_people: int | None = None
    usual_new_people: float | None = None
    duplicates: int = 0
    usual_duplicates: float | None = None
    rejected: int = 0
    usual_rejected: float | None = None
    calls: int = 0
    findings: str = ""
    main: bool = False
    withdrawn: bool = False
    seconds: float | None = None
    records_seconds: float | None = None
    ties_seconds: float | None = None
    paths_seconds: float | None = None
    by_hour: list[int] = field(default_factory=lambda: [0] * 24)

    @property
    def number(self) -> int:
        """The day, counted from 1970."""
        assert self.day is not None
        return (self.day - _EPOCH).days

    @property
    def read(self) -> int:
        return self.records + self.duplicates + self.rejected


_TYPES: dict[object, pa.DataType] = {
    str: pa.string(),
    int: pa.int64(),
    int | None: pa.int64(),
    float | None: pa.float64(),
    bool: pa.bool_(),
}
_TYPES |= {date | None: pa.date32(), list[int]: pa.list_(pa.int64())}
SCHEMA = pa.schema([(name, _TYPES[kind]) for name, kind in Day.__annotations__.items()])


class Brought(NamedTuple):
    """A delivery's `days` in order. `row_of` gives the place among them of each quarter of an hour, by its time."""

    days: list[Day]
    row_of: pd.Series


def brought(
    delivery: str, step: int, quarters: pd.DataFrame, rejected: int, timezone: str, earlier: Iterable[Day]
) -> Brought:
    """The rows of a delivery, from the `quarters` of its tally. Rejects have no date, and go to its busiest day."""
    if quarters.empty:
        return Brought([Day(delivery, step, rejected=rejected)], pd.Series(dtype=np.int64))
    local = LocalTimes.of(quarters.index.to_numpy(), timezone)
    row_of, numbers = pd.factorize(_days_of(local, quarters["records"] + quarters["duplicates"]), sort=True)
    sums = quarters.groupby(row_of).sum()
    by_hour = np.bincount(24 * row_of + local.hour, quarters["records"], 24 * len(sums)).reshape(-1, 24).astype(int)
    had = records_by_day(each for each in earlier if not each.withdrawn)
    large = np.flatnonzero(sums["records"] >= _STRAY * sums["records"].max())
    days = []
    for place, (records, duplicates, calls, log_duration) in enumerate(sums.to_numpy().tolist()):
        day = Day(delivery, step, _EPOCH + timedelta(int(numbers[place])), records=int(records), calls=int(calls))
        day.duplicates = int(duplicates)
        day.duration = float(np.expm1(log_duration / calls)) if calls else None
        day.by_hour, day.hours = by_hour[place].tolist(), int(np.count_nonzero(by_hour[place]))
        day.main = bool(large[0] <= place <= large[-1]) and records > had.get(day.number, 0)
        days.append(day)
    busiest(days).rejected = rejected
    return Brought(days, pd.Series(row_of, quarters.index))


def busiest(days: Sequence[Day]) -> Day:
    return max(days, key=lambda each: (each.records, each.duplicates))


def records_by_day(days: Iterable[Day]) -> dict[int, int]:
    sums: dict[int, int] = {}
    for each in days:
        if each.day:
            sums[each.number] = sums.get(each.number, 0) + each.records
    return sums


def _days_of(local: LocalTimes, counts: pd.Series) -> np.ndarray:
    """The day of each quarter of an hour. Not every daily delivery is cut at midnight. So if 24 hours hold most of a
    delivery, and clearly more than any calendar day does, they all go to the day of their middle record."""
    hours = 24 * local.day + local.hour
    by_hour = counts.groupby(hours).sum()
    starts, sums = by_hour.index.to_numpy(), np.r_[0, by_hour.cumsum()]
    within = sums[np.searchsorted(starts, starts + 24)] - sums[:-1]
    best = within.argmax()
    if within[best] < _ONE_DAY * sums[-1] or counts.groupby(local.day).sum().max() >= _NEARLY_ALL * within[best]:
        return local.day
    middle = starts[np.searchsorted(sums[1:], sums[best] + within[best] / 2)]
    return np.where((hours >= starts[best]) & (hours < starts[best] + 24), middle // 24, local.day)


def stored_in(run: Run | None) -> list[Day] | None:
    """None if the run has no such table, or has lost it."""
    if run is None or TABLE not in run.tables or any(run.store.faults(run.id, TABLE)):
        return None
    return [msgspec.convert(row, Day) for piece in run.store.pieces(run.id, TABLE) for row in piece.to_pylist()]


def to_show(run: Run, brief: bool) -> pa.Table:
    """The table in the order of its days. If it is `brief`, it has only the columns that fit a terminal."""
    if TABLE not in run.tables:
        return SCHEMA.empty_table()
    rows = pa.concat_tables(run.store.pieces(run.id, TABLE)).sort_by([("day", "ascending"), ("step", "ascending")])
    return rows.select(_BRIEF) if brief else rows


def with_withdrawals(days: Iterable[Day], files: Sequence[File]) -> list[Day]:
    """The rows, of which those are `withdrawn` whose step has no file left."""
    gone = {file.added for file in files if file.withdrawn}
    gone -= {file.added for file in files if file.records and not file.withdrawn}
    return [Day(**vars(each) | {"withdrawn": each.step in gone}) for each in days]


def followed_by(earlier: Iterable[Day], new: list[Day]) -> list[Day]:
    """A file that grows is replaced by every update, so its withdrawn days are dropped if they come again unchanged."""
    again = {(each.day, *each.by_hour) for each in new if each.verdict != ACCEPTED}
    return [
        each for each in earlier if not (each.withdrawn and (each.day, *each.by_hour) in again and len(new) > 1)
    ] + new


def as_table(days: Iterable[Day], step: int, timings: Mapping[str, float]) -> pa.Table:
    """The rows of this `step` get the timings."""
    seconds = {"seconds": round(sum(timings.values()), 3)} | {
        f"{name}_seconds": timings.get(name) for name in TIMED_STAGES
    }
    return pa.Table.from_pylist([vars(each) | seconds if each.step == step else vars(each) for each in days], SCHEMA)
