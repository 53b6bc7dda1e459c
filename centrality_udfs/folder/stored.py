"""The typed history of a stored run, whatever its format version."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from centrality_udfs.errors import InputError
from centrality_udfs.folder import ledger, version_1
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.erasure import hiding
from centrality_udfs.folder.memory import Folder
from centrality_udfs.folder.runs import Run, read_batches
from centrality_udfs.folder.state import State
from centrality_udfs.ingest.ids.identity import Identity, country_in
from centrality_udfs.ingest.layout import chosen_layout
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.settings.loading import with_values
from centrality_udfs.settings.values import as_dict

# The settings that the stored totals and records depend on, and how.
_BAKED_IN = {
    "ties.beta": "the totals have been decayed with it",
    "records.call_weight": "the totals have been weighted with it",
    "records.text_weight": "the totals have been weighted with it",
    "records.both_sides_seconds": "the stored records have been paired with it",
    "records.country": "the stored ids have been normalised with it",
}
PATHS = (
    *("records.layout", "records.words", "records.services", "records.people"),
    *("graph.nodes", "graph.subscribers", "graph.seeds", "communities.method"),
)
# Up to format version 3 these were the defaults, and so nobody's choice.
_EARLIER_DEFAULTS = {"records.drop_service": False, "records.service_contacts": 200}
_IDENTITY = ("country", "key", "number_rules")
_AFRESH = "or score all your files afresh with `centrality run`, which sets the present history aside"


def state_of(run: Run) -> State:
    if run.manifest["state"] is None:
        raise InputError("this folder was made from an edge list, which has no deliveries; use `centrality run`")
    with _whole(run, "state"):
        if run.manifest["format_version"] == 1:
            return version_1.state_of(run)
        return State.from_json(run.manifest["state"], ledger.from_tables(read_batches(run, ledger.TABLE)))


def folder_of(run: Run | None) -> Folder:
    if run is None:
        return Folder()
    if run.manifest["format_version"] == 1:
        return version_1.folder_of(run)
    with _whole(run, "folder"):
        return Folder.from_json(run.manifest["folder"])


@contextmanager
def _whole(run: Run, key: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError):
        raise Damaged(f"{run.path}/manifest.json", f"is damaged (its `{key}` is not whole)") from None


def has_key(run: Run, identity: Identity) -> bool:
    """Whether the run's ids were made with that key, or neither has one."""
    if run.manifest["state"]:
        stored = run.manifest["state"]["baked_in"]["records.key"]
    elif "folder" in run.manifest:
        stored = run.manifest["folder"]["key"]
    else:  # version 1 kept only the key's place for an edge list
        return run.manifest["settings"]["records.key"] == identity.key_place
    return stored == identity.fingerprint


def settings_of(run: Run) -> Settings:
    """Those that the run was made with, but for its session's, its log's owner and year, and files that are gone."""
    stored = {
        k: v
        for k, v in run.manifest["settings"].items()
        if not k.startswith(("spark.", "records.owner", "records.year", "store.lift"))
    }
    stored["records.number_rules"] = number_rules_of(run)
    if run.manifest["format_version"] < 4:
        stored = {key: value for key, value in stored.items() if (key, value) not in _EARLIER_DEFAULTS.items()}
    for key in (key for key in PATHS if isinstance(stored.get(key), str) and hiding.HIDDEN.search(stored[key])):
        with suppress(InputError):
            identity = Identity.of(RecordSettings(**{name: stored[f"records.{name}"] for name in _IDENTITY}))
            stored[key] = hiding.revealed(stored[key], identity, run._store.spark)
    settings = _loaded(stored)
    return replace(settings, store=replace(settings.store, lift=()))


def _loaded(stored: dict[str, Any]) -> Settings:
    for reset in ({}, {"records.words": ""}, {"records.layout": "auto"}):
        with suppress(InputError):
            settings = with_values(Settings(), stored | reset)
            chosen_layout(settings.records.layout)
            vocabulary(settings.records.words)
            return settings
    return with_values(Settings(), stored | {"records.words": "", "records.layout": "auto"})


def with_ids_of(run: Run, settings: Settings) -> Settings:
    """Under which new ids are written as the stored ones are. A country that is given stays, to be checked."""
    country = (
        run.manifest["settings"]["records.country"] if settings.records.country == "auto" else settings.records.country
    )
    return replace(settings, records=replace(settings.records, country=country, number_rules=number_rules_of(run)))


def number_rules_of(run: Run) -> int:
    """A run from before that setting keeps the first rules, unless it can be seen that they spoilt none of its ids."""
    settings = run.manifest["settings"]
    if "records.number_rules" in settings or not settings["records.country"]:
        return settings.get("records.number_rules", 2)
    return 1 if settings["records.key"] or version_1.has_spoilt_numbers(run) else 2


def baked_in(settings: Settings) -> dict[str, Any]:
    values = as_dict(settings) | {"records.country": country_in(settings.records.country)}
    return {key: values[key] for key in _BAKED_IN} | {"records.key": Identity.of(settings.records).fingerprint}


def check_ids(run: Run, settings: Settings) -> None:
    """Refuse settings under which a list of people would get other ids than the stored ones."""
    check_settings(run, settings, ("records.country",))


def check_settings(run: Run, settings: Settings, keys: Collection[str] = _BAKED_IN) -> None:
    """Refuse those that do not fit what is stored."""
    if not has_key(run, Identity.of(settings.records)):
        raise InputError(
            "records.key is not the one that the stored ids were made with, so nobody would be recognised; "
            "use the same key (or none, if there was none), or score all your files into a new --out folder"
        )
    for key, value in baked_in(settings).items() if run.manifest["state"] else ():
        if key in keys and value != (before := run.manifest["state"]["baked_in"][key]):
            raise InputError(
                f"{key} is {value!r} but was {before!r}, and {_BAKED_IN[key]}; leave it as it was, {_AFRESH}"
            )
