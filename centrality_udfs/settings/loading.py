"""From a TOML file and single values to checked `Settings`, with each value converted to its type."""

import codecs
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.settings import COMMUNITY_METHODS, DEFAULT_MEASURES, Settings
from centrality_udfs.settings.definitions import MEASURE_NAMES, RETENTION
from centrality_udfs.settings.values import KEYS, as_of_micros, days_in, flatten, hours_in, read_toml, tomllib

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """The settings with these values, which go by their dotted names. Each is converted and checked."""
    given = flatten(values)
    for key, value in given.items():
        settings = _with(settings, key, value)
    # To name one of these is to lift the folder's own value, even if the new one is the default.
    lifted = dict.fromkeys((*settings.store.lift, *(key for key in RETENTION if key in given)))
    settings = _with(settings, "store.lift", tuple(lifted))
    check_meaning(settings)
    return settings


def given_values(config: str | os.PathLike[str] | None, overrides: Mapping[str, Any] | Iterable[str]) -> dict[str, Any]:
    """What the two set, unchecked, under dotted names."""
    values = flatten(read_toml(config)) if config else {}
    return values | flatten(overrides if isinstance(overrides, Mapping) else dict(map(_assignment, overrides)))


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes section.key=value, such as ties.beta=0.9, not {text!r}")
    return key.strip(), value if value.isspace() else value.strip()


def _with(settings: Settings, key: str, value: Any) -> Settings:
    if key.startswith("records.layout."):
        mapping = settings.records.layout if isinstance(settings.records.layout, dict) else {}
        key, value = "records.layout", {**mapping, key.removeprefix("records.layout."): value}
    if key not in KEYS:
        same_name = [known for known in KEYS if known.split(".")[-1] == key.split(".")[-1]]
        mend = f"did you mean {same_name[0]}?" if len(same_name) == 1 else nearest(key, KEYS)
        raise InputError(f"there is no setting {key}; {mend}")
    rule = KEYS[key]
    value = _layout(value) if key == "records.layout" else _convert(key, rule.type, value)
    if rule.metadata and not rule.metadata["holds"](value):
        shown = "" if key == "records.key" else f", not {value!r}"
        raise InputError(f"{key} must be {rule.metadata['wanted']}{shown}")
    if key == "measures":
        return replace(settings, measures=measures_named(value))
    section, name = key.split(".")
    return replace(settings, **{section: replace(getattr(settings, section), **{name: value})})


def _convert(key: str, kind: Any, value: Any) -> Any:
    if get_origin(kind) is tuple:
        if isinstance(value, str):
            value = [item.strip() for item in value.strip("[]").split(",") if item.strip()]
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_convert(key, get_args(kind)[0], item) for item in items)
    if get_origin(kind) is Literal:
        choice = _convert(key, str, value)
        if choice not in get_args(kind):
            raise InputError(f"{key} cannot be {choice!r}; {nearest(choice, get_args(kind))}")
        return choice
    text = value.isoformat() if isinstance(value, date) else str(value)
    if kind is str and isinstance(value, str | int | float | date | os.PathLike):
        return text[1:-1] if re.fullmatch(r"""(["']).*\1""", text) else text
    if kind is bool and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if kind in (int, float):
        try:
            number = kind(text)
            if math.isfinite(number) and abs(number) < 2**63:
                return number
        except (ValueError, OverflowError):
            pass
    raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r}")


def _layout(value: Any) -> str | dict[str, str]:
    if isinstance(value, str) and value.startswith("{"):
        try:
            value = tomllib.loads(f"layout = {value}")["layout"]
        except ValueError:
            raise InputError('records.layout must look like {caller = "A", callee = "B"}') from None
    if isinstance(value, Mapping):
        return {
            role: ",".join(_convert("records.layout", tuple[str], c))
            if isinstance(c, list)
            else _convert("records.layout", str, c)
            for role, c in value.items()
        }
    return _convert("records.layout", str, value)


def measures_named(names: tuple[str, ...]) -> tuple[str, ...]:
    """The measures that these names stand for, without `all` and `default`, and in the usual order."""
    groups = {"all": MEASURE_NAMES, "default": DEFAULT_MEASURES}
    for name in names:
        if name == "exposure":
            raise InputError("exposure is computed whenever graph.seeds is set; leave it out of measures")
        if name not in MEASURE_NAMES and name not in groups:
            raise InputError(f"there is no measure {name}; {nearest(name, [*MEASURE_NAMES, *groups])}")
    if not names:
        raise InputError("measures is empty; name at least one, or all")
    chosen = {measure for name in names for measure in groups.get(name, (name,))}
    return tuple(measure for measure in MEASURE_NAMES if measure in chosen)


def check_meaning(settings: Settings) -> None:
    records, method = settings.records, settings.communities.method
    try:
        ZoneInfo(records.timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"records.timezone {records.timezone!r} is unknown; use a name such as Europe/Vienna"
        ) from None
    if records.encoding != "auto":
        try:
            codecs.lookup(records.encoding)
        except LookupError:
            raise InputError(f"records.encoding {records.encoding!r} is unknown; try cp1252") from None
    if records.country not in ("", "auto"):
        from phonenumbers import SUPPORTED_REGIONS

        if records.country.upper() not in SUPPORTED_REGIONS:
            raise InputError(f"records.country {records.country!r} is unknown; use a code such as AT or GB")
    if method not in COMMUNITY_METHODS and not re.search(r"[./:]", method):
        mend = nearest(method, [*COMMUNITY_METHODS, "a file of node and community"])
        raise InputError(f"communities.method cannot be {method!r}; {mend}")
    if not re.fullmatch(r"([\w-]+(\.[\w-]+)?)?", settings.store.catalog):
        raise InputError("store.catalog must be SCHEMA or CATALOG.SCHEMA, in letters, digits, _ and -")
    if settings.spark.jars and not Path(settings.spark.jars).is_dir():
        raise InputError(f"spark.jars names no folder: {settings.spark.jars}; check the path")
    as_of_micros(settings)
    hours_in(settings.ties.hours, "ties.hours")
    days_in(settings.ties.weekdays, "ties.weekdays")
    hours_in(settings.features.night, "features.night")
    days_in(settings.features.weekend, "features.weekend")
