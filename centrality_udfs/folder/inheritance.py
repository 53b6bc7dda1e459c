"""The settings of an update: those that it gives, and otherwise the folder's own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

from centrality_udfs.folder.belongings import with_folders_own
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import PATHS, settings_of, with_ids_of
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import RETENTION
from centrality_udfs.settings.loading import with_values
from centrality_udfs.settings.values import as_dict

# They are about one moment, one update, one phone's log or one session.
_NEVER_INHERITED = ("ties.as_of", "communities.afresh", "records.owner", "spark.", "store.lift")
_FORM = ("records.layout", "records.separator", "records.encoding", "records.multiline")


class Chosen(NamedTuple):
    """`inherited` names the folder's own settings that differ from the defaults."""

    settings: Settings
    inherited: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Settings | Mapping[str, Any], previous: Run | None) -> "Chosen":
        """Whole `Settings` are taken as they are, but for what belongs to the folder."""
        if isinstance(given, Settings):
            return cls(with_ids_of(previous, with_folders_own(given, previous)) if previous else given)
        defaults = as_dict(Settings())
        own = {
            key: value
            for key, value in (as_dict(settings_of(previous)) if previous else {}).items()
            if value != defaults[key]
            and not key.startswith(_NEVER_INHERITED)
            and not any(name == key or name.startswith(f"{key}.") for name in given)
        }
        settings = with_folders_own(with_values(Settings(), own | dict(given)), previous)
        return cls(with_ids_of(previous, settings) if previous else settings, tuple(own))

    def with_detected(self, keys: Sequence[str]) -> "Chosen":
        """With the defaults in the place of these inherited settings."""
        defaults, rest = as_dict(Settings()), tuple(key for key in self.inherited if key not in keys)
        return Chosen(with_values(self.settings, {key: defaults[key] for key in keys}), rest)

    def with_form_detected(self) -> "Chosen | None":
        """For files that the inherited layout does not fit. None if there is no such layout."""
        form = [key for key in self.inherited if key in _FORM]
        return self.with_detected(form) if form else None


def for_manifest(settings: Settings, identity: Identity, people: Forgotten, previous: Run | None) -> dict[str, Any]:
    """Under their dotted names, and without the numbers that a key or `forget` is to hide."""
    values = as_dict(settings)
    values["store.lift"] = [each for each in settings.store.lift if each not in RETENTION]
    values["records.owner"] = values["records.owner"] and "(set)"
    values["records.withheld"] = (
        identity.listed(settings.records.withheld) if identity.key else values["records.withheld"]
    )
    for key in (key for key in PATHS if isinstance(values[key], str) and {".", "/"} & set(values[key])):
        earlier = [str(previous.info.settings.get(key))] if previous else []
        values[key] = hiding.hidden(values[key], identity, people, earlier)
    return values


def without_people(stored: Mapping[str, Any], people: Forgotten, identity: Identity) -> dict[str, Any]:
    """Settings from `for_manifest` that no longer name them."""
    paths = {key: stored[key] for key in PATHS if isinstance(stored.get(key), str) and {".", "/"} & set(stored[key])}
    hidden = {key: hiding.without(people, path) for key, path in paths.items()}
    return {**stored, **hidden, "records.withheld": list(others_among(stored["records.withheld"], people, identity))}


def others_among(withheld: Sequence[str], people: Forgotten, identity: Identity) -> tuple[str, ...]:
    """records.withheld without their numbers."""
    theirs = people.among(pa.chunked_array([identity.listed(withheld)], pa.string()))
    usual = Settings().records.withheld
    return tuple(word for word, is_theirs in zip(withheld, theirs, strict=True) if not is_theirs or word in usual)


def changes(previous: Run, now: dict[str, Any]) -> list[str]:
    """A line for each setting that differs from the last run's. `now` is from `for_manifest`."""
    lines = []
    for key, value in now.items():
        before = previous.info.settings.get(key, value)
        if _text(before) != _text(value) and not key.startswith(_NEVER_INHERITED):
            shown = not numbers.found_in(f"{before}; {value}") or isinstance(value, int | float)
            lines.append(f"{key}: {_text(before)} -> {_text(value)}" if shown else key)
    return lines


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(str, value)) or '""'
    return str(value).lower() if isinstance(value, bool) else str(value) or '""'
