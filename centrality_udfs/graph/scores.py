"""The stage `measures`: computes those that are wanted, and joins them into the tables that an analyst reads."""

from functools import partial
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.columns import AS_OF, MARK, RESERVED_SCORES, SCORES_ORDER
from centrality_udfs.graph.communities import circles, firmness
from centrality_udfs.graph.communities.detect import Communities
from centrality_udfs.graph.communities.ids import Earlier
from centrality_udfs.graph.communities.modularity import community_weights, modularity, modularity_by_chance
from centrality_udfs.graph.measures.alphas import alpha_ranks
from centrality_udfs.graph.measures.centralization import centralizations
from centrality_udfs.graph.measures.declaration import Computed, Context, FromDegrees, OwnTable, columns_of
from centrality_udfs.graph.measures.degree import degrees
from centrality_udfs.graph.measures.pcc import pcc_curve
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.measures.shortest_paths import Sampling, from_searches, path_scores
from centrality_udfs.graph.network.lists import as_leader, coverage
from centrality_udfs.runtime.spark.frames import from_arrays, quoted
from centrality_udfs.runtime.spark.workspace import Resume, Workspace, never_resume
from centrality_udfs.settings import Settings


class Scored(NamedTuple):
    """`figures` are the rows of the table `network`."""

    tables: dict[str, DataFrame]
    figures: dict[str, float | None]
    sampling: Sampling | None
    circle_resolution: float | None


def score(
    work: Workspace,
    network: Network,
    communities: Communities,
    settings: Settings,
    earlier: Earlier,
    attributes: DataFrame | None,
    resume: Resume = never_resume,
) -> Scored:
    """`attributes` is the user's node table."""
    with work.timed("degrees"):
        context = Context(work, network, settings, work.checkpoint(degrees(network)), communities)
    joined, groups, sampling = _measured(context, resume)
    if settings.communities.method == "leiden" and communities.names is None:
        joined = firmness.with_firmness(work, network, settings.communities, joined, groups)
    with work.timed("scores"):
        rows = work.checkpoint(_with_ranks(joined, context))
        figures, circle_tables, resolution = _figures(context, rows), {}, None
        with_circles = rows
        if settings.wants("pcc"):
            with_circles, table, figures["circles"] = circles.numbered(work, rows, earlier)
            circle_tables, resolution = {"circles": communities.named(table)}, communities.circle_resolution.value
        values = [None if value is None else float(value) for value in figures.values()]
        tables = {
            "scores": _scores(context, with_circles, attributes),
            "communities": _communities(rows, communities),
            "network": from_arrays(work.spark, {"name": list(figures), "value": values}).coalesce(1),
            "community_links": communities.named(communities.named(communities.links, "src"), "dst").filter(
                "src != dst"
            ),
            **circle_tables,
        }
    return Scored(tables | _on_request(context), figures, sampling, resolution)


def _measured(context: Context, resume: Resume) -> tuple[DataFrame, DataFrame, Sampling | None]:
    """A row for each node, with the columns of every wanted measure; and with its groups alone."""
    work, network, settings, degree, communities = context
    ways, sampling = [measure.how for measure in wanted(settings)], None
    joined = network.nodes.join(communities.members, "id", "inner").join(degree, "id", "inner")
    groups = communities.members.select("id", "community")
    if from_searches(settings):
        with work.timed("paths"):
            found, sampling = resume("paths", Sampling, partial(path_scores, work, network, degree, settings))
        joined = joined.join(found, "id", "inner")
    for function in dict.fromkeys(how.function for how in ways if isinstance(how, Computed)):
        with work.timed(function.__name__):
            part = work.checkpoint(function(context))
        joined = joined.join(part, "id", "left").fillna(0, [name for name in part.columns[1:] if name != "label"])
        if "label" in part.columns:
            groups = groups.join(part, "id", "left").selectExpr("id", "community", "coalesce(label, id) as label")
    derived = columns_of((how for how in ways if isinstance(how, FromDegrees)), network, settings)
    return joined.select("*", *(column.alias(name) for name, column in derived.items())), groups, sampling


def _with_ranks(rows: DataFrame, context: Context) -> DataFrame:
    """Communities have leaders even without PCC. Someone without a tie inside their community is a circle of one."""
    if not context.settings.wants("pcc"):
        return rows.withColumn("pcc_rank", _rank(context.network, ["community"], []))
    return rows.withColumn("label", F.coalesce("label", "id")).withColumns(
        {
            "pcc_rank": _rank(context.network, ["community"], ["pcc"]),
            "circle_rank": _rank(context.network, ["label", "community"], ["circle_pcc"]),
        }
    )


