"""`restore`: goes back to an earlier run, by publishing its records and totals again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder import ledger, retention
from centrality_udfs.folder.history import timing
from centrality_udfs.folder.history.kept_records import KeptRecords
from centrality_udfs.folder.kept import kept_by_name
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import check_key, settings_for, settings_of
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, attempt
from centrality_udfs.pipeline.records import RecordFacts, Records
from centrality_udfs.pipeline.stages import Change, run_stages
from centrality_udfs.settings.loading import with_values
from centrality_udfs.settings.values import as_of_micros


def run_to_restore(store: Store, name: str | None) -> Run:
    """By its id or its step. None is the one before the newest."""
    head, newest = store.published(), store.newest_readable()
    runs = kept_by_name(store)
    before = newest.info.previous if newest.id == head.run else newest.id
    if (found := runs.get(str(before if name is None else name))) is None:
        which = "earlier run" if name is None else "such run"
        raise InputError(f"this folder keeps no {which} to restore; `centrality history` lists those that it keeps")
    if found == head.run:
        raise InputError("that run is the newest already, so nothing was changed; name an earlier one")
    run = Run(store, found)
    if not all(
        store.files.entry(f"{store.run_path(run_id)}/{table}") for run_id, table in retention.tables_consulted(run)
    ):
        raise InputError("some records of that run have been deleted since, so it cannot be restored; name a later one")
    for run_id, table in retention.tables_consulted(run):
        store.checked(run_id, table)
    return run


def restore(spark: SparkSession, name: str | None, out: str, given: Mapping[str, Any]) -> Run:
    """It is not tried again if another writer comes first, since the user has not seen what that one added."""
    store = Store(out, spark)
    head, previous, target = store.published(), store.newest_readable(), run_to_restore(store, name)
    settings = settings_for(target, given)
    check_key(previous, settings, restores=True)
    if not settings.store.catalog and "store.catalog" not in given and previous.has_key(Identity.of(settings.records)):
        settings = with_values(settings, {"store.catalog": previous.settings.store.catalog})
    with attempt(store, settings, head, None, target.size) as job:
        restored = next((s.name for s in job.folder.set_aside if s.run == target.info.run), target.info.run)
        others = tuple(each for each in job.folder.set_aside if each.name != restored)
        job.folder = replace(job.folder, set_aside=others, side_files=target.folder.side_files)
        if previous.id == head.run:
            job.set_aside(f"the folder goes back to the run {restored}, without what came after")
        command = Command(command="restore", input=target.info.input, inputs=[], restored=restored)
        change = Change(command, lambda: records_of(job, target), user_tables.stored_in(target), earlier=target)
        return run_stages(job, change)


def records_of(job: Job, target: Run) -> Records:
    """Those of an earlier run, for the stage `records`."""
    state = target.state if target.info.state else None
    if state and as_of_micros(job.settings) not in (None, state.as_of):
        raise InputError("a run is restored at its own moment; change ties.as_of with `centrality update`")
    if target.info.redacted:
        return _counted_again(job, target, state)
    own, settings = settings_of(target), job.settings
    names = ["records", "totals"]
    if (own.ties, own.records) == (settings.ties, settings.records) and "services" in target.tables:
        names += ["services", "ties"]
    tables = {name: target.table(name) for name in names if name in target.tables}
    if state is None:
        return tables, RecordFacts(target.info.counts)
    tables[ledger.TABLE] = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
    return tables, RecordFacts(target.info.counts, replace(state, step=job.step, files=()))


def _counted_again(job: Job, target: Run, before: State | None) -> Records:
    """`forget` has taken rows out of its tables, and left its figures. The last record may have been among them."""
    tables = {"records": job.draft.write("records", target.table("records"))}
    counts = Tally(tables["records"]).counts()
    if before is None:
        return tables, RecordFacts(counts)
    state = replace(before, step=job.step)
    fold = KeptRecords(job.work, job.draft.store, state, job.settings)
    state = replace(state, days=fold.all_days_again())
    if state.days:
        rules = timing.TimeRules.of(job.settings, job.now)._replace(must_go_on=True)
        transition = timing.advance(before, target.id, state, rules)
        base = job.draft.store.table_of(transition.base.run, "totals") if transition.base else None
        state, tables["totals"] = transition.state, fold.totals(transition, base)
    else:
        state, tables["totals"] = replace(state, segments=(), snapshots=()), target.table("totals").limit(0)
    tables[ledger.TABLE] = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
    return tables, RecordFacts(counts, replace(state, files=()))
