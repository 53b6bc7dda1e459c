"""Hours of the day and days of the week, as settings name them."""

import re

from centrality_udfs.errors import InputError

_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def hours_in(spans: tuple[str, ...], key: str) -> list[int]:
    """9-17 ends at 17:00, and 22-6 goes through midnight."""
    hours = set[int]()
    for span in spans:
        found = re.fullmatch(r"(\d\d?)(?::00)? *- *(\d\d?)(?::00)?", span)
        first, end = map(int, found.groups()) if found else (0, 0)
        if first == end or first > 23 or end > 24:
            raise InputError(f"{key} takes spans of whole hours, such as 9-17 or 22-6, not {span!r}")
        hours |= {hour % 24 for hour in range(first, end + 24 * (end < first))}
    return sorted(hours)


def days_in(spans: tuple[str, ...], key: str) -> list[int]:
    """Monday is 0. mon-fri includes Friday."""
    days, numbers = set[int](), {name: day for day, whole in enumerate(_WEEK) for name in (whole, whole[:3])}
    for span in spans:
        ends = [end.strip() for end in span.lower().split("-")]
        if len(ends) > 2 or not set(ends) <= numbers.keys():
            raise InputError(f"{key} takes days of the week, such as mon-fri or sat,sun, not {span!r}")
        first, last = numbers[ends[0]], numbers[ends[-1]]
        days |= {day % 7 for day in range(first, last + 1 + 7 * (last < first))}
    return sorted(days)
