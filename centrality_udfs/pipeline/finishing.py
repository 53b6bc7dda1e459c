"""What follows once a run is published: its copies, erasure outside the runs, and deleting what is no longer kept.

Each step can be repeated. The run keeps its folder of stages until all are done, so the next command or `check` does
what a signal or a full disk has prevented.
"""

import random
import time
from contextlib import closing
from functools import partial

import msgspec
from pyspark.sql import SparkSession

from centrality_udfs.errors import CentralityError, InputError, Overtaken
from centrality_udfs.folder import retention
from centrality_udfs.folder.copies import catalog, derived, latest
from centrality_udfs.folder.copies.features import FeatureFolder, dictionary, noted_features
from centrality_udfs.folder.draft import SCRATCH
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.log import STAGES
from centrality_udfs.folder.manifest import FORMAT_VERSION
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.runtime.files.replacing import NewTable, cancel_writers, writing
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark import interrupts
from centrality_udfs.runtime.spark.failures import as_sentence
from centrality_udfs.runtime.spark.workspace import Workspace, needs_scratch

_TRIES = 8
_TO_ERASE = f"{STAGES}/erasing.json"


class _ToErase(msgspec.Struct):
    people: list[Forgotten]
    format_version: int = FORMAT_VERSION


def still_to_erase(run: Run | None) -> list[Forgotten]:
    """The people who have left the runs, and perhaps not yet the catalogs and the feature tables."""
    if run is None or run.store.files.entry(f"{run.path}/{_TO_ERASE}") is None:
        return []
    try:
        return msgspec.json.decode(run.store.files.read(f"{run.path}/{_TO_ERASE}"), type=_ToErase).people
    except FileNotFoundError:  # it was finished just now
        return []


def note_to_erase(run: Run, people: list[Forgotten]) -> None:
    if people:
        run.store.files.write(f"{run.path}/{_TO_ERASE}", msgspec.json.encode(_ToErase(people)))


def is_unfinished(run: Run) -> bool:
    return run.store.files.entry(f"{run.path}/{STAGES}") is not None


def needs_spark(run: Run) -> bool:
    return bool(run.settings.store.catalog or still_to_erase(run))


def finish(root: str, spark: SparkSession | None) -> None:
    """Finishes the newest run, and also any that is published meanwhile, whose copies it may have overwritten."""
    for tries_left in reversed(range(_TRIES)):
        store = Store(root, spark)
        head = store.published()
        try:
            _finish(Run(store, head.run))
        except Exception as error:
            is_overtaken = isinstance(error, Overtaken) or store.published() != head
            if interrupts.received() or not tries_left or not is_overtaken:
                cause = error if isinstance(error, CentralityError) else as_sentence(error)
                raise CentralityError(
                    f"the run is published, but its copies are not up to date: {cause}. "
                    f"Then `centrality check {root}` completes them"
                ) from error
            time.sleep(random.uniform(0, _TRIES - tries_left))
        else:
            if store.published() == head:
                return


def _finish(run: Run) -> None:
    store = run.store
    to_erase = still_to_erase(run)
    retention.delete_scratch(store, run.path)
    aside = {each.run for each in run.folder.set_aside}
    for entry in set(store.log.entries()) - set(store.log.marked()):
        if entry.run not in aside:
            store.log.mark(entry)
    retention.prune(store, erases=bool(to_erase))
    latest.write(run)
    for people in to_erase:
        _erase_outside(run, people)
    if schema := run.settings.store.catalog:
        assert store.spark is not None
        if not catalog.exists(store.spark, schema):
            raise CentralityError(f"this session has no schema {schema}; use one that has")
        catalog.copy_to_catalog(run, schema)
    retention.tidy(store, run.path)


def _erase_outside(run: Run, people: Forgotten) -> None:
    store, folder = run.store, run.folder
    assert store.spark is not None
    identity = Identity.of(settings_of(run).records) if derived.listed(store) else Identity("", b"")
    for entry, features in noted_features(store, identity):
        try:
            with writing(features.path):
                cancel_writers(features.files, features.path)  # they may have read the runs before the erasure
                if features.holds_features and features.has_token(entry.token):
                    with NewTable(features.files, features.path) as new:
                        erase_features(features, new, people, identity)
        except InputError:  # it is read-only or damaged, which must not hold up the folder
            path = hiding.without(people, entry.path)
            log.warning(f"the feature table {path} cannot be changed from here; delete it, or name it as --out")
    derived.hide(store, people)
    catalog.delete_unfinished(store.spark, folder.catalogs, folder.warehouses)
    scratch = f"{run.path}/{SCRATCH}" if needs_scratch(store.spark, run.size) else ""
    with closing(Workspace(store.spark, scratch)) as work:
        for copy in catalog.copies(store.spark, folder.catalogs, folder.warehouses):
            if any(found.is_anything for found in copy.collect(partial(erasing.found_in, people, copy.of_table))):
                copy.rewrite(work, run, partial(erasing.without, people, copy.of_table))


def erase_features(features: FeatureFolder, new: NewTable, people: Forgotten, identity: Identity) -> None:
    about, table = features.about(), features.table()
    scrubbed = about | {
        "settings": hiding.settings_without(about["settings"], people, identity),
        "warnings": list(map(people.scrubbed, about["warnings"])),
    }
    if scrubbed != about or any(each.rows for each in table.collect(partial(erasing.found_in, people, "features"))):
        table.rewrite(new.draft, partial(erasing.without, people, "features"))
        new.publish(dictionary(scrubbed), table.contents)
