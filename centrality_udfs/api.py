"""The Python API. It works in the caller's Spark session and changes none of its settings."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs import forgetting, pipeline, revising, updating
from centrality_udfs.communities import modularity as quality
from centrality_udfs.communities.detect import assigned
from centrality_udfs.errors import InputError
from centrality_udfs.frames import one_row, quoted
from centrality_udfs.journal import summary
from centrality_udfs.journal.offers import Listing
from centrality_udfs.measures import flow
from centrality_udfs.network.build import build_network
from centrality_udfs.network.model import Network
from centrality_udfs.records import accounting
from centrality_udfs.records.calls import parse_calls
from centrality_udfs.records.detect import detect, inspect, inspect_files
from centrality_udfs.records.duplicates import mark_duplicates
from centrality_udfs.records.edges import as_assignment, keyed_by_node
from centrality_udfs.records.identity import Identity
from centrality_udfs.records.reading import Inputs
from centrality_udfs.records.sniffing.columns import columns_of
from centrality_udfs.records.sniffing.roles import edge_roles
from centrality_udfs.records.sniffing.samples import sample_frame
from centrality_udfs.records.sources import Paths, as_list
from centrality_udfs.records.vocabulary import vocabulary
from centrality_udfs.scoring import check_session, named_edges, score_network
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.store.runs import Run, Store, view
from centrality_udfs.ties.build import account_for_dates, choose_as_of, ties_from
from centrality_udfs.ties.evaluate import auc_table
from centrality_udfs.ties.strength import people
from centrality_udfs.ties.totals import pair_totals
from centrality_udfs.workspace import Workspace

_DEFAULT = Settings()
_NOT_SETTINGS = "settings must come from load_settings, as in load_settings(overrides={'ties.beta': 0.9})"
_Folder = str | os.PathLike[str]


class Records(NamedTuple):
    """What `read_calls` found. `counts` accounts for every record, as in the manifest."""

    calls: DataFrame
    rejects: DataFrame
    counts: dict[str, Any]


class History(NamedTuple):
    """The two tables of `centrality history`."""

    deliveries: pd.DataFrame
    runs: pd.DataFrame


@dataclass(frozen=True)
class Result:
    """What `score` found. `tables` has these three by name, and any others that the settings ask for."""

    scores: DataFrame
    communities: DataFrame
    network: DataFrame
    tables: dict[str, DataFrame]


def read_calls(spark: SparkSession, source: Paths | DataFrame, settings: Settings = _DEFAULT) -> Records:
    """Clean calls from files, folders, globs, `table:NAME` or a DataFrame, in any layout."""
    with _workspace(spark, settings) as (work, keep):
        records = _records(work, source, settings)
        keep.append(records)
        tally = accounting.Tally(records)
        counts = tally.counts()
        for doubt in tally.doubts():
            work.warn(doubt)
        accounting.check_quality(counts, settings.records)
        return Records(view(records, "calls", counts), view(records, "rejects", counts), counts)


def tie_strength(calls: DataFrame, settings: Settings = _DEFAULT) -> DataFrame:
    """The `ties` table from the calls of `read_calls`: one row for each direction of each tie."""
    with _workspace(calls.sparkSession, settings) as (work, keep):
        rows = _as_records(calls)
        days = accounting.Tally(rows).days
        as_of, counts = choose_as_of(days, settings), accounting.no_counts()
        account_for_dates(work, rows, days, days, as_of, counts)
        totals = work.cut(pair_totals(rows, as_of, settings))
        keep.append(work.cut(ties_from(work, totals, rows, as_of, settings, counts)))
        return keep[0]


def score(
    edges: DataFrame,
    settings: Settings = _DEFAULT,
    *,
    communities: DataFrame | None = None,
    nodes: DataFrame | None = None,
) -> Result:
    """Score every node of `edges`: the result of `tie_strength`, or src, dst and optionally weight.

    `communities` (node, community) replaces the detection; the columns of `nodes` are carried into the scores.
    """
    with _workspace(edges.sparkSession, settings) as (work, keep):
        check_session(work, settings)
        given = None if communities is None else as_assignment(keyed_by_node(communities, RecordSettings()))
        attributes = None if nodes is None else keyed_by_node(nodes, RecordSettings())
        found = score_network(work, _network(work, edges, settings), settings, given=given, attributes=attributes)
        tables = {name: work.cut(table) for name, table in found.items()}
        keep.extend(tables.values())
        return Result(tables["scores"], tables["communities"], tables["network"], tables)


def modularity(edges: DataFrame, communities: DataFrame, settings: Settings = _DEFAULT) -> float:
    """Newman's weighted modularity of any assignment (node, community)."""
    with _workspace(edges.sparkSession, settings) as (work, _):
        network = _network(work, edges, settings)
        labels = assigned(work, network, as_assignment(keyed_by_node(communities, RecordSettings())))
        links = quality.community_links(quality.place_edges(network, labels.toDF("id", "community")))
        return quality.modularity(quality.community_weights(links))


