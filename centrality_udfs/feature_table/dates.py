"""The dates of a feature table, and where their windows begin."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from centrality_udfs.errors import InputError
from centrality_udfs.settings.values import EPOCH, instant

Dates = str | date | Iterable[str | date]


def instants(at: Dates, timezone: str) -> list[int]:
    """In order, each once. A number is refused: 20250301 would pass for seconds since 1970."""
    given = at.split(",") if isinstance(at, str) else at if isinstance(at, Iterable) else [at]
    texts = [str(each.astype("M8[us]") if isinstance(each, np.datetime64) else each).strip() for each in given]
    if not texts or not all(re.match(r"(19|2[01])\d\d-\d\d-\d\d", text) for text in texts):
        raise InputError("name the dates of the features as year, month and day, such as 2025-02-01,2025-03-01")
    return sorted({instant(text, timezone, "a date of the features") for text in texts})


def days_before(moment: int, days: int, timezone: str) -> int:
    """The same time on the local clock, so a window of whole days has 23 or 25 hours on the day that it changes."""
    local = (EPOCH + timedelta(microseconds=moment)).astimezone(ZoneInfo(timezone))
    return (local - timedelta(days=days) - EPOCH) // timedelta(microseconds=1)


def spelt(moment: int, timezone: str) -> str:
    """As a user would name it."""
    local = (EPOCH + timedelta(microseconds=moment)).astimezone(ZoneInfo(timezone))
    return local.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
