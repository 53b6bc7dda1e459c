"""From a graph to the tables that an analyst reads: its communities, its measures, and the leaders of each group."""

from typing import NamedTuple

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.choice import described
from centrality_udfs.engines.interface import FIRMNESS
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.alpha_ranks import alpha_ranks
from centrality_udfs.graph.centralization import centralizations
from centrality_udfs.graph.columns import AS_OF, MARK, RESERVED_SCORES, SCORES_ORDER
from centrality_udfs.graph.communities import circles
from centrality_udfs.graph.communities.detect import Communities, Detection
from centrality_udfs.graph.communities.firmness import with_firmness
from centrality_udfs.graph.communities.modularity import community_weights, modularity, modularity_by_chance
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import OwnTable
from centrality_udfs.graph.measures.pcc import pcc, pcc_curve
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.measuring import with_measures
from centrality_udfs.graph.network.lists import as_leader, coverage
from centrality_udfs.graph.path_scores import Sampling
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.frames import from_arrays, quoted
from centrality_udfs.runtime.spark.workspace import Workspace


class Scored(NamedTuple):
    """The tables, and how they came about. `figures` are the rows of the table `network`."""

    tables: dict[str, DataFrame]
    figures: dict[str, float | None]
    engine: dict[str, str]
    memory: str
    detection: Detection
    sampling: Sampling | None
    circle_resolution: float | None


def score(context: Context, attributes: DataFrame | None = None) -> Scored:
    """`attributes` is the user's node table, whose columns are carried into the scores."""
    work, network, settings = context.work, context.network, context.settings
    with work.timed("components"):
        nodes = context.engine.nodes
    engine = described(context.engine, settings)
    log.info("{:,} people, {:,} edges; engine {name}: {why}".format(network.size, network.edge_count, **engine))
    with work.timed("communities"):
        communities = context.communities
        links = communities.named(communities.named(communities.links, "src"), "dst").filter("src != dst")
    rows, sampling = with_measures(context, nodes.join(communities.members, "id", "inner"))
    if settings.communities.method == "leiden" and communities.names is None:
        rows = with_firmness(communities.engine, settings, rows, _groups(context))
    with work.timed("scores"):
        rows = work.checkpoint(_with_ranks(rows, context))
        figures = _figures(context, rows)
        with_circles, circle_tables, resolution = rows, {}, None
        if settings.wants("pcc"):
            with_circles, table, figures["circles"] = circles.numbered(work, rows, context.earlier)
            circle_tables["circles"] = communities.named(table)
            resolution = communities.circle_resolution.value
        values = pa.array([None if value is None else float(value) for value in figures.values()])
        tables = {
            "scores": _scores(context, with_circles, attributes),
            "communities": _communities(rows, communities),
            "network": from_arrays(work.spark, {"name": list(figures), "value": values}).coalesce(1),
            "community_links": links,
            **circle_tables,
        }
    tables |= _on_request(context)
    if work.exchanged["supersteps"]:
        megabytes = (f"{work.exchanged[name] / 1e6:,.0f}" for name in ("messages", "state"))
        steps = f"{work.exchanged['supersteps']:,}"
        log.info("%s supersteps on blocks moved %s MB of messages and %s MB of state", steps, *megabytes)
    return Scored(tables, figures, engine, network.budget.why, communities.detection, sampling, resolution)


def _groups(context: Context) -> DataFrame:
    """id, community, and with PCC the circle's `label`."""
    members = context.communities.members
    if not context.settings.wants("pcc"):
        return members
    rows = members.join(context.computed(pcc), "id", "left")
    return rows.select("id", "community", F.coalesce("label", "id").alias("label"))


def _with_ranks(rows: DataFrame, context: Context) -> DataFrame:
    """Communities have leaders even without PCC."""
    if not context.settings.wants("pcc"):
        return rows.withColumn("pcc_rank", _rank(context.network, ["community"], []))
    return rows.withColumns(
        {
            "pcc_rank": _rank(context.network, ["community"], ["pcc"]),
            "circle_rank": _rank(context.network, ["label", "community"], ["circle_pcc"]),
        }
    )