def minimum_cut(edges: DataFrame, source: str, target: str, settings: Settings = _DEFAULT) -> DataFrame:
    """src, dst and weight of the lightest set of edges that parts two people. The sum is their maximum flow."""
    with _workspace(edges.sparkSession, settings) as (work, keep):
        network = _network(work, edges, settings)
        keep.append(work.cut(named_edges(network, flow.minimum_cut(network, str(source), str(target)))))
        return keep[0]


def evaluate(
    spark: SparkSession, source: Paths | DataFrame, settings: Settings = _DEFAULT, *, holdout: float = 0.25
) -> DataFrame:
    """For each tie weighting, beta and prior, the AUC of predicting which pairs talk in the last records."""
    with _workspace(spark, settings) as (work, keep):
        with work.stage("records"):
            records = _records(work, source, settings)
            accounting.check_quality(accounting.Tally(records).counts(), settings.records)
        keep.append(
            work.cut(auc_table(work, records, settings, holdout).orderBy(F.desc("auc"), "weight", "beta", "prior"))
        )
        return keep[0]


def run(spark: SparkSession, inputs: Paths, out: _Folder, settings: Settings = _DEFAULT, *, edges: bool = False) -> Run:
    """As `centrality run`."""
    listing = Listing.of(inputs, spark, Identity.of(settings.records))
    files = inspect_files(list(listing.entries.values()), spark, settings.records, edges)
    published = pipeline.run(spark, listing, files, os.fspath(out), settings, edges=edges)
    assert published is not None
    return published


def update(
    spark: SparkSession, inputs: Paths, out: _Folder, settings: Settings | None = None, *, delivery: str | None = None
) -> Run:
    """As `centrality update`. Without `settings`, the folder's own are used."""
    if not isinstance(settings, Settings | None):
        raise InputError(_NOT_SETTINGS)
    order = updating.Order(inputs, settings or {}, None if delivery is None else str(delivery))
    return updating.update(spark, order, os.fspath(out))


def history(spark: SparkSession, out: _Folder) -> History:
    """As `centrality history`."""
    store = Store(out, spark)
    return History(summary.deliveries(store.latest()).to_pandas(), summary.runs(store).to_pandas())


def withdraw(spark: SparkSession, delivery: Paths, out: _Folder) -> Run:
    """As `centrality withdraw`, for one delivery or a list of them."""
    return revising.withdraw(spark, as_list(delivery), os.fspath(out), {})


def restore(spark: SparkSession, run: str | int | None, out: _Folder) -> Run:
    """As `centrality restore`. `run` is an id or a step, or None for the one before the newest."""
    return revising.restore(spark, None if run is None else str(run), os.fspath(out), {})


def forget(spark: SparkSession, person: str | Iterable[str], out: _Folder, *, keep_forgotten: bool = False) -> Run:
    """As `centrality forget`, for one id or many."""
    ids = list(person) if isinstance(person, Iterable) and not isinstance(person, str) else [person]
    return forgetting.forget(spark, ids, os.fspath(out), {}, keep_forgotten)


def open_run(spark: SparkSession, out: _Folder) -> Run:
    """The newest published run in a folder."""
    return Store(out, spark).latest()


