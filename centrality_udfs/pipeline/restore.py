"""`restore`: goes back to an earlier run, by publishing its records and totals again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.config.loading import load_settings
from centrality_udfs.errors import InputError
from centrality_udfs.journal import ledger, retention
from centrality_udfs.journal.kept import kept_by_name
from centrality_udfs.journal.stored import folder_of, has_key, settings_of, state_of
from centrality_udfs.pipeline import side_tables
from centrality_udfs.pipeline.job import Job, attempt
from centrality_udfs.pipeline.records import RecordFacts, Records
from centrality_udfs.pipeline.side_tables import settings_for
from centrality_udfs.pipeline.stages import Change, run_stages
from centrality_udfs.records.identity import Identity
from centrality_udfs.settings.values import as_of_micros
from centrality_udfs.store.manifest import Command
from centrality_udfs.store.runs import Run, Store, stored_bytes


def run_to_restore(store: Store, name: str | None) -> Run:
    """By its id or its step. None is the one before the newest."""
    head, newest = store.published(), store.newest_readable()
    runs = kept_by_name(store)
    before = newest.manifest["previous"] if newest._id == head.run else newest._id
    if (found := runs.get(str(before if name is None else name))) is None:
        which = "earlier run" if name is None else "such run"
        raise InputError(f"this folder keeps no {which} to restore; `centrality history` lists those that it keeps")
    if found == head.run:
        raise InputError("that run is the newest already, so nothing was changed; name an earlier one")
    run = Run(store, found)
    if not all(
        store.files.entry(f"{store.folder(holder)}/{table}") for holder, table in retention.tables_consulted(run)
    ):
        raise InputError("some records of that run have been deleted since, so it cannot be restored; name a later one")
    for holder, table in retention.tables_consulted(run):
        store.checked(holder, table)
    return run


def restore(spark: SparkSession, name: str | None, out: str, given: Mapping[str, Any]) -> Run:
    """It is not tried again if another writer comes first, since the user has not seen what that one added."""
    store = Store(out, spark)
    head, previous, target = store.published(), store.newest_readable(), run_to_restore(store, name)
    settings = settings_for(target, given)
    if not settings.store.catalog and "store.catalog" not in given and has_key(previous, Identity.of(settings.records)):
        settings = load_settings(
            overrides={"store.catalog": previous.manifest["settings"]["store.catalog"]}, base=settings
        )
    with attempt(store, settings, head, None, stored_bytes(target)) as job:
        restored = next(
            (s.name for s in job.folder.set_aside if s.run == target.manifest["run"]), target.manifest["run"]
        )
        others = tuple(each for each in job.folder.set_aside if each.name != restored)
        job.folder = replace(job.folder, set_aside=others, side_files=folder_of(target).side_files)
        if previous._id == head.run:
            job.set_aside(f"the folder goes back to the run {restored}, without what came after")
        command = Command(command="restore", input=target.manifest["input"], inputs=[], restored=restored)
        change = Change(command, lambda: _records_of(job, target), side_tables.stored_in(target), earlier=target)
        return run_stages(job, change)


def _records_of(job: Job, target: Run) -> Records:
    own, settings = settings_of(target), job.settings
    names = ["records", "totals"]
    if (own.ties, own.records) == (settings.ties, settings.records) and "services" in target.tables:
        names += ["services", "ties"]
    tables = {name: target.table(name) for name in names if name in target.tables}
    if not target.manifest["state"]:
        return tables, RecordFacts(target.manifest["counts"])
    state = replace(state_of(target), step=job.step)
    if as_of_micros(settings) not in (None, state.as_of):
        raise InputError("a run is restored at its own moment; change ties.as_of with `centrality update`")
    tables[ledger.TABLE] = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
    return tables, RecordFacts(target.manifest["counts"], replace(state, files=()))