def _rank(network: Network, group: list[str], scores: list[str]) -> Column:
    """The place in a group, whose first is its leader. Subscribers come first, and flagged numbers last."""
    flags = network.nodes.columns
    order = []
    if "service" in flags:
        order.append(F.asc("service"))
    if "subscriber" in flags:
        order.append(F.desc("subscriber"))
    keys = [*scores, "strength", "outgoing"] if "outgoing" in flags else [*scores, "strength"]
    # Single precision, so that scores that differ by rounding alone are told apart by the next key instead.
    order += [F.col(name).cast("float").desc() for name in keys]
    return F.row_number().over(Window.partitionBy(*group).orderBy(*order, "node"))


def _scores(context: Context, rows: DataFrame, attributes: DataFrame | None) -> DataFrame:
    measured = [name for each in wanted(context.settings, context.network.nodes.columns) for name in each.columns]
    later = (*measured, "subscriber", *FIRMNESS.values(), "last_seen")
    present = {"node", "component", "community", "exact", "service", *later} & set(rows.columns)
    order = [name for name in dict.fromkeys((*SCORES_ORDER, *later)) if name in present]
    scores = context.communities.named(rows).select(*order)
    return scores if attributes is None else _with_attributes(context.work, scores, attributes)


def _communities(rows: DataFrame, communities: Communities) -> DataFrame:
    firm = ["firmness"] if "firmness" in rows.columns else []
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
    network, settings, communities = context.network, context.settings, context.communities
    by_chance = None
    if communities.names is not None:  # the user's own communities were not searched for, so chance gives them nothing
        by_chance = 0.0
    elif settings.wants("pcc") or settings.communities.firmness == "always":
        by_chance = modularity_by_chance(network, context.degree, settings.communities)
    return {
        "nodes": network.size,
        "edges": network.edge_count,
        "components": len(context.engine.sizes),
        "largest_component": context.engine.largest,
        "communities": rows.filter("pcc_rank = 1").count(),
        "modularity": modularity(community_weights(communities.links)),
        "modularity_by_chance": by_chance,
        **centralizations(network, rows),
        **coverage(network),
    }


def _on_request(context: Context) -> dict[str, DataFrame]:
    settings, nodes, communities = context.settings, context.network.nodes, context.communities
    tables = {} if communities.dendrogram is None else {"dendrogram": communities.dendrogram}
    for measure in wanted(settings, nodes.columns):
        if isinstance(measure.how, OwnTable):
            tables[measure.name] = measure.how.function(context)
    if settings.pcc.curve:
        tables["pcc_curve"] = communities.named(pcc_curve(context))
    if settings.graph.alphas:
        with context.work.timed("alphas"):
            ranks = alpha_ranks(context)
        flags = [name for name in ("service", "subscriber") if name in nodes.columns]
        tables["alpha_ranks"] = ranks.join(nodes, "id", "inner").select("node", *ranks.columns[1:], *flags)
    return tables


def _with_attributes(work: Workspace, scores: DataFrame, attributes: DataFrame) -> DataFrame:
    """A column of the node table whose name the scores have or may have is renamed to node_NAME."""
    if not attributes.groupBy("node").count().filter("count > 1").isEmpty():
        raise InputError("the node table has more than one row for a node; keep one for each")
    taken = {*scores.columns, *RESERVED_SCORES, MARK, AS_OF}
    in_use = taken | {name.lower() for name in attributes.columns}
    columns = []
    for name in attributes.drop("node").columns:
        called = name
        while name.lower() in taken and called.lower() in in_use:
            called = f"node_{called}"
        is_as_documented = name.lower() in SCORES_ORDER and called == f"node_{name}"
        if called != name and not is_as_documented:
            work.warn(f"the scores have a column {name} of their own, so the node table's is called {called}")
        columns.append(quoted(name).alias(called))
    return scores.join(attributes.select("node", *columns), "node", "left")
