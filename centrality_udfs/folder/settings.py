"""The settings with which a command goes on from a stored run, and the check that they fit what is stored."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from centrality_udfs.errors import InputError
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.ids.identity import Identity, country_in
from centrality_udfs.ingest.layout import chosen_layout
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.settings import Settings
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
_AFRESH = "or score all your files afresh with `centrality run`, which sets the present history aside"


def settings_of(run: Run) -> Settings:
    """The run's own settings, without those of its session and its one log, and without files that are gone."""
    left_out = (
        "spark.",
        "records.owner",
        "records.year",
        "store.lift",
        *(run.info.older.unchosen if run.info.older else ()),
    )
    stored = {key: value for key, value in run.info.settings.items() if not key.startswith(left_out)}
    stored["records.number_rules"] = run.number_rules
    for key in PATHS:
        if isinstance(stored.get(key), str) and hiding.HIDDEN.search(stored[key]):
            with suppress(InputError):
                identity = Identity.of(replace(run.settings.records, number_rules=run.number_rules))
                stored[key] = hiding.revealed(stored[key], identity, run.store.spark)
    for key, read, default in (("records.words", vocabulary, ""), ("records.layout", chosen_layout, "auto")):
        try:
            read(stored.get(key, default))
        except InputError:
            stored[key] = default
    settings = with_values(Settings(), stored)
    return replace(settings, store=replace(settings.store, lift=()))


def with_ids_of(run: Run, settings: Settings) -> Settings:
    """The settings under which new ids are written as the stored ones are. A given country stays, to be checked."""
    country = run.settings.records.country if settings.records.country == "auto" else settings.records.country
    return replace(settings, records=replace(settings.records, country=country, number_rules=run.number_rules))


def baked_in(settings: Settings) -> dict[str, Any]:
    values = as_dict(settings) | {"records.country": country_in(settings.records.country)}
    return {key: values[key] for key in _BAKED_IN} | {"records.key": Identity.of(settings.records).fingerprint}


def check_ids(run: Run, settings: Settings) -> None:
    """Refuse settings under which a list of people would get other ids than the stored ones."""
    check_settings(run, settings, ("records.country",))


def check_settings(run: Run, settings: Settings, keys: Collection[str] = _BAKED_IN) -> None:
    """Refuse those that do not fit what is stored."""
    if not run.has_key(Identity.of(settings.records)):
        raise InputError(
            "records.key is not the one that the stored ids were made with, so nobody would be recognised; "
            "use the same key (or none, if there was none), or score all your files into a new --out folder"
        )
    if run.info.state is None:
        return
    for key, value in baked_in(settings).items():
        before = run.info.state.baked_in[key]
        if key in keys and value != before:
            raise InputError(
                f"{key} is {value!r} but was {before!r}, and {_BAKED_IN[key]}; leave it as it was, {_AFRESH}"
            )
