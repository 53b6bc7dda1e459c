"""Chooses a command's settings from the user's and the folder's, and checks that they fit what is stored.

`run` uses `settings_for_run`, `update` uses `ChosenSettings`, and the commands that read no file use `settings_for`.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from centrality_udfs.errors import HeldBack, InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.suppression import SuppressionList
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.tables import user_table_paths
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity, country_in
from centrality_udfs.ingest.layout import chosen_layout
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sniffing.country import phone_numbers_among, spelt_twice, with_country
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.runtime.progress import log
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import RETENTION
from centrality_udfs.settings.loading import with_values
from centrality_udfs.settings.values import as_dict

# The settings that the stored totals and records depend on, and how.
_FIXED = {
    "ties.beta": "the totals have been decayed with it",
    "records.call_weight": "the totals have been weighted with it",
    "records.text_weight": "the totals have been weighted with it",
    "records.both_sides_seconds": "the stored records have been paired with it",
    "records.country": "the stored ids have been normalised with it",
}
# These concern one time, one update, one phone's log or one session.
_NEVER_INHERITED = ("ties.as_of", "communities.afresh", "records.owner", "spark.", "store.lift")


def settings_of(run: Run) -> Settings:
    """The run's settings, without those of its session or of one phone's log, and without files that are gone."""
    left_out = ("spark.", "records.owner", "records.year", "store.lift", *run.info.unchosen_settings)
    stored = {key: value for key, value in run.info.settings.items() if not key.startswith(left_out)}
    stored["records.number_rules"] = run.number_rules
    for key in hiding.PATH_SETTINGS:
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


def settings_for(run: Run, given: Mapping[str, Any]) -> Settings:
    """The settings of a command that reads no file: the run's, with today's retention and the `given` changes."""
    own, today = settings_of(run), run.store.newest_readable().info.settings
    settings = with_values(own, {key: today[key] for key in RETENTION if key in today})
    settings = with_ids_of(run, with_folder_settings(with_values(settings, given), run))
    check_settings(run, settings)
    if user_table_paths(settings) != user_table_paths(own):
        raise InputError(
            "this command reads no file; give another node table, assignment or list with `centrality update`"
        )
    return settings


def settings_for_run(store: Store, given: Settings) -> Settings:
    """The settings of a fresh run, which keeps only the folder's key and retention."""
    newest = store.newest_if_any()
    if newest is None:
        return given
    settings = with_folder_settings(given, newest)
    if settings.records.key != given.records.key:
        log.info("the folder keeps its records.key")
    check_key(newest, settings)
    return settings


class ChosenSettings(NamedTuple):
    """The settings of an update. `inherited` names those that come from the folder and differ from the defaults."""

    settings: Settings
    inherited: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Settings | Mapping[str, Any], previous: Run | None) -> "ChosenSettings":
        """A whole `Settings` object inherits only the folder's key, retention and rules for ids."""
        own = {}
        if not isinstance(given, Settings):
            defaults = as_dict(Settings())
            stored = as_dict(settings_of(previous)) if previous else {}
            for key, value in stored.items():
                is_given = any(name == key or name.startswith(f"{key}.") for name in given)
                if value != defaults[key] and not is_given and not key.startswith(_NEVER_INHERITED):
                    own[key] = value
            given = with_values(Settings(), own | dict(given))
        if previous is None:
            return cls(given)
        return cls(with_ids_of(previous, with_folder_settings(given, previous)), tuple(own))

    def with_detected(self, keys: Sequence[str]) -> "ChosenSettings":
        """Resets these inherited settings to their defaults, so that they are detected from the files."""
        defaults = as_dict(Settings())
        rest = tuple(key for key in self.inherited if key not in keys)
        return ChosenSettings(with_values(self.settings, {key: defaults[key] for key in keys}), rest)


def with_folder_settings(settings: Settings, newest: Run) -> Settings:
    """Takes the folder's key and retention wherever the settings have only the default."""
    given, defaults, stored = as_dict(settings), as_dict(Settings()), newest.info.settings
    unset = [key for key in ("records.key", *RETENTION) if key in stored and given[key] == defaults[key]]
    return with_values(settings, {key: stored[key] for key in unset if key not in settings.store.lift})


def with_ids_of(run: Run, settings: Settings) -> Settings:
    """The settings under which new ids are written as the stored ones are. A given country stays, to be checked."""
    country = run.settings.records.country if settings.records.country == "auto" else settings.records.country
    return replace(settings, records=replace(settings.records, country=country, number_rules=run.number_rules))


