"""From the DataFrame of edges or ties that a caller hands in to a network."""

from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.api.arguments import ids_like
from centrality_udfs.api.library.request import TIES, column_named
from centrality_udfs.engines.choice import runner_for
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.network.build import network_of_edges
from centrality_udfs.graph.ties.build import network_of_ties
from centrality_udfs.graph.ties.services.finding import ServiceLists, find_services
from centrality_udfs.graph.ties.totals import SUMS, TIMES, is_mutual, sides_by_person, with_times
from centrality_udfs.ingest.accounting import about_repeats
from centrality_udfs.ingest.calls import refuse_mutual
from centrality_udfs.ingest.ids.identity import country_in
from centrality_udfs.ingest.lists.attributes import as_text
from centrality_udfs.ingest.lists.people import as_stored
from centrality_udfs.ingest.sniffing.columns import columns_of
from centrality_udfs.ingest.sniffing.edge_lists import edge_roles
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.runtime.spark.frames import one_row, quoted
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.settings.values import as_of_micros

_AS_WRITTEN = RecordSettings(country="", number_rules=2)


def are_ties(edges: DataFrame) -> bool:
    return set(edges.columns) >= TIES


def ids_beside(edges: DataFrame, settings: Settings) -> RecordSettings:
    """For the tables by node that come with the edges. The ids of ties are the records'. Others are as written,
    unless the settings have a country or a key."""
    if are_ties(edges):
        return ids_like(edges, "src", settings.records)
    return settings.records if _rewrites_ids(settings) else _AS_WRITTEN


def _rewrites_ids(settings: Settings) -> bool:
    return bool(settings.records.key or country_in(settings.records.country))


def _refuse_unusable_ids(edges: DataFrame, *ends: str) -> None:
    for name, kind in edges.dtypes:
        if name in ends and kind.startswith(("struct", "array", "map")):
            raise InputError(f"{name} holds structs, lists or maps; make it a column of single values, such as text")
    exact_below = {"float": 2**24, "double": 2**53}
    for name, kind in ((name, kind) for name, kind in edges.dtypes if name in ends and kind in exact_below):
        if not edges.filter((F.abs(quoted(name)) >= exact_below[kind]) | F.isnan(quoted(name))).isEmpty():
            raise InputError(f"the ids in {name} are floats, and some are NaN or have lost digits; read them as text")


def with_roles(edges: DataFrame, **named: Any) -> DataFrame:
    """The columns that the caller has named for src, dst and weight get those names."""
    chosen = {role: column_named(name, edges.columns, role) for role, name in named.items() if name not in (None, ...)}
    if not chosen:
        return edges
    rest = [name for name in edges.columns if name not in chosen.values() and name.lower() not in chosen]
    return edges.select(*(quoted(str(name)).alias(role) for role, name in chosen.items()), *map(quoted, rest))


def network_from(work: Workspace, edges: DataFrame, settings: Settings) -> Network:
    with work.timed("network"):
        if are_ties(edges):
            return _network_of_ties(work, edges, settings)
        return _network_of_edges(work, _edge_list(work, edges, settings), settings)


def _network_of_edges(work: Workspace, edges: DataFrame, settings: Settings) -> Network:
    return network_of_edges(runner_for(work, edges, settings), work.rows(edges), settings.graph)


