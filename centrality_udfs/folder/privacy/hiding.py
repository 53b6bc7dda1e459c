"""Hides keyed numbers and forgotten people in stored names, paths and settings, so that these are still recognised."""

import glob
import hashlib
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from centrality_udfs.folder.privacy.forgotten import Forgotten, as_mark
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.tables import USER_TABLES
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.spark.files import files_for
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import RETENTION
from centrality_udfs.settings.values import as_dict

HIDDEN = re.compile(rf"{numbers.PSEUDONYM}|\(forgotten [a-p]+\)")
PATH_SETTINGS = ("records.layout", "records.words", *USER_TABLES.values())
_MOST_SLASHES = 5  # within one number


def hidden(text: str, identity: Identity, people: Forgotten, earlier: Iterable[str] = ()) -> str:
    """The text as it is stored. If one of the `earlier` stored texts stands for it, that one is used again."""
    known = [each for each in earlier if "(forgotten" in each]
    text = _keyed(text, identity)
    if known:  # a stored text has either the mark of its original, or the plain mark
        mark, plainly = _mark(text), people.scrubbed(text)
        text = next((each for each in known if mark in each or each == plainly), text)
    return without(people, text)


def without(people: Forgotten, stored: str) -> str:
    return people.scrubbed(stored, mark=_mark(stored)) if people.scrubbed(stored) != stored else stored


def revealed(stored: str, identity: Identity, spark: SparkSession | None) -> str:
    """The real path that a stored one stands for, if the file is still there."""
    first = HIDDEN.search(stored)
    if not first or stored.startswith("table:"):
        return stored
    files = files_for(stored, spark)
    start = stored[: stored.rfind("/", 0, first.start()) + 1]
    folder = files.absolute(start or ".").rstrip("/")
    pieces = [glob.escape(piece) for piece in HIDDEN.split(stored[len(start) :])]
    for slashes in itertools.product(range(_MOST_SLASHES + 1), repeat=len(pieces) - 1):
        pattern = "".join(f"*{'/*' * count}{piece}" for count, piece in zip(slashes, pieces[1:], strict=True))
        for entry in files.matches(f"{glob.escape(folder)}/{pieces[0]}{pattern}"):
            path = start + entry.path[len(folder) + 1 :]
            keyed = _keyed(path, identity)
            if keyed == stored or ("(forgotten" in stored and _mark(keyed) in stored):
                return path
    return stored


def _keyed(text: str, identity: Identity) -> str:
    return numbers.replaced(text, identity) if identity.key else text


def _mark(text: str) -> str:
    """A digest that is slow and short, so that trying all numbers would take long and prove little."""
    return as_mark(hashlib.pbkdf2_hmac("sha256", text.encode(errors="replace"), b"centrality-udfs", 50_000, 4).hex())


def settings_to_store(
    settings: Settings, identity: Identity, people: Forgotten, previous: Run | None
) -> dict[str, Any]:
    """The settings by their dotted names, without the numbers that a key or `forget` is to hide."""
    values = as_dict(settings)
    values["store.lift"] = [each for each in settings.store.lift if each not in RETENTION]
    if values["records.owner"]:
        values["records.owner"] = "(set)"
    if identity.key:
        values["records.withheld"] = identity.listed(settings.records.withheld)
    for key, path in _paths_among(values).items():
        earlier = [str(previous.info.settings.get(key))] if previous else []
        values[key] = hidden(path, identity, people, earlier)
    return values


def settings_without(stored: Mapping[str, Any], people: Forgotten, identity: Identity) -> dict[str, Any]:
    """Takes the people out of settings that `settings_to_store` has made."""
    paths = {key: without(people, path) for key, path in _paths_among(stored).items()}
    return {**stored, **paths, "records.withheld": list(withheld_without(stored["records.withheld"], people, identity))}


def withheld_without(withheld: Sequence[str], people: Forgotten, identity: Identity) -> tuple[str, ...]:
    """The words of records.withheld, without the numbers of these people."""
    theirs = people.among(pa.chunked_array([identity.listed(withheld)], pa.string()))
    usual = Settings().records.withheld
    return tuple(word for word, is_theirs in zip(withheld, theirs, strict=True) if not is_theirs or word in usual)


def _paths_among(values: Mapping[str, Any]) -> dict[str, str]:
    return {
        key: values[key] for key in PATH_SETTINGS if isinstance(values.get(key), str) and {".", "/"} & set(values[key])
    }
