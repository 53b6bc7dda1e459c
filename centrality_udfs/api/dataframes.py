"""The functions from DataFrames to DataFrames. They store nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import Any, NamedTuple

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.analysis import flow
from centrality_udfs.analysis.tie_settings import auc_table
from centrality_udfs.api.arguments import as_records, ids_like, lists_from, records_from, session_of, workspace
from centrality_udfs.api.edges import are_ties, ids_beside, network_from, with_roles
from centrality_udfs.api.groups import in_each_group
from centrality_udfs.api.library.request import with_options
from centrality_udfs.engines.choice import check_session
from centrality_udfs.folder.tables import user_table_paths, view_named
from centrality_udfs.graph import scoring
from centrality_udfs.graph.columns import with_attributes
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.network.lists import check_matches, with_lists
from centrality_udfs.graph.ties.build import FoundTies, accounted_for, find_ties
from centrality_udfs.graph.ties.limits import Limits, account_for_dates, choose_as_of
from centrality_udfs.graph.ties.services.finding import ServiceLists
from centrality_udfs.graph.ties.totals import pair_totals
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.frames import Frame, in_spark
from centrality_udfs.ingest.lists.people import as_assignment, keyed_by_node, read_node_table, read_people
from centrality_udfs.ingest.sources import Paths
from centrality_udfs.pipeline import user_tables
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings

_DEFAULT = Settings()


class Records(NamedTuple):
    """What `read_calls` found.

    Attributes:
        calls: caller, callee, start, duration (seconds) and kind (call or text); n_calls if some rows are totals,
            and recipients if some messages went to several.
        rejects: file, record and reason.
        counts: read = used + duplicates + rejected + filtered, and the `reasons` for each.
    """

    calls: DataFrame
    rejects: DataFrame
    counts: dict[str, Any]


@dataclass(frozen=True)
class Result:
    """What `score` found.

    Attributes:
        scores: node, component, community, and the columns of each measure (docs/measures.md).
        communities: community, size, internal_weight, leader, internal_edges, external_weight, firmness,
            leader_confidence and runner_up.
        network: name and value of each figure of the whole network.
        tables: These three by name, and the others that the settings ask for.
    """

    scores: DataFrame
    communities: DataFrame
    network: DataFrame
    tables: dict[str, DataFrame]


@explained()
def read_calls(spark: SparkSession, source: Paths | Frame, settings: Settings = _DEFAULT) -> Records:
    """Reads call records, and accounts for every one of them.

    Args:
        spark: Your session.
        source: Files, folders, globs, `table:NAME`, or a Spark or pandas DataFrame, in any layout of docs/input.md.
        settings: From `load_settings`.

    Returns:
        The clean calls (caller, callee, start, duration, kind), the rejects and the counts.

    >>> records = cu.read_calls(spark, "calls.csv")
    >>> records.counts["used"], records.calls.columns
    (7, ['caller', 'callee', 'start', 'duration', 'kind'])
    """
    with workspace(spark, settings) as (work, keep):
        records, _ = records_from(work, source, settings)
        keep.append(records)
        tally = accounting.Tally(records)
        counts = tally.counts()
        for warning in tally.warnings():
            work.warn(warning)
        accounting.check_quality(counts, settings.records)
        return Records(view_named("calls", counts).of(records), view_named("rejects", counts).of(records), dict(counts))


@explained()
def tie_strength(calls: Frame, settings: Settings = _DEFAULT) -> DataFrame:
    """How much each tie matters to each of its two people, from 0 to 1 (Li et al.; see docs/ties.md).

    Services make no ties.

    Args:
        calls: The `calls` of `read_calls`, or some of them.
        settings: From `load_settings`.

    Returns:
        A row for each direction of each tie: src, dst, calls and duration (both fading with age), frequency_factor,
        closeness_factor, strength, outgoing (the calls that src placed), first_contact and last_contact.

    >>> ties = cu.tie_strength(cu.read_calls(spark, "calls.csv").calls)
    >>> ties.filter("src = 'ann'").orderBy("strength", ascending=False).first().dst
    'bob'
    """
    calls = in_spark(session_of(calls), calls)
    with workspace(calls.sparkSession, settings) as (work, keep):
        records = as_records(calls)
        ties, as_of, counts = _ties_of(work, records, settings)
        accounted_for(ties, records, as_of, settings, counts)
        if len(ties.services):
            log.info(f"{len(ties.services):,} numbers are services; find_services says why")
        keep.append(work.checkpoint(ties.rows))
        return keep[0]


@explained()
def find_services(calls: Frame, settings: Settings = _DEFAULT) -> pd.DataFrame:
    """The numbers that are no people, and that `tie_strength` leaves out. See docs/services.md.

    Args:
        calls: The `calls` of `read_calls`, or some of them.
        settings: From `load_settings`.

    Returns:
        A pandas table with node, kind, contacts, and the other evidence of a run's table `services`.

    >>> len(cu.find_services(cu.read_calls(spark, "calls.csv").calls))
    0
    """
    calls = in_spark(session_of(calls), calls)
    with workspace(calls.sparkSession, settings) as (work, _):
        return _ties_of(work, as_records(calls), settings)[0].services.to_pandas()


def _ties_of(work: Workspace, records: DataFrame, settings: Settings) -> tuple[FoundTies, int, accounting.Counts]:
    """Also gives the moment at which they are weighed, and the counts of the records."""
    tally = accounting.Tally(records)
    as_of = choose_as_of(tally.days, settings)
    counts = account_for_dates(work, records, tally.days, tally.days, as_of, tally.counts())
    totals = work.checkpoint(pair_totals(records, as_of, settings, Limits.of(settings)))
    has_lists = settings.records.services or settings.records.people
    lists = ServiceLists.read(work.spark, ids_like(totals, "src", settings.records) if has_lists else settings.records)
    return find_ties(work, totals, as_of, settings, lists), as_of, counts


@explained()
def score(
    edges: Frame,
    settings: Settings = _DEFAULT,
    *,
    communities: Frame | None = None,
    nodes: Frame | None = None,
    subscribers: Frame | None = None,
    seeds: Frame | None = None,
    src: str | None = None,
    dst: str | None = None,
    weight: str | EllipsisType | None = ...,
    by: str | Sequence[str] | None = None,
    directed: bool = False,
) -> Result:
    """Finds the communities of a network, and scores everybody in it.

    Path measures are exact in small components. In large ones they are estimates, with their errors in `_se` columns.

    Args:
        edges: The result of `tie_strength`; or src, dst and optionally weight.
        settings: From `load_settings`.
        communities: node and community, to use in the place of the detected ones. Ids are written as the edges' are.
        nodes: node and any other columns, which are carried into the scores, in the place of the file `graph.nodes`.
            It only describes the people of the edges, so somebody without an edge gets no row.
        subscribers: A column of ids, in the place of the file `graph.subscribers`.
        seeds: Likewise for `graph.seeds`.
        src, dst: The columns with the ends of the edges, if their names do not say so.
        weight: The column with the weights, if its name does not say so. With None, all edges are equally strong.
        by: One or more columns. The rows that agree in them are a network of their own, and every table gets these
            columns. The networks are scored in turn, and there may be 200. `centrality` takes any number.
        directed: Sets `graph.directed`.

    Returns:
        The tables; see `Result` for their columns.

    >>> edges = spark.createDataFrame([("a", "b"), ("b", "c"), ("c", "d")], "src string, dst string")
    >>> dict(cu.score(edges).scores.select("node", "betweenness").orderBy("node").collect())
    {'a': 0.0, 'b': 2.0, 'c': 2.0, 'd': 0.0}
    """
    edges = in_spark(session_of(edges), edges)
    settings = with_options(settings, directed, {"graph.binary": True} if weight is None else {})
    if weight is None and not are_ties(edges):
        edges, weight = edges.withColumn("weight", F.lit(1.0)), "weight"
    given = {"communities": communities, "nodes": nodes, "subscribers": subscribers, "seeds": seeds}

    def of_one(edges: DataFrame, given: dict[str, Any]) -> dict[str, DataFrame]:
        return _tables_of(with_roles(edges, src=src, dst=dst, weight=weight), settings, **given)

    tables = of_one(edges, given) if by is None else in_each_group(edges, given, by, of_one)
    return Result(tables["scores"], tables["communities"], tables["network"], tables)


def _tables_of(
    edges: DataFrame,
    settings: Settings,
    communities: Frame | None,
    nodes: Frame | None,
    subscribers: Frame | None,
    seeds: Frame | None,
) -> dict[str, DataFrame]:
    with workspace(edges.sparkSession, settings) as (work, keep):
        check_session(work.spark, settings)
        ids, files = ids_beside(edges, settings), user_table_paths(settings)
        assignment = _by_node(work.spark, files.get("assignment") if communities is None else communities, ids)
        if assignment is not None:
            assignment = user_tables.without_numbers(work, "communities", as_assignment(assignment), ids)
        attributes = _by_node(work.spark, files.get("nodes") if nodes is None else nodes, ids)
        if attributes is not None:
            attributes = user_tables.without_numbers(work, "nodes", attributes, ids)
        lists = lists_from(work.spark, ids, settings, subscribers=subscribers, seeds=seeds)
        network = network_from(work, edges, settings)
        network, matches = with_lists(network, {name: work.rows(table) for name, table in lists.items()})
        check_matches(work, matches)
        found = scoring.score(Context(network, settings, None if assignment is None else work.rows(assignment))).tables
        found["scores"] = with_attributes(work, found["scores"], attributes)
        tables = {name: work.result(rows) for name, rows in found.items()}
        keep.extend(tables.values())
        return tables


@explained()
def modularity(edges: Frame, communities: Frame, settings: Settings = _DEFAULT) -> float:
    """Newman's weighted modularity: the share of the weight inside communities, less what chance would give.

    Args:
        edges: The result of `tie_strength`; or src, dst and optionally weight.
        communities: node and community.
        settings: From `load_settings`.

    >>> edges = spark.createDataFrame([("a", "b"), ("c", "d")], "src string, dst string")
    >>> groups = spark.createDataFrame([("a", 1), ("b", 1), ("c", 2), ("d", 2)], "node string, community int")
    >>> cu.modularity(edges, groups)
    0.5
    """
    edges = in_spark(session_of(edges), edges)
    with workspace(edges.sparkSession, settings) as (work, _):
        network = network_from(work, edges, settings)
        given = keyed_by_node(in_spark(work.spark, communities), ids_beside(edges, settings))
        context = Context(network, replace(settings, measures=()), work.rows(as_assignment(given)))
        return context.communities.mixing.modularity


@explained()
def minimum_cut(edges: Frame, source: str, target: str, settings: Settings = _DEFAULT) -> DataFrame:
    """The lightest set of edges that parts two people. Their weights add up to the maximum flow between the two.

    Args:
        edges: The result of `tie_strength`; or src, dst and optionally weight.
        source: One person's id.
        target: The other's.
        settings: From `load_settings`.

    Returns:
        src, dst and weight.

    >>> edges = spark.createDataFrame([("a", "b", 5), ("b", "c", 2)], "src string, dst string, weight int")
    >>> cu.minimum_cut(edges, "a", "c").collect()
    [Row(src='b', dst='c', weight=2.0)]
    """
    edges = in_spark(session_of(edges), edges)
    with workspace(edges.sparkSession, settings) as (work, keep):
        network = network_from(work, edges, settings)
        ends = [one_row(read_people(work.spark, [end], ids_beside(edges, settings)))[0] for end in (source, target)]
        keep.append(work.result(flow.minimum_cut(Context(network, settings), *ends)))
        return keep[0]


@explained()
def evaluate(
    spark: SparkSession, source: Paths | Frame, settings: Settings = _DEFAULT, *, holdout: float = 0.25
) -> DataFrame:
    """Tests which tie settings best predict, from the earlier records, the pairs that talk in the last ones.

    Args:
        spark: Your session.
        source: Files, folders, globs, `table:NAME`, or a Spark or pandas DataFrame, in any layout of docs/input.md.
        settings: From `load_settings`.
        holdout: The share of the records, from the end, that are to be predicted.

    Returns:
        weight, beta, prior, auc (0.5 is a coin's), pairs and talked_again, the best first.

    >>> cu.evaluate(spark, "calls.csv").select("pairs", "talked_again").first()
    Row(pairs=6, talked_again=1)
    """
    with workspace(spark, settings) as (work, keep):
        with work.timed("records"):
            records, settings = records_from(work, source, settings)
            accounting.check_quality(accounting.Tally(records).counts(), settings.records)
        keep.append(
            work.checkpoint(
                auc_table(work, records, settings, holdout).orderBy(F.desc("auc"), "weight", "beta", "prior")
            )
        )
        return keep[0]


def _by_node(spark: SparkSession, table: Frame | str | None, ids: RecordSettings) -> DataFrame | None:
    """From a DataFrame, or from the file that a setting names."""
    if table is None:
        return None
    return read_node_table(spark, table, ids) if isinstance(table, str) else keyed_by_node(in_spark(spark, table), ids)