def _network_of_ties(work: Workspace, given: DataFrame, settings: Settings) -> Network:
    """The ties may be those of `tie_strength`, or only some of their rows and columns."""
    _refuse_unusable_ids(given, "src", "dst")
    ends = [as_text(given, end).alias(end) for end in ("src", "dst")]
    numbers = [F.expr(f"try_cast({name} as double) as {name}") for name in (*SUMS, "strength") if name in given.columns]
    times = [F.expr(f"try_cast({name} as timestamp) as {name}") for name in TIMES]
    ties = work.checkpoint(with_times(given).select(*ends, *numbers, *times))
    _refuse_unsound(ties, settings.ties.weight)
    if "outgoing" not in ties.columns:
        if settings.ties.mutual or settings.graph.directed:
            raise InputError(
                "ties.mutual and graph.directed need the column outgoing; pass the ties as tie_strength gives them"
            )
        return _network_of_edges(work, ties.withColumn("weight", F.col(settings.ties.weight)), settings)
    ties, flagged = ties.fillna(0.0, list(SUMS)), []
    as_of = as_of_micros(settings) or one_row(ties.agg(F.max(F.unix_micros("last_contact"))))[0] or 0
    if not settings.records.drop_service:
        lists = ServiceLists.read(work.spark, ids_beside(given, settings))
        services = find_services(work, sides_by_person(ties.filter("src < dst")), as_of, settings, lists)
        flagged = services["node"].to_pylist()
    if settings.ties.mutual:
        ties = ties.filter(is_mutual(ties["calls"], ties["outgoing"]))
    network = network_of_ties(runner_for(work, ties, settings), work.rows(ties), flagged, settings, as_of, whole=False)
    return network if "last_contact" in given.columns else replace(network, nodes=network.nodes.drop("last_seen"))


def _edge_list(work: Workspace, edges: DataFrame, settings: Settings) -> DataFrame:
    """src, dst and weight, with the ids as they would be stored, and without rows that repeat another."""
    refuse_mutual(settings)
    found = _roles(edges, settings)
    _refuse_unusable_ids(edges, found["src"], found["dst"])
    ends = {end: as_text(edges, found[end]) for end in ("src", "dst")}
    if _rewrites_ids(settings):
        ends = {end: as_stored(written, settings.records) for end, written in ends.items()}
    weight = quoted(found["weight"]) if "weight" in found else F.lit(1.0)
    time = quoted(found["time"]).cast("string") if "time" in found else F.lit("")
    rows = edges.select(*(ids.alias(end) for end, ids in ends.items()), weight.alias("weight"), time.alias("time"))
    rows = rows.withColumn("weight", F.expr("try_cast(weight as double)"))
    if settings.records.repeats == "add":
        rows = work.checkpoint(rows.drop("time"))
    else:
        rows = work.checkpoint(rows.groupBy(*rows.columns).count().drop("time"))
    _refuse_unsound(rows, "weight")
    if "count" in rows.columns:
        kept, given = one_row(rows.selectExpr("count(*)", "coalesce(sum(count), 0)"))
        for warning in about_repeats(given - kept, given):
            work.warn(warning)
    return rows


def _roles(edges: DataFrame, settings: Settings) -> dict[str, str]:
    """The names of the columns that are src and dst, and perhaps weight and time."""
    names = edges.columns
    example = ["x" if kind in ("string", "boolean") else "1" for _, kind in edges.dtypes]
    guess = edge_roles(columns_of(names, [example], vocabulary(settings.records.words)), {})
    weight = guess["weight"]
    is_named = weight is None or "weight" in weight.ranks or weight.says("weight", "count")
    if guess.questions or not is_named:
        raise InputError(
            "no column of the edges is clearly the weight; call it weight, or add one that is 1. "
            "cu.score also takes its name as weight=, or weight=None"
        )
    if not {"src", "dst"} <= set(guess.found):
        raise InputError(f"the edges need columns src and dst, and optionally weight; they have {', '.join(names)}")
    return {role: names[at] for role, at in guess.found.items()}


def _refuse_unsound(edges: DataFrame, weight: str) -> None:
    is_sound = f"src is not null and dst is not null and {weight} >= 0 and {weight} < double('inf')"
    rows, count = one_row(edges.selectExpr("count(*)", f"count_if(not coalesce({is_sound}, false))"))
    if not rows:
        raise InputError("the edges have no rows; check the filter that made them")
    if count:
        raise InputError(
            f"{count:,} edges lack an end or have a missing, negative, NaN or infinite weight; filter them out"
        )
