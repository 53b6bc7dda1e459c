"""`restore`: goes back to an earlier run, by publishing its records and totals again."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder import ledger
from centrality_udfs.folder.history import timing
from centrality_udfs.folder.kept import kept_by_name
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import check_key, settings_for, settings_of
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, attempt
from centrality_udfs.pipeline.records import RecordFacts, Records
from centrality_udfs.pipeline.stages import run_stages
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.settings.loading import with_values
from centrality_udfs.settings.values import as_of_micros


def run_to_restore(store: Store, name: str | None) -> Run:
    """The run with this id or step. None gives the one before the newest."""
    head, newest = store.published(), store.newest_readable()
    runs = kept_by_name(store)
    before = newest.info.previous if newest.id == head.run else newest.id
    found = runs.get(str(before if name is None else name))
    if found is None:
        which = "earlier run" if name is None else "such run"
        raise InputError(f"this folder keeps no {which} to restore; `centrality history` lists those that it keeps")
    if found == head.run:
        raise InputError("that run is the newest already, so nothing was changed; name an earlier one")
    run = Run(store, found)
    if not all(store.files.entry(f"{store.run_path(run_id)}/{table}") for run_id, table in run.tables_consulted):
        raise InputError("some records of that run have been deleted since, so it cannot be restored; name a later one")
    for run_id, table in run.tables_consulted:
        store.checked(run_id, table)
    return run


def restore(spark: SparkSession, name: str | None, out: str, given: Mapping[str, Any]) -> Run:
    """Publishes an earlier run again. It fails if another writer comes first, whose work the user has not seen."""
    store = Store(out, spark)
    head, previous = store.published(), store.newest_readable()
    target = run_to_restore(store, name)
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
        return run_stages(job, command, partial(records_of, job, target), user_tables.stored_in(target), earlier=target)


def records_of(job: Job, target: Run) -> Records:
    """The stage `records`, from the tables of an earlier run."""
    state = target.state if target.info.state else None
    if state and as_of_micros(job.settings) not in (None, state.as_of):
        raise InputError("a run is restored at its own moment; change ties.as_of with `centrality update`")
    tables: dict[str, DataFrame | ArrowFrame]
    if target.info.redacted:  # `forget` has taken rows out of its tables, and left its figures
        records = job.draft.write("records", target.table("records"))
        tables, counts = {"records": records}, Tally(records).counts()
        if state:
            state, tables["totals"] = _counted_again(job, target)
    else:
        own = settings_of(target)
        names = ["records", "totals"]
        if (own.ties, own.records) == (job.settings.ties, job.settings.records) and "services" in target.tables:
            names += ["services", "ties"]
        tables = {name: target.table(name) for name in names if name in target.tables}
        counts = target.info.counts
    if state is None:
        return tables, RecordFacts(counts)
    tables[ledger.TABLE] = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
    return tables, RecordFacts(counts, replace(state, step=job.step, files=()), days=quality.stored_in(target))


def _counted_again(job: Job, target: Run) -> tuple[State, DataFrame | ArrowFrame]:
    """The state and the totals of a run without the erased records. The last record may have been among those."""
    kept = job.kept_records(replace(target.state, step=job.step))
    state = replace(kept.state, days=kept.all_days_again())
    if not state.days:
        return replace(state, segments=(), snapshots=()), target.table("totals").limit(0)
    rules = timing.TimeRules.of(job.settings, job.now)._replace(must_go_on=True)
    transition = timing.advance(target.state, target.id, state, rules)
    return transition.state, kept.totals(transition)