def _rank(network: Network, group: list[str], scores: list[str]) -> Column:
    """The place in a group, whose first is its leader. Subscribers come first, and flagged numbers last."""
    later = [F.col("service")] if "service" in network.nodes.columns else []
    later += [~F.col("subscriber")] if "subscriber" in network.nodes.columns else []
    # Single precision, so that scores that differ by rounding alone are told apart by the next key instead.
    names = (*scores, "strength", *({"outgoing"} & set(network.nodes.columns)))
    keys = [F.col(name).cast("float").desc() for name in names]
    return F.row_number().over(Window.partitionBy(*group).orderBy(*later, *keys, "node"))


def _scores(context: Context, rows: DataFrame, attributes: DataFrame | None) -> DataFrame:
    measured = [name for measure in wanted(context.settings) for name in measure.columns]
    later = (*measured, "subscriber", *firmness.COLUMNS.values(), "last_seen")
    present = {"node", "component", "community", "exact", "service", *later} & set(rows.columns)
    order = [name for name in dict.fromkeys((*SCORES_ORDER, *later)) if name in present]
    scores = context.communities.named(rows).select(*order)
    if attributes is None:
        return scores
    if not attributes.groupBy("node").count().filter("count > 1").isEmpty():
        raise InputError("the node table has more than one row for a node; keep one for each")
    taken, own = {*order, *RESERVED_SCORES, MARK, AS_OF}, []
    in_use = taken | {name.lower() for name in attributes.columns}
    for name in (name for name in attributes.columns if name != "node"):
        called = name
        while name.lower() in taken and called.lower() in in_use:
            called = f"node_{called}"
        if called != name and (name.lower() not in SCORES_ORDER or called != f"node_{name}"):
            context.work.warn(f"the scores have a column {name} of their own, so the node table's is called {called}")
        own.append(quoted(name).alias(called))
    return scores.join(attributes.select("node", *own), "node", "left")


def _communities(rows: DataFrame, communities: Communities) -> DataFrame:
    firm = ["firmness"] * ("firmness" in rows.columns)
    leaders = rows.groupBy("community").agg(
        F.count("*").alias("size"),
        F.max(F.when(F.col("pcc_rank") == 1, as_leader(rows))).alias("leader"),
        *(F.avg(name).alias(name) for name in firm),
    )
    table = leaders.join(community_weights(communities.links), "community", "left")
    table = table.fillna(0, ["internal_edges", "internal_weight", "volume"])
    external = F.greatest(F.lit(0.0), F.col("volume") - 2 * F.col("internal_weight")).alias("external_weight")
    return communities.named(table).select(
        "community", "size", "internal_weight", "leader", "internal_edges", external, *firm
    )


def _figures(context: Context, rows: DataFrame) -> dict[str, float | None]:
    """The user's own communities were not searched for, so chance gives them nothing."""
    _, network, settings, degree, communities = context
    by_chance = modularity_by_chance(network, degree, settings.communities) if communities.names is None else 0.0
    return {
        "nodes": network.size,
        "edges": network.edge_count,
        "components": network.components,
        "largest_component": network.largest,
        "communities": rows.filter("pcc_rank = 1").count(),
        "modularity": modularity(community_weights(communities.links)),
        "modularity_by_chance": by_chance,
        **centralizations(network, rows),
        **coverage(network),
    }


def _on_request(context: Context) -> dict[str, DataFrame]:
    work, network, settings, degree, communities = context
    tables = {} if communities.dendrogram is None else {"dendrogram": communities.dendrogram}
    tables |= {each.name: each.how.function(context) for each in wanted(settings) if isinstance(each.how, OwnTable)}
    if settings.pcc.curve:
        curve = communities.named(pcc_curve(context))
        tables["pcc_curve"] = curve.select("community", "components", "angle")
    if settings.graph.alphas:
        with work.timed("alphas"):
            ranks = alpha_ranks(work, network, degree, settings)
        flag = [name for name in ("service", "subscriber") if name in network.nodes.columns]
        tables["alpha_ranks"] = ranks.join(network.nodes, "id", "inner").select("node", *ranks.columns[1:], *flag)
    return tables
