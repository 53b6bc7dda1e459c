"""Settings from TOML and `--set`, checked before Spark starts."""

import codecs
import math
import os
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import Field, asdict, fields, is_dataclass, replace
from datetime import date, datetime, timedelta, timezone
from pathlib import Path
from typing import Any, Literal, get_args, get_origin
from zoneinfo import ZoneInfo

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.settings import COMMUNITY_METHODS, DEFAULT_MEASURES, ON_REQUEST, Settings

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
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def load_settings(
    config: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    *,
    base: Settings | None = None,
) -> Settings:
    """Checked settings: the defaults (or `base`), then the TOML file `config`, then `overrides`.

    >>> load_settings(overrides={"ties.beta": 0.9}) == load_settings(overrides=["ties.beta=0.9"])
    True
    """
    settings = base or Settings()
    for key, value in given_values(config, overrides).items():
        settings = _with(settings, key, value)
    _check_meaning(settings)
    return settings


def given_values(config: str | os.PathLike[str] | None, overrides: Mapping[str, Any] | Iterable[str]) -> dict[str, Any]:
    """What the two set, unchecked, under dotted names."""
    values = _flatten(read_toml(config)) if config else {}
    return values | _flatten(overrides if isinstance(overrides, Mapping) else dict(map(_assignment, overrides)))


def as_dict(settings: Settings) -> dict[str, Any]:
    """The settings under their dotted names."""
    return _flatten(asdict(settings))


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
    if text in ("", "auto"):
        return None
    try:
        if re.fullmatch(r"\d+(\.\d*)?", text):
            moment = EPOCH + timedelta(seconds=float(text))
        else:
            moment = datetime.fromisoformat(text.replace("Z", "+00:00"))
    except (ValueError, OverflowError):
        raise InputError(
            f"ties.as_of must be an ISO time such as 2024-03-01T00:00:00 or epoch seconds, not {text!r}"
        ) from None
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(settings.records.timezone))
    return (moment - EPOCH) // timedelta(microseconds=1)


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes section.key=value, such as ties.beta=0.9, not {text!r}")
    return key.strip(), value if value.isspace() else value.strip()


def _flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping) and prefix + key not in KEYS:
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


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
        return replace(settings, measures=_measures(value))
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
            if math.isfinite(number := kind(text)) and abs(number) < 2**63:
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


def _measures(names: tuple[str, ...]) -> tuple[str, ...]:
    everything = DEFAULT_MEASURES + ON_REQUEST
    groups = {"all": everything, "default": DEFAULT_MEASURES}
    for name in names:
        if name not in everything and name not in groups:
            raise InputError(f"there is no measure {name}; {nearest(name, [*everything, *groups])}")
    if not names:
        raise InputError("measures is empty; name at least one, or all")
    chosen = {measure for name in names for measure in groups.get(name, (name,))}
    return tuple(measure for measure in everything if measure in chosen)


def _check_meaning(settings: Settings) -> None:
    """The checks that need more than a value's type and range."""
    from centrality_udfs.records.layout import chosen_layout
    from centrality_udfs.records.vocabulary import vocabulary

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
    if records.country:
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
    chosen_layout(records.layout)
    if records.words:
        vocabulary(records.words)
