"""`run`: from call records or an edge list to a published run. Updates share its stages."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs import side_tables
from centrality_udfs.bulk.parts import Parts
from centrality_udfs.config import as_dict
from centrality_udfs.days import iso
from centrality_udfs.journal import erasing, ledger, moment, offers, plan, sifting, summary
from centrality_udfs.journal.offers import Listing
from centrality_udfs.journal.state import State
from centrality_udfs.journal.stored import baked_in, state_of
from centrality_udfs.progress import log
from centrality_udfs.publishing import Job, Paused, Tables, attempt, score_and_publish, version
from centrality_udfs.records import accounting, numbers
from centrality_udfs.records.accounting import Tally
from centrality_udfs.records.calls import parse_calls
from centrality_udfs.records.duplicates import mark_duplicates
from centrality_udfs.records.edges import parse_edges
from centrality_udfs.records.identity import Identity
from centrality_udfs.records.layout import chosen_layout
from centrality_udfs.records.reading import Inputs
from centrality_udfs.records.rows import USED
from centrality_udfs.scoring import check_session
from centrality_udfs.settings import Settings
from centrality_udfs.store.log import Published
from centrality_udfs.store.runs import Run, Store
from centrality_udfs.ties.build import account_for_dates, ties_from
from centrality_udfs.ties.totals import pair_totals


def run(
    spark: SparkSession,
    listing: Listing,
    inputs: Inputs,
    out: str,
    settings: Settings,
    *,
    edges: bool = False,
    until: str | None = None,
) -> Run | None:
    """Score `inputs` alone. With `until`, stop after that stage and publish nothing; a later run goes on."""
    store = Store(out, spark)
    head = store.log.head()
    key = resume_key("run", listing, side_tables.stamps(settings, spark), head, settings)
    with suppress(Paused), attempt(store, settings, head, key, inputs.size) as job:
        job.until = until
        _set_history_aside(job)
        side = begin(job, inputs)
        request = sifting.Request(job.step, job.now, reading=offers.reading_of(settings.records, job.identity))
        with job.work.stage("records"):
            read = _read_edges if edges else lambda job, inputs: first_calls(job, listing, inputs, request, False)
            tables = dict(job.stage("records", lambda: read(job, inputs)))
        return finish(job, tables, side, description(job, "run", inputs, edges))
    return None


def resume_key(
    command: str, listing: Listing, side: dict[str, str | None], head: Published | None, settings: Settings
) -> str | None:
    """A catalog table does not tell whether it has changed, so nothing read from one is taken over."""
    stamps = [*(offer.stamp for offer in listing.offers.values()), *side.values()]
    if "" in stamps:
        return None
    deciding = {key: value for key, value in as_dict(settings).items() if not key.startswith(("spark.", "store."))}
    identity, layout = Identity.of(settings.records), repr(chosen_layout(settings.records.layout))
    everything = json.dumps([version(), command, stamps, head, deciding, layout])
    return hashlib.sha256(identity.hidden(everything).encode()).hexdigest()[:20]


def _set_history_aside(job: Job) -> None:
    if job.previous is None or job.previous.manifest["state"] is None:
        return
    if (state := state_of(job.previous)).updated:
        count, records = len({file.delivery for file in state.counting}), sum(f.records for f in state.counting)
        job.set_aside(
            f"this run starts afresh, without the folder's {count:,} deliveries and their {records:,} records"
        )


def begin(job: Job, inputs: Inputs, inherited: tuple[str, ...] = ()) -> Tables:
    """The checks and the side tables, which come first so that a mistake in them costs no time."""
    check_session(job.work, job.settings)
    if inputs.empty:
        job.work.warn(f"{len(inputs.empty)} of the files are empty")
    return side_tables.read(job, inherited)


def description(job: Job, command: str, inputs: Inputs, edges: bool = False) -> dict[str, Any]:
    layouts = {source.sample.path: source.reading.layout for source in inputs.sources}

    def hidden(text: str | None) -> str | None:
        return text and job.people.scrubbed_path(job.identity.hidden(text))

    def layout(path: str) -> str | None:
        return hidden(layouts[path]) if path in layouts and numbers.found_in(layouts[path]) else layouts.get(path)

    listed = [{"path": hidden(each.path), "bytes": each.size, "layout": layout(each.path)} for each in inputs.entries]
    return {"command": command, "input": "edges" if edges else "calls", "inputs": listed}


def store_records(job: Job, marked: DataFrame | Parts, may_be_empty: bool = False) -> tuple[DataFrame, Tally]:
    records = job.draft.write("records", marked)
    tally = Tally(records)
    job.work.notes["counts"] = tally.counts()
    for doubt in tally.doubts():
        job.work.warn(doubt)
    accounting.check_quality(tally.counts(), job.settings.records, may_be_empty)
    return records, tally


def _read_edges(job: Job, inputs: Inputs) -> Tables:
    edges = parse_edges(job.work, inputs.sources, job.settings)
    return {"records": store_records(job, erasing.filtered(job.people, edges))[0]}


def first_calls(
    job: Job, listing: Listing, inputs: Inputs, request: sifting.Request, updated: bool
) -> dict[str, DataFrame | Parts]:
    """The stage `records` where there is nothing to compare with."""
    settings, before = job.settings, State()
    with job.work.releasing():
        parsed = [
            erasing.filtered(job.people, each) for each in parse_calls(job.work, inputs.sources, settings.records)
        ]
        records, tally = store_records(job, mark_duplicates(parsed, settings.records, inputs.two_sided))
    arrivals = offers.arrivals(listing, inputs, tally.by_file(), request, job.identity, job.people, job.work.spark)
    planned = plan.decide(before, sifting.sift(before, list(listing.offers.values()), request), arrivals, {}, request)
    state = replace(
        plan.carried_out(before, planned, arrivals, request, job.draft.id),
        baked_in=baked_in(settings),
        days=tally.days,
        two_sided=inputs.two_sided,
        updated=updated,
    )
    moved = moment.move(before, "", state, moment.Rules.of(settings, job.now))
    files = note_state(job, moved, summary.summary(planned, before, moved), records, tally)
    return {"records": records, "totals": pair_totals(records, moved.state.as_of, settings), ledger.TABLE: files}


def note_state(job: Job, moved: moment.Moved, planned: dict[str, Any], records: DataFrame, tally: Tally) -> DataFrame:
    """Puts the new state and its plan in the manifest, and gives the table of files."""
    state = moved.state
    for warning in moved.warnings:
        job.work.warn(warning)
    account_for_dates(job.work, used(records), tally.days, state.days, state.as_of, job.work.notes["counts"])
    job.work.notes |= {"as_of": iso(state.as_of), "plan": planned, "state": state.to_json()}
    return job.draft.put(ledger.TABLE, ledger.as_table(state.files))


def used(records: DataFrame) -> DataFrame:
    return records.filter(F.col("fate") == USED)


def finish(job: Job, tables: Tables, side: Tables, opening: dict[str, Any], *, earlier: Run | None = None) -> Run:
    """The stages after `records`. `opening` and `earlier` are as for `score_and_publish`."""
    notes = job.work.notes

    def ties() -> dict[str, Parts]:
        calls, as_of = used(tables["records"]), notes["state"]["as_of"]
        return {"ties": ties_from(job.work, tables["totals"], calls, as_of, job.settings, notes["counts"])}

    if "totals" in tables and "ties" not in tables:
        with job.work.stage("ties"):
            tables = tables | dict(job.stage("ties", ties))
    if opening["inputs"]:
        job.tell_counts()
    if notes["counts"].get("forgotten_pairs"):
        log.info("{forgotten_pairs:,} of {pairs:,} pairs are forgotten".format(**notes["counts"]))
    tables = tables | side_tables.write(job, side, tables["totals" if "totals" in tables else "records"])
    return score_and_publish(job, tables, opening, earlier)
