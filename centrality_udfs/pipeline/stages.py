"""One run from top to bottom: records, ties, network, communities, measures, publishing."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.engines.network import Network
from centrality_udfs.errors import CentralityError, Overtaken
from centrality_udfs.folder import queries
from centrality_udfs.folder.contents import Damaged
from centrality_udfs.folder.history import summary
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.runs import Run
from centrality_udfs.graph.communities.changes import group_changes
from centrality_udfs.graph.communities.detect import detect
from centrality_udfs.graph.communities.ids import TABLE_OF, Earlier
from centrality_udfs.graph.network.build import build_network
from centrality_udfs.graph.network.lists import with_lists
from centrality_udfs.graph.paths.engines import choose_engine, tell_exchange
from centrality_udfs.graph.scores import score
from centrality_udfs.graph.services.finding import Lists
from centrality_udfs.graph.ties.arcs import Arcs
from centrality_udfs.graph.ties.build import services_in, ties_from
from centrality_udfs.graph.ties.strength import people
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.accounting import Counts
from centrality_udfs.ingest.edge_lists import usable_edges
from centrality_udfs.pipeline import side_tables, subscribers
from centrality_udfs.pipeline.job import Job, Paused, Tables
from centrality_udfs.pipeline.publish import Outcome, Scoring, publish
from centrality_udfs.pipeline.records import RecordFacts, Records, totals_for_ties
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.settings.definitions import COMMUNITY_METHODS

_DECIDING = ("resolution", "seed")  # with another value of these settings, the groups start afresh


class Change(NamedTuple):
    """What a command brings to the run. `records` stores the folder's new records, totals and files.

    `side` has the user's tables by node. Groups keep their ids from `earlier`, or else from the last run.
    """

    command: Command
    records: Callable[[], Records]
    side: Tables
    earlier: Run | None = None


def run_stages(job: Job, change: Change) -> Run:
    """`tables` grows by what each stage stores in the job's draft. `work.timed` names a stage on screen."""
    earlier = _earlier_groups(job, change)
    with job.work.timed("records"):
        tables, records = job.resumable("records", RecordFacts, change.records)
    _tell_records(job, change, records)
    tables |= side_tables.write(job, change.side, tables["totals" if records.state else "records"])
    try:
        counts, scoring = _score(job, change, tables, records, earlier)
    except CentralityError as refusal:
        if job.erased_people is None or isinstance(refusal, Overtaken | Damaged):
            raise
        counts, scoring = records.counts, None
        _leave_unscored(job, tables, refusal)
    return publish(job, list(tables), Outcome(change.command, records._replace(counts=counts), scoring))


def _score(job: Job, change: Change, tables: Tables, records: RecordFacts, earlier: Earlier) -> tuple[Counts, Scoring]:
    work, settings = job.work, job.settings
    counts, command = records.counts, change.command["command"]
    if records.state and "ties" not in tables:  # an edge list has no state, and a restored run may bring its ties
        with work.timed("ties"):
            ties, counts = job.resumable("ties", Counts, partial(_ties, job, tables, records))
        tables |= ties
    _tell_counts(job, change, counts)

    with work.timed("network"):
        served = subscribers.from_the_feed(job, tables, records.state, command == "update") if records.state else {}
        tables |= served
        network, matches = with_lists(work, _network(job, tables), tables, command != "run", not_by_user=served)
    engine = choose_engine(network, settings)

    with work.timed("communities"):
        communities = detect(work, network, settings, tables.get("assignment"), earlier, job.resume)

    scored = score(work, network, communities, settings, earlier, tables.get("nodes"), job.resume)
    tell_exchange(work)
    if job.until:  # the stage named by --until was not needed, and so has not paused the run
        raise Paused

    with work.timed("writing"):
        tables |= {name: job.draft.write(name, table) for name, table in scored.tables.items()}
        if (changes := group_changes(tables, earlier)) is not None:
            tables["group_changes"] = job.draft.write("group_changes", changes)
    return counts, Scoring(matches, engine, communities.detection, scored)


def _leave_unscored(job: Job, tables: Tables, refusal: CentralityError) -> None:
    """Erasure never depends on what can be scored afterwards. The tables keep their columns, and have no rows."""
    assert job.previous is not None
    job.work.warn(f"they are erased, but what is left has no scores until the next update: {refusal}")
    for name in (name for name in job.previous.manifest["tables"] if name not in tables):
        tables[name] = job.draft.write(name, job.previous.table(name).limit(0))


def _tell_records(job: Job, change: Change, records: RecordFacts) -> None:
    if records.plan and change.command["command"] != "run":
        for line in summary.describe(records.plan):
            log.info(line)
    if job.until == "records":
        _tell_counts(job, change, records.counts)


def _tell_counts(job: Job, change: Change, counts: Counts) -> None:
    for line in accounting.describe(counts) if change.command["inputs"] else ():
        log.info(line)
    if counts.get("forgotten_pairs"):
        log.info("the ties of {forgotten_pairs:,} of {pairs:,} pairs have faded away".format(**counts))
    if counts.get("service_numbers"):
        fate = "are left out" if job.settings.records.drop_service else "are flagged, but bend everybody's scores"
        log.info(f"{counts['service_numbers']:,} numbers are services, and {fate}; the table `services` says why")
    if "one_way_pairs" in counts:
        log.info("{one_way_pairs:,} pairs talk one way only, and are left out".format(**counts))
    if job.until in ("records", "ties"):
        raise Paused


def _ties(job: Job, tables: Tables, records: RecordFacts) -> tuple[dict[str, DataFrame | ArrowFrame], Counts]:
    assert records.state is not None
    totals, as_of = totals_for_ties(job, tables, records.state), records.state.as_of
    lists = Lists.of(tables.get("listed_services"), tables.get("listed_people"))
    services = services_in(job.work, totals, as_of, job.settings, lists)
    ties, counts = ties_from(totals, tables["records"], services, as_of, job.settings, records.counts)
    return {"services": job.draft.put("services", services), "ties": ties}, counts


def _network(job: Job, tables: Tables) -> Network:
    work, settings = job.work, job.settings
    if "ties" not in tables:
        return build_network(work, usable_edges(tables["records"]), settings)
    flagged = [] if settings.records.drop_service else [row.node for row in tables["services"].select("node").collect()]
    nodes = people(tables["ties"], pa.array(flagged, pa.string()))
    arcs = Arcs.of(settings.ties.weight, settings.graph.directed)
    return build_network(work, arcs.among(tables["ties"]), settings, arcs.weight, nodes)


def _earlier_groups(job: Job, change: Change) -> Earlier:
    """A run that is restored, or scored again without somebody, does not follow the one before."""
    if (run := change.earlier or job.comparable) is None or "scores" not in run.tables:
        return Earlier(job.folder.highest_ids)
    kinds, chosen, command = queries.highest_ids(run), job.settings.communities, change.command["command"]
    is_afresh = command == "run" or (command == "update" and chosen.afresh)
    is_alike = all(run.manifest["settings"][f"communities.{name}"] == getattr(chosen, name) for name in _DECIDING)
    is_alike &= _method(run.manifest["settings"]["communities.method"]) == _method(chosen.method)
    groups = {} if change.earlier else {kind: run.table(TABLE_OF[kind]) for kind in kinds}
    scores = run.table("scores").select("node", *kinds)
    return Earlier(job.folder.highest_ids, scores, is_alike and not is_afresh, groups)


def _method(setting: str) -> str:
    """A manifest may hide part of a file's name."""
    return setting if setting in COMMUNITY_METHODS else "given"
