"""The stage `records`, which stores a step's records, the totals and the table of files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.folder import ledger
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.history import fingerprints, plan, selection, summary, timing
from centrality_udfs.folder.history.fingerprints import Listing
from centrality_udfs.folder.history.kept_records import KeptRecords
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.settings import fixed_settings
from centrality_udfs.folder.state import State
from centrality_udfs.graph.ties.limits import Limits, account_for_dates
from centrality_udfs.graph.ties.totals import pair_totals, with_times
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.accounting import Counts, Tally
from centrality_udfs.ingest.calls import parse_calls, parse_edges
from centrality_udfs.ingest.days import DAY, iso
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.rows import USED
from centrality_udfs.ingest.served import Served
from centrality_udfs.pipeline.job import Job, Tables
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import collect_arrays


class RecordFacts(NamedTuple):
    """An edge list has no `state`. The state's `files` are left out here, as they are in a table."""

    counts: Counts
    state: State | None = None
    plan: dict[str, Any] | None = None
    replaced_files: int = 0
    days: list[quality.Day] | None = None  # the rows of the table `quality`


Records = tuple[Mapping[str, DataFrame | ArrowFrame], RecordFacts]
Judge = Callable[[DataFrame, Tally], list[quality.Day] | None]


class Planned(NamedTuple):
    plan: plan.Plan
    transition: timing.Transition
    kept: KeptRecords
    summary: dict[str, Any]


def first_edges(job: Job, inputs: Inputs) -> Records:
    edges = parse_edges(job.work, inputs.sources, job.settings)
    records = job.draft.write("records", erasing.filtered(job.people, edges))
    return {"records": records}, RecordFacts(_checked(job, Tally(records)).counts())


def first_calls(job: Job, listing: Listing, inputs: Inputs, delivery: selection.Delivery, updated: bool) -> Records:
    """Stores call records where there are no earlier ones to compare them with."""
    work, settings = job.work, job.settings
    with work.releasing():
        parsed = [erasing.filtered(job.people, each) for each in parse_calls(work, inputs.sources, settings.records)]
        records = job.draft.write("records", mark_duplicates(parsed, Rules.of(inputs, settings.records)))
    tally = _checked(job, Tally(records))
    files = fingerprints.parsed_files(listing, inputs, tally.by_file(), delivery, job.identity, job.people, work.spark)
    before = State(fixed_settings=fixed_settings(settings))
    selected = selection.select_unread(before, list(listing.files.values()), delivery)
    decided = plan.decide(before, selected, files, {}, delivery)
    state = plan.carried_out(before, decided, files, delivery, job.draft.id)
    state = replace(state, days=tally.days, two_sided=inputs.needs_joining, updated=updated)
    transition = timing.advance(before, "", state, timing.TimeRules.of(settings, job.now))
    table, facts = _store_state(job, transition, summary.summary(decided, before, transition), records, tally)
    totals = pair_totals(records, transition.state.as_of, settings)
    name, rejected = delivery.name or ledger.unnamed(job.step), facts.counts["rejected"]
    days = quality.brought(name, job.step, tally.quarters, rejected, settings.records.timezone, []).days
    return {"records": records, "totals": totals, ledger.TABLE: table}, facts._replace(days=days)


def complete_plan(kept: KeptRecords, decided: plan.Plan, before: State, run_id: str, now: int) -> Planned:
    """Adds the records by day, the new as_of and what expires. `before` is the state of the run `run_id`."""
    state = replace(kept.state, days=kept.days_after(before.step))
    transition = timing.advance(before, run_id, state, timing.TimeRules.of(kept.settings, now))
    transition = transition._replace(warnings=decided.warnings + transition.warnings)
    return Planned(decided, transition, kept, summary.summary(decided, before, transition))


def store_plan(job: Job, planned: Planned, judge: Judge | None = None) -> Records:
    """`judge` is given the stored records and their tally, and gives the table `quality`."""
    plan.refuse_if_need_be(planned.plan)
    kept, records = planned.kept, planned.kept.new_records()
    if kept.new is None or records is not kept.new.marked:
        records = job.draft.write("records", records)
    tally = _checked(job, kept.tally_of(records), may_be_empty=True)
    days = judge(records, tally) if judge else quality.stored_in(job.previous)
    files, facts = _store_state(job, planned.transition, planned.summary, records, tally)
    tables = {"records": records, "totals": kept.totals(planned.transition), ledger.TABLE: files}
    days = days and quality.with_withdrawals(days, planned.plan.files)
    return tables, facts._replace(replaced_files=len(planned.plan.having("replace")), days=days)