def with_id_rules(
    settings: Settings, inputs: Inputs, newest: Run | None, *, afresh: bool, accept: bool = False
) -> Settings:
    """Settles the records' country. It is detected from `inputs`, unless the folder's stored ids still matter.

    A folder without a country keeps its numbers as they are written, so it holds back a second spelling of one.
    """
    if newest is None or (afresh and not suppression_list(newest, settings).by_key):
        return with_country(settings, inputs)
    if afresh:
        log.info("the folder keeps its rules for ids, so that those who stay forgotten are still recognised")
    settings = with_ids_of(newest, settings)
    if settings.records.country != "auto":
        return settings
    written = phone_numbers_among(inputs.ids)
    if afresh and not spelt_twice(written):
        return settings
    if afresh:
        raise InputError(
            "some phone numbers are spelt in several ways, and this folder has no country; set records.country and "
            "store.lift=forgotten, and then forget those who stay forgotten again"
        )
    others = {other for each in written for other in numbers.spellings(each, "") - {each}}
    if not (spelt_twice(written) or queries.has_any(newest, Identity.of(settings.records).of_each(others))):
        return settings
    if not accept:
        raise HeldBack.because(
            "the new records spell some phone numbers in a second way, such as without their +, so those people would "
            "count twice. This folder keeps numbers as written, since its first records showed no country. Write them "
            "as before, or score all your files afresh with `centrality run`, which joins them"
        )
    return replace(settings, records=replace(settings.records, country=""))  # later updates inherit this


def suppression_list(newest: Run | None, settings: Settings) -> SuppressionList:
    return SuppressionList() if "forgotten" in settings.store.lift else SuppressionList.of(newest)


def fixed_settings(settings: Settings) -> dict[str, Any]:
    """The values that no later update may change, as `State` holds them."""
    values = as_dict(settings) | {"records.country": country_in(settings.records.country)}
    return {key: values[key] for key in _FIXED} | {"records.key": Identity.of(settings.records).fingerprint}


def check_ids(run: Run, settings: Settings) -> None:
    """Refuses settings under which a list of people would get other ids than the stored ones."""
    check_settings(run, settings, ("records.country",))


def check_settings(run: Run, settings: Settings, keys: Collection[str] = _FIXED) -> None:
    """Refuses settings that do not fit the stored records and totals."""
    if not run.has_key(Identity.of(settings.records)):
        raise InputError(
            "records.key is not the one that the stored ids were made with, so nobody would be recognised; "
            "use the same key (or none, if there was none), or score all your files into a new --out folder"
        )
    if run.info.state is None:
        return
    for key, value in fixed_settings(settings).items():
        before = run.info.state.fixed_settings[key]
        if key in keys and value != before:
            raise InputError(
                f"{key} is {value!r} but was {before!r}, and {_FIXED[key]}; leave it as it was, or score all your "
                "files afresh with `centrality run`, which sets the present history aside"
            )


def check_key(newest: Run, settings: Settings, restores: bool = False) -> None:
    """Refuses to publish ids that are made with another key than the folder's, or with none."""
    if newest.has_key(Identity.of(settings.records)):
        return
    if not newest.settings.records.key and not restores:
        raise InputError(
            "this folder holds real numbers, which a key cannot take back; nothing was changed. Name a new --out "
            "folder for the pseudonyms, and then delete this one and its tables in a catalog"
        )
    if "records.key" not in settings.store.lift:
        raise InputError(
            "this would publish ids that are not made with the folder's records.key; nothing was changed. Use the "
            "folder's key; or, if its ids are meant to change, add: --set store.lift=records.key"
        )


def check_forgotten(newest: Run, suppressed: SuppressionList, identity: Identity) -> None:
    """Refuses to write ids in a way under which those who stay forgotten would not be recognised."""
    same_country = country_in(newest.settings.records.country) == identity.country
    if suppressed.by_key and not (same_country and identity.fingerprint in suppressed.by_key):
        raise InputError(
            "those who stay forgotten would not be recognised under this key and country, and would come back; "
            "nothing was changed. To go on and forget them again afterwards, add: --set store.lift=forgotten"
        )


def changed_settings(previous: Run, now: dict[str, Any]) -> list[str]:
    """A line for each setting that differs from the last run's. `now` is from `settings_to_store`."""
    lines = []
    for key, value in now.items():
        before = previous.info.settings.get(key, value)
        if _text(before) != _text(value) and not key.startswith(_NEVER_INHERITED):
            may_show = not numbers.found_in(f"{before}; {value}") or isinstance(value, int | float)
            lines.append(f"{key}: {_text(before)} -> {_text(value)}" if may_show else key)
    return lines


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return text or '""'