@contextmanager
def _workspace(spark: SparkSession, settings: Settings) -> Iterator[tuple[Workspace, list[DataFrame]]]:
    """Frees every intermediate result but those that were put in the list."""
    if not isinstance(settings, Settings):
        raise InputError(_NOT_SETTINGS)
    work, keep = Workspace(spark, settings.spark.scratch), list[DataFrame]()
    try:
        yield work, keep
    except BaseException:
        keep.clear()
        raise
    finally:
        work.close(*keep)


def _records(work: Workspace, source: Paths | DataFrame, settings: Settings) -> DataFrame:
    if hasattr(source, "sparkSession"):
        found = detect([sample_frame(source, "the DataFrame")], settings.records, edges=False)  # type: ignore[arg-type]
        inputs = Inputs([], [found], [])
    else:
        inputs = inspect(source, work.spark, settings.records)
    parsed = parse_calls(work, inputs.sources, settings.records)
    return work.cut(mark_duplicates(parsed, settings.records, inputs.two_sided))


def _as_records(calls: DataFrame) -> DataFrame:
    wanted = {"caller": "string", "callee": "string", "start": "timestamp", "duration": "double"}
    unusable = "not coalesce(caller != callee and start is not null and duration between 0 and 1e9, false)"
    if not wanted.items() <= dict(calls.dtypes).items() or calls.isEmpty() or not calls.filter(unusable).isEmpty():
        raise InputError("tie_strength takes clean calls, and at least one; pass read_calls(spark, frame).calls")
    kind = F.col("kind") if "kind" in calls.columns else F.lit("call")
    same = [F.lit("used").alias(name) for name in ("logged_by", "file", "fate", "reason")]
    totals = [F.col("n_calls").cast("int")] if "n_calls" in calls.columns else []
    return calls.select(*wanted, kind.alias("kind"), *same, *totals)


def _network(work: Workspace, edges: DataFrame, settings: Settings) -> Network:
    names = edges.columns
    if is_ties := {"src", "dst", "calls", "duration", "strength"} <= set(names):
        found = {"src": "src", "dst": "dst", "weight": settings.ties.weight}
    else:
        numeric = [["1" if kind not in ("string", "boolean") else "x" for _, kind in edges.dtypes]]
        guess = edge_roles(columns_of(names, numeric, vocabulary(settings.records.words)), {})
        if guess.questions:
            raise InputError("no column of the edges is clearly the weight; call it weight")
        found = {role: names[at] for role, at in guess.found.items()}
    if not {"src", "dst"} <= set(found):
        raise InputError(f"the edges need columns src and dst, and optionally weight; they have {', '.join(names)}")
    weight = quoted(found["weight"]) if "weight" in found else F.lit(1.0)
    rows = edges.select(
        *(quoted(found[end]).cast("string").alias(end) for end in ("src", "dst")), weight.alias("weight")
    )
    rows = rows.withColumn("weight", F.expr("try_cast(weight as double)"))
    rows = work.cut(rows if is_ties else rows.distinct())
    sound = "coalesce(src is not null and dst is not null and weight >= 0 and weight < double('inf'), false)"
    if bad := one_row(rows.agg(F.expr(f"count_if(not {sound})")))[0]:
        raise InputError(
            f"{bad:,} edges lack an end or have a missing, negative, NaN or infinite weight; filter them out"
        )
    with work.stage("network"):
        return build_network(work, rows, settings, people=_flagged(edges, rows, settings) if is_ties else None)


def _flagged(ties: DataFrame, rows: DataFrame, settings: Settings) -> DataFrame | None:
    """Every node of `rows`, and whether the ties show it to be a service number."""
    if "outgoing" not in ties.columns:
        return None
    counts = ties.selectExpr("string(src) as src", "double(calls) as calls", "double(outgoing) as outgoing").dropna()
    nodes = rows.select(F.explode(F.array("src", "dst")).alias("node")).distinct()
    return nodes.join(people(counts, settings.records), "node", "left").fillna(False, ["service"])