def _checked(job: Job, tally: Tally, may_be_empty: bool = False) -> Tally:
    for warning in tally.warnings():
        job.work.warn(warning)
    accounting.check_quality(tally.counts(), job.settings.records, may_be_empty)
    return tally


def _store_state(
    job: Job, transition: timing.Transition, planned: dict[str, Any], records: DataFrame, tally: Tally
) -> tuple[DataFrame, RecordFacts]:
    """Stores the table of files, and gives it with the stage's facts."""
    state = transition.state
    for warning in transition.warnings:
        job.work.warn(warning)
    used = records.filter(F.col("fate") == USED)
    counts = account_for_dates(job.work, used, tally.days, state.days, state.as_of, tally.counts())
    files = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
    return files, RecordFacts(counts, replace(state, files=()), planned)


def totals_for_ties(job: Job, tables: Tables, state: State) -> DataFrame:
    """The totals that the ties are made of. Under limits in time, they are summed anew from the kept records."""
    limits = Limits.of(job.settings)
    if not limits.named:
        return with_times(tables["totals"])
    calls = tables["records"]
    kept = _kept_records(job, tables, state)
    if any(file.added < state.step for file in kept.state.files):
        if lost := limits.days_that_count(kept.state.expired_days, state.as_of, job.settings.ties.beta):
            raise InputError(
                f"with {limits.named} the ties are made of the kept records, and would lack those that expire, up to "
                f"{iso(max(lost) * DAY)[:10]}; nothing was changed. Raise update.window_days if they are still "
                "kept, or set a shorter ties.window_days"
            )
        calls = kept.marked(limits.days_that_count(state.days, state.as_of, 1.0))
    return job.work.checkpoint(pair_totals(calls, state.as_of, job.settings, limits))


def subscribers_of_feed(job: Job, tables: Tables, state: State, is_update: bool) -> Tables:
    """The table `subscribers`, if the user gives no list of them and the records name many served parties."""
    if job.settings.graph.subscribers or not state.two_sided:
        return {}
    with job.work.releasing():
        parties = _served_parties(job, tables, state, is_update)
        if parties is None:
            return {}
        stored = job.draft.write("subscribers", parties)
    log.info("the records' served parties are taken for the subscribers; graph.subscribers changes that")
    return {"subscribers": stored}


def _served_parties(job: Job, tables: Tables, state: State, is_update: bool) -> DataFrame | None:
    kept = _kept_records(job, tables, state)
    previous = job.previous
    only_adds = is_update and not any(file.withdrawn == state.step for file in kept.state.files)
    if only_adds and previous and "subscribers" in previous.tables and not previous.settings.graph.subscribers:
        new = Served.of(job.work, tables["records"]).parties
        return previous.table("subscribers").union(new.select("node")).distinct()
    is_first = all(file.added == state.step for file in kept.state.files)
    served = Served.of(job.work, tables["records"] if is_first else kept.calls(state.kept_days))
    return served.parties.select("node") if served.are_many else None


def _kept_records(job: Job, tables: Tables, state: State) -> KeptRecords:
    files = ledger.from_tables([pa.table(collect_arrays(tables[ledger.TABLE]))])
    return job.kept_records(replace(state, files=files))


def describe_inputs(job: Job, inputs: Inputs) -> list[dict[str, Any]]:
    """`inputs` in the manifest. It also warns of empty files."""
    if inputs.empty:
        job.work.warn(f"{len(inputs.empty)} of the files are empty")
    layouts = {source.sample.path: source.reading.layout for source in inputs.sources}

    def hidden(text: str) -> str:
        return job.people.scrubbed_path(job.identity.hidden(text)) if text else text

    layouts = {path: hidden(name) if numbers.found_in(name) else name for path, name in layouts.items()}
    return [
        {"path": hidden(each.path), "bytes": each.size, "layout": layouts.get(each.path)} for each in inputs.entries
    ]
