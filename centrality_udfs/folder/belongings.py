"""The settings that belong to a folder and not to one run. They hold for every command until they are lifted."""

from centrality_udfs.errors import InputError
from centrality_udfs.folder.privacy.lasting import Lists
from centrality_udfs.folder.run import Run
from centrality_udfs.ingest.ids.identity import Identity, country_in
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import RETENTION
from centrality_udfs.settings.loading import with_values
from centrality_udfs.settings.values import as_dict


def with_folders_own(settings: Settings, newest: Run | None) -> Settings:
    """With the folder's key and its retention, wherever the settings have only the default."""
    if newest is None:
        return settings
    given, defaults, stored = as_dict(settings), as_dict(Settings()), newest.info.settings
    own = {
        key: stored[key]
        for key in ("records.key", *RETENTION)
        if key in stored and given[key] == defaults[key] and key not in settings.store.lift
    }
    return with_values(settings, own)


def with_retention_of(newest: Run, settings: Settings) -> Settings:
    """For the settings of an earlier run, which has no say in how much the folder keeps today."""
    stored = newest.info.settings
    return with_values(settings, {key: stored[key] for key in RETENTION if key in stored})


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


def forgotten_in(newest: Run | None, settings: Settings) -> Lists:
    return Lists() if "forgotten" in settings.store.lift else Lists.of(newest)


def check_forgotten(newest: Run, lists: Lists, identity: Identity) -> None:
    """Refuses to write ids in a way under which those who stay forgotten would not be recognised."""
    same_country = country_in(newest.settings.records.country) == identity.country
    if lists.by_key and not (same_country and identity.fingerprint in lists.by_key):
        raise InputError(
            "those who stay forgotten would not be recognised under this key and country, and would come back; "
            "nothing was changed. To go on and forget them again afterwards, add: --set store.lift=forgotten"
        )
