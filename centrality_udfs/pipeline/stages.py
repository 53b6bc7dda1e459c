"""One run from top to bottom: records, ties, network, communities, measures, publishing."""

import threading
from collections.abc import Callable
from functools import partial
from importlib import import_module

from pyspark.sql import DataFrame

from centrality_udfs.engines.choice import runner_for
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import CentralityError, Overtaken
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.graph import group_tables
from centrality_udfs.folder.history import summary
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.state import State
from centrality_udfs.graph.columns import with_attributes
from centrality_udfs.graph.communities.changes import group_changes
from centrality_udfs.graph.communities.ids import Earlier
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.network.build import network_of_edges
from centrality_udfs.graph.network.lists import check_matches, with_lists
from centrality_udfs.graph.scoring import score
from centrality_udfs.graph.ties.build import accounted_for, find_ties, network_of_ties
from centrality_udfs.graph.ties.period import Period
from centrality_udfs.graph.ties.services.finding import ServiceLists
from centrality_udfs.graph.ties.totals import with_times
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.accounting import Counts
from centrality_udfs.ingest.calls import usable_edges
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, Paused, Tables
from centrality_udfs.pipeline.publish import Scoring, publish
from centrality_udfs.pipeline.records import RecordFacts, Records, subscribers_of_feed, totals_for_ties
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import COMMUNITY_METHODS


def run_stages(
    job: Job, command: Command, store_records: Callable[[], Records], given: Tables, earlier: Run | None = None
) -> Run:
    """Runs all stages. Commands differ only in `store_records`, which stores the records, totals and files.

    `given` are the user's tables. Communities and circles keep their ids from `earlier`, or else from the last run.
    `tables` grows by what each stage stores in the job's draft, and `work.timed` names a stage on screen.
    """
    if job.settings.store.report and not job.until:  # its libraries take a second to load, and the driver is idle now
        threading.Thread(target=import_module, args=["matplotlib.figure"]).start()
    groups = _earlier_groups(job, command["command"], earlier)
    with job.work.timed("records"):
        tables, records = job.resumable("records", RecordFacts, store_records)
    if records.plan and command["command"] != "run":
        for line in summary.describe(records.plan):
            log.info(line)
    if job.until == "records":
        _tell_counts(job, command, records.counts)
        raise Paused
    tables |= user_tables.write(job, given, tables["totals" if records.state else "records"])
    try:
        counts, scoring = _score(job, command, tables, records, groups, None if earlier else job.comparable)
    except CentralityError as refusal:
        if job.erased_people is None or isinstance(refusal, Overtaken | Damaged):
            raise
        counts, scoring = records.counts, None
        _leave_unscored(job, tables, refusal)
    return publish(job, list(tables), command, records._replace(counts=counts), scoring)


def _score(
    job: Job, command: Command, tables: Tables, records: RecordFacts, earlier: Earlier, follows: Run | None
) -> tuple[Counts, Scoring]:
    """The groups are compared with those of the run that this one `follows`. One that is scored again follows none."""
    work, settings = job.work, job.settings
    counts, state = records.counts, records.state
    if state and "ties" not in tables:  # an edge list has no state, and a restored run may bring its ties
        with work.timed("ties"):
            ties, counts = job.resumable("ties", Counts, partial(_ties, job, tables, state, counts))
        tables |= ties
    _tell_counts(job, command, counts)
    period = Period.of(state.days, state.as_of, settings) if state else None
    if period and (warning := period.warning(settings)):
        work.warn(warning)
    if job.until == "ties":
        raise Paused

    with work.timed("network"):
        served = subscribers_of_feed(job, tables, state, command["command"] == "update") if state else {}
        tables |= served
        lists = {name: work.rows(table) for name, table in tables.items()}
        network, matches = with_lists(_network(job, tables, counts, state), lists)
        of_users_lists = {name: each for name, each in matches.items() if name not in served}
        check_matches(work, of_users_lists, command["command"] != "run")
    scored = score(Context(network, settings, lists.get("assignment"), earlier, job.resume))
    _tell_exchange(work)
    if job.until:  # the stage named by --until was not needed, and so has not paused the run
        raise Paused
    with work.timed("writing"):
        if follows and earlier.members is not None:
            changes = group_changes(scored.tables, group_tables(work, follows) | {"scores": earlier.members})
            scored.tables.update({"group_changes": changes} if changes else {})
        scored.tables["scores"] = with_attributes(work, scored.tables["scores"], tables.get("nodes"))
        tables |= {name: job.draft.write(name, table) for name, table in scored.tables.items()}
    return counts, Scoring(matches, scored)


