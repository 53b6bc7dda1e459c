"""What each person did. A feature is a function of a `Window`, and its docstring is its entry in the dictionary."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pyspark.sql.types import StructType

from centrality_udfs.analysis.features.timeline import Window
from centrality_udfs.ingest.days import DAY

Compute = Callable[[Window], np.ndarray]


class ColumnInfo(NamedTuple):
    """`type` is the name of a Spark type. `family` is key, activity or network."""

    name: str
    type: str
    family: str
    about: str


class Feature(NamedTuple):
    """`days` is its window, or None for all time. A value that is NaN is stored as null."""

    column: ColumnInfo
    days: int | None
    compute: Compute
    is_count: bool


_DECLARED: list[tuple[Compute, str, bool, bool]] = []


def feature(kind: str = "double", *, windows: bool = True, count: bool = False) -> Callable[[Compute], Compute]:
    """Declares a feature, for each window or for all time. A `count` may be the baseline of `evaluate`."""

    def declare(compute: Compute) -> Compute:
        _DECLARED.append((compute, kind, windows, count))
        return compute

    return declare


def features(windows: tuple[int, ...]) -> Iterator[Feature]:
    for days in (None, *sorted(windows)):
        suffix, when = (f"_{days}d", f" Over the last {days} days.") if days else ("", "")
        for compute, kind, in_windows, is_count in _DECLARED:
            if in_windows != bool(days):
                continue
            name = compute.__name__
            column = ColumnInfo(name + suffix, kind, "activity", f"{compute.__doc__}{when}")
            yield Feature(column, days, compute, is_count)
            if days and is_count:
                about = f"(now - before) / (now + before) of {name}{suffix}, against the {days} days before."
                column = ColumnInfo(f"{name}_trend{suffix}", "double", "activity", about)
                yield Feature(column, days, partial(_trend, compute), False)


@feature("timestamp", windows=False)
def last_seen(ever: Window) -> np.ndarray:
    """Their latest record, placed or received."""
    return ever.latest()


@feature(windows=False, count=True)
def days_since_seen(ever: Window) -> np.ndarray:
    """Days since last_seen."""
    return (ever.end - ever.of(last_seen)) / DAY


@feature(windows=False, count=True)
def days_since_placed(ever: Window) -> np.ndarray:
    """Days since they last called or texted somebody."""
    return (ever.end - ever.latest(ever.rows.placed)) / DAY


@feature(windows=False)
def days_known(ever: Window) -> np.ndarray:
    """Days since their first record."""
    has_expired = any(day * DAY < ever.end for day in ever.coverage.expired)
    return ever.unknown if has_expired else (ever.end - ever.earliest()) / DAY


@feature("long", count=True)
def calls_in(window: Window) -> np.ndarray:
    """Calls to them, answered or not."""
    return window.sum(window.rows.calls * ~window.rows.placed)


@feature("long", count=True)
def calls_out(window: Window) -> np.ndarray:
    """Calls that they placed, answered or not."""
    return window.sum(window.rows.calls * window.rows.placed)


@feature("long", count=True)
def texts_in(window: Window) -> np.ndarray:
    """Texts to them."""
    return window.sum(window.rows.texts * ~window.rows.placed)


@feature("long", count=True)
def texts_out(window: Window) -> np.ndarray:
    """Texts that they sent."""
    return window.sum(window.rows.texts * window.rows.placed)


@feature(count=True)
def talk_in(window: Window) -> np.ndarray:
    """Seconds of the calls to them."""
    return window.sum(window.rows.seconds * ~window.rows.placed)


@feature(count=True)
def talk_out(window: Window) -> np.ndarray:
    """Seconds of the calls that they placed."""
    return window.sum(window.rows.seconds * window.rows.placed)


@feature("long", count=True)
def contacts(window: Window) -> np.ndarray:
    """People whom they called or texted, or who called or texted them."""
    return window.sum(window.previous_contact < window.start)


@feature("long", count=True)
def active_days(window: Window) -> np.ndarray:
    """Days on which they have a record."""
    if not window.coverage.tells_days(window.start, window.end):
        return window.unknown
    return window.sum(window.rows.previous_today < window.start)


@feature()
def night_share(window: Window) -> np.ndarray:
    """The share of their calls and texts that began in the hours of features.night."""
    if not window.coverage.tells_hours(window.start, window.end):
        return window.unknown
    return _share(window.sum((window.rows.calls + window.rows.texts) * window.rows.at_night), window.of(_records))


@feature()
def weekend_share(window: Window) -> np.ndarray:
    """The share of their calls and texts on the days of features.weekend."""
    if not window.coverage.tells_days(window.start, window.end):
        return window.unknown
    return _share(window.sum((window.rows.calls + window.rows.texts) * window.rows.at_weekend), window.of(_records))


@feature()
def answer_share(window: Window) -> np.ndarray:
    """Of those whom they called or texted, the share who also called or texted them."""
    rows = window.rows
    has_placed, has_received = rows.previous_placed >= window.start, rows.previous_received >= window.start
    completes_both_ways = np.where(rows.placed, has_received & ~has_placed, has_placed & ~has_received)
    return _share(window.sum(completes_both_ways), window.sum(rows.placed & ~has_placed))


@feature("long")
def contacts_gained(window: Window) -> np.ndarray:
    """Contacts who were none in the window before."""
    return window.sum(window.previous_contact < window.before.start) if window.before.is_whole else window.unknown


@feature("long")
def contacts_lost(window: Window) -> np.ndarray:
    """Contacts of the window before who are none now."""
    return window.before.of(contacts) - window.of(contacts) + window.of(contacts_gained)


def _records(window: Window) -> np.ndarray:
    return window.of(calls_in) + window.of(calls_out) + window.of(texts_in) + window.of(texts_out)


def _trend(count: Compute, window: Window) -> np.ndarray:
    now, before = window.of(count), window.before.of(count)
    return _share(now - before, now + before)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.full(len(part), np.nan), where=whole > 0)


def schema_of(columns: Sequence[ColumnInfo]) -> StructType:
    """Each description becomes the field's comment, which catalogs and notebooks show."""
    fields = [
        {"name": name, "type": kind, "nullable": True, "metadata": {"comment": about, "family": family}}
        for name, kind, family, about in columns
    ]
    return StructType.fromJson({"fields": fields})
