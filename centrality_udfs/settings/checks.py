"""The checks of settings that need more than a value's type and range."""

import codecs
import re
from pathlib import Path
from zoneinfo import ZoneInfo

from centrality_udfs.errors import InputError, nearest
from centrality_udfs.settings import COMMUNITY_METHODS, DEFAULT_MEASURES, Settings
from centrality_udfs.settings.calendar import days_in, hours_in
from centrality_udfs.settings.definitions import MEASURE_NAMES
from centrality_udfs.settings.values import as_of_micros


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
