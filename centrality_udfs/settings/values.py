"""Settings as plain values: under their dotted names, from TOML, and as the times, hours and days that they name."""

import os
import re
import sys
from collections.abc import Mapping
from dataclasses import Field, asdict, fields, is_dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from centrality_udfs.errors import InputError
from centrality_udfs.settings.definitions import Settings

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_SECTIONS = [section.name for section in fields(Settings) if is_dataclass(section.default)]
KEYS: dict[str, Field[Any]] = {
    "measures": fields(Settings)[0],
    **{f"{name}.{key.name}": key for name in _SECTIONS for key in fields(getattr(Settings, name))},
}
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def as_dict(settings: Settings) -> dict[str, Any]:
    """The settings under their dotted names."""
    return flatten(asdict(settings))


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None


def as_of_micros(settings: Settings) -> int | None:
    """`ties.as_of` in microseconds since 1970, or None when the records decide."""
    text = settings.ties.as_of
    return None if text in ("", "auto") else instant(text, settings.records.timezone, "ties.as_of")


def instant(text: str, zone: str, what: str) -> int:
    """In microseconds since 1970. A date is its first instant, and a time without an offset is in the `zone`."""
    try:
        if re.fullmatch(r"\d+(\.\d*)?", text):
            moment = EPOCH + timedelta(seconds=float(text))
        else:
            moment = datetime.fromisoformat(text.replace("Z", "+00:00"))
    except (ValueError, OverflowError):
        raise InputError(
            f"{what} must be an ISO time such as 2024-03-01T00:00:00 or epoch seconds, not {text!r}"
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
    return (moment - EPOCH) // timedelta(microseconds=1)


def nested(values: Mapping[str, Any]) -> dict[str, Any]:
    """Values under dotted names, by section."""
    sections: dict[str, Any] = {}
    for key, value in values.items():
        section, _, name = key.partition(".")
        if name:
            sections.setdefault(section, {})[name] = value
        else:
            sections[key] = value
    return sections


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping) and prefix + key not in KEYS:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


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