def _leave_unscored(job: Job, tables: Tables, refusal: CentralityError) -> None:
    """Erasure never depends on what can be scored afterwards. The tables keep their columns, and have no rows."""
    assert job.previous is not None
    job.work.warn(f"they are erased, but what is left has no scores until the next update: {refusal}")
    for name in (name for name in job.previous.info.tables if name not in (*tables, quality.TABLE)):
        tables[name] = job.draft.write(name, job.previous.table(name).limit(0))


def _tell_counts(job: Job, command: Command, counts: Counts) -> None:
    if command["inputs"]:
        for line in accounting.describe(counts):
            log.info(line)
    if counts.get("forgotten_pairs"):
        log.info("the ties of {forgotten_pairs:,} of {pairs:,} pairs have faded away".format(**counts))
    if counts.get("service_numbers"):
        fate = "are left out" if job.settings.records.drop_service else "are flagged, but bend everybody's scores"
        log.info(f"{counts['service_numbers']:,} numbers are services, and {fate}; the table `services` says why")
    if "one_way_pairs" in counts:
        log.info("{one_way_pairs:,} pairs talk one way only, and are left out".format(**counts))


def _tell_exchange(work: Workspace) -> None:
    if work.exchanged["supersteps"]:
        megabytes = (f"{work.exchanged[name] / 1e6:,.0f}" for name in ("messages", "state"))
        steps = f"{work.exchanged['supersteps']:,}"
        log.info("%s supersteps on blocks moved %s MB of messages and %s MB of state", steps, *megabytes)


def _ties(job: Job, tables: Tables, state: State, counts: Counts) -> tuple[dict[str, DataFrame | ArrowFrame], Counts]:
    lists = ServiceLists.of(tables.get("listed_services"), tables.get("listed_people"))
    ties = find_ties(job.work, totals_for_ties(job, tables, state), state.as_of, job.settings, lists)
    counts = accounted_for(ties, tables["records"], state.as_of, job.settings, counts)
    return {"services": job.draft.put("services", ties.services), "ties": ties.rows}, counts


def _network(job: Job, tables: Tables, counts: Counts, state: State | None) -> Network:
    work, settings = job.work, job.settings
    if state is None:
        edges = usable_edges(tables["records"])
        return network_of_edges(runner_for(work, edges, settings, counts["used"]), work.rows(edges), settings.graph)
    flagged = [] if settings.records.drop_service else [row.node for row in tables["services"].select("node").collect()]
    rows = 2 * (counts["pairs"] - counts["forgotten_pairs"])  # those of services are not stored, but they are few
    ties = with_times(tables["ties"])
    return network_of_ties(runner_for(work, ties, settings, rows), work.rows(ties), flagged, settings, state.as_of)


def _earlier_groups(job: Job, command: str, earlier: Run | None) -> Earlier:
    """The groups that this run's go on from."""
    run = earlier or job.comparable
    if run is None or "scores" not in run.tables:
        return Earlier(job.folder.highest_ids)
    before, chosen = run.settings.communities, job.settings.communities
    is_afresh = command == "run" or (command == "update" and chosen.afresh)
    is_alike = (before.resolution, before.seed) == (chosen.resolution, chosen.seed)
    is_alike &= _method(before.method) == _method(chosen.method)
    members = job.work.rows(run.table("scores")).select("node", *run.highest_ids())
    return Earlier(job.folder.highest_ids, members, is_alike and not is_afresh)


def _method(setting: str) -> str:
    """The method of finding communities. Files count as one method, as a manifest may hide part of their names."""
    return setting if setting in COMMUNITY_METHODS else "given"
