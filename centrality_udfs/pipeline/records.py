"""The stage `records`: what every command stores of it, and how it goes where there is nothing to compare with."""

from collections.abc import Mapping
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
from centrality_udfs.folder.settings import fixed_settings
from centrality_udfs.folder.state import State
from centrality_udfs.graph.ties.dates import account_for_dates
from centrality_udfs.graph.ties.limits import Limits
from centrality_udfs.graph.ties.totals import pair_totals, with_times
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.accounting import Counts, Tally
from centrality_udfs.ingest.calls import parse_calls
from centrality_udfs.ingest.days import DAY, iso
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.edge_lists import parse_edges
from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.rows import USED
from centrality_udfs.pipeline.job import Job, Tables
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import collect_arrays


class RecordFacts(NamedTuple):
    """An edge list has no `state`. Its `files` are left out, as they are in a table."""

    counts: Counts
    state: State | None = None
    plan: dict[str, Any] | None = None
    replaced_files: int = 0


Records = tuple[Mapping[str, DataFrame | ArrowFrame], RecordFacts]


def first_edges(job: Job, inputs: Inputs) -> Records:
    edges = parse_edges(job.work, inputs.sources, job.settings)
    records, tally = store_records(job, erasing.filtered(job.people, edges))
    return {"records": records}, RecordFacts(tally.counts())


def first_calls(job: Job, listing: Listing, inputs: Inputs, delivery: selection.Delivery, updated: bool) -> Records:
    settings, before = job.settings, State()
    with job.work.releasing():
        parsed = [
            erasing.filtered(job.people, each) for each in parse_calls(job.work, inputs.sources, settings.records)
        ]
        records, tally = store_records(job, mark_duplicates(parsed, Rules.of(inputs, settings.records)))
    files = fingerprints.parsed_files(
        listing, inputs, tally.by_file(), delivery, job.identity, job.people, job.work.spark
    )
    planned = plan.decide(
        before, selection.select_unread(before, list(listing.files.values()), delivery), files, {}, delivery
    )
    state = replace(
        plan.carried_out(before, planned, files, delivery, job.draft.id),
        fixed_settings=fixed_settings(settings),
        days=tally.days,
        two_sided=inputs.needs_joining,
        updated=updated,
    )
    transition = timing.advance(before, "", state, timing.TimeRules.of(settings, job.now))
    table, facts = store_state(job, transition, summary.summary(planned, before, transition), records, tally)
    return {
        "records": records,
        "totals": pair_totals(records, transition.state.as_of, settings),
        ledger.TABLE: table,
    }, facts


def store_records(job: Job, marked: DataFrame | ArrowFrame, may_be_empty: bool = False) -> tuple[DataFrame, Tally]:
    records = job.draft.write("records", marked)
    tally = Tally(records)
    for warning in tally.warnings():
        job.work.warn(warning)
    accounting.check_quality(tally.counts(), job.settings.records, may_be_empty)
    return records, tally


def store_state(
    job: Job, transition: timing.Transition, planned: dict[str, Any], records: DataFrame, tally: Tally
) -> tuple[DataFrame, RecordFacts]:
    """Gives the table of files."""
    state = transition.state
    for warning in transition.warnings:
        job.work.warn(warning)
    counts = account_for_dates(job.work, used(records), tally.days, state.days, state.as_of, tally.counts())
    files = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
    return files, RecordFacts(counts, replace(state, files=()), planned)


def totals_for_ties(job: Job, tables: Tables, state: State | None) -> DataFrame:
    """The stored totals know no limits, so that any update may change those. With limits, the kept records count."""
    assert state is not None
    if not (limits := Limits.of(job.settings)).named:
        return with_times(tables["totals"])
    calls, fold = tables["records"], fold_of(job, tables, state)
    if any(file.added < state.step for file in fold.state.files):
        if lost := limits.days_that_count(fold.state.expired_days, state.as_of, job.settings.ties.beta):
            raise InputError(
                f"with {limits.named} the ties are made of the kept records, and would lack those that expire, up to "
                f"{iso(max(lost) * DAY)[:10]}; nothing was changed. Raise update.window_days if they are still "
                "kept, or set a shorter ties.window_days"
            )
        calls = fold.marked(limits.days_that_count(state.days, state.as_of, 1.0))
    return job.work.checkpoint(pair_totals(calls, state.as_of, job.settings, limits))


def fold_of(job: Job, tables: Tables, state: State) -> KeptRecords:
    """The way to the kept records, once this step's are stored."""
    files = ledger.from_tables([pa.table(collect_arrays(tables[ledger.TABLE]))])
    return KeptRecords(job.work, job.draft.store, replace(state, files=files), job.settings)


def used(records: DataFrame) -> DataFrame:
    return records.filter(F.col("fate") == USED)


def listed(job: Job, inputs: Inputs) -> list[dict[str, Any]]:
    """`inputs` in the manifest."""
    layouts = {source.sample.path: source.reading.layout for source in inputs.sources}

    def hidden(text: str | None) -> str | None:
        return text and job.people.scrubbed_path(job.identity.hidden(text))

    def layout(path: str) -> str | None:
        return hidden(layouts[path]) if path in layouts and numbers.found_in(layouts[path]) else layouts.get(path)

    return [{"path": hidden(each.path), "bytes": each.size, "layout": layout(each.path)} for each in inputs.entries]


def warn_of_empty(job: Job, inputs: Inputs) -> None:
    if inputs.empty:
        job.work.warn(f"{len(inputs.empty)} of the files are empty")
