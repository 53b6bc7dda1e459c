"""The dates of a feature table, and where their windows begin."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from centrality_udfs.errors import InputError
from centrality_udfs.settings.values import EPOCH, instant

Dates = str | date | Iterable[str | date]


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
