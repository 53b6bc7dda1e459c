"""From named, weighted edges to a Network."""

from dataclasses import replace
from itertools import count

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.budget import Budget
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.replicated.arrays import GraphArrays
from centrality_udfs.errors import InputError
from centrality_udfs.graph.network.switches import salted, switched
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_EXTREME = 1e100


def build_network(
    work: Workspace, edges: DataFrame, settings: Settings, weight: str = "weight", people: DataFrame | None = None
) -> Network:
    """`edges` has src and dst as text and a finite `weight` from 0 up. Rows of one direction add up.

    `people` has a row for each node, for a caller who already has that table.
    """
    if people is None:
        people = edges.selectExpr("explode(array(src, dst)) as node").distinct()
    bare = linked(work, ArrowFrame.of(edges, "src", "dst", weight), people, settings)
    network = placed(work, bare, settings)
    work.release(bare.nodes)
    return network


def linked(work: Workspace, arcs: ArrowFrame, people: DataFrame, settings: Settings) -> Network:
    """The first half of `build_network`: DataFrames alone, and no components."""
    nodes, size, salt = _with_ids(work, people)
    links = work.checkpoint(switched(arcs, salt, settings.graph))
    edge_count, lightest, heaviest = one_row(links.agg(F.count("*"), F.min("weight"), F.max("weight")))
    if not edge_count:
        raise InputError(
            "the network has no edges: every weight is 0, a loop, or one-sided under graph.symmetrize=min; "
            "check the weights, ties.weight and the graph settings"
        )
    if not 1 / _EXTREME <= heaviest <= _EXTREME:
        raise InputError(
            f"the heaviest edge weighs {heaviest:.3g}, and sums of squares need it between {1 / _EXTREME:.0e} and "
            f"{_EXTREME:.0e}; multiply all weights by one factor, or set graph.binary=true"
        )
    budget = Budget.of(work.backend.memory(), settings.graph, size, edge_count)
    return Network(nodes, links, settings.graph, size, edge_count, lightest, heaviest, budget)


def placed(work: Workspace, network: Network, settings: Settings) -> Network:
    """The second half: in its compiled form, and with each node in its component."""
    if network.budget.warning:
        work.warn(network.budget.warning)
    if not network.budget.held:
        refuse_beyond_budget(settings, network.budget.why)
    network = with_compiled(work, network, settings)
    membership = network.compiled.components(work)
    nodes = network.nodes.join(membership, "id", "left").fillna({"component": 0, "component_size": network.largest})
    network = replace(network, nodes=work.checkpoint(nodes))
    work.release(membership)
    return network


def with_compiled(work: Workspace, network: Network, settings: Settings) -> Network:
    """With new `arrays` or `blocks`, made of its edges."""
    nodes, edges, budget, counts = network.nodes, network.edges, network.budget, (network.size, network.edge_count)
    arrays = GraphArrays.build(work, nodes, edges, network.directed) if budget.held else None
    if budget.held and settings.paths.engine != "blocks":
        return replace(network, arrays=arrays)
    return replace(network, arrays=arrays, blocks=GraphBlocks.build(work, nodes, edges, counts, network.room, settings))


def refuse_beyond_budget(settings: Settings, held: str) -> None:
    """Stop, before any measure is computed, at a setting that needs the whole graph in one place."""
    needing = {
        "paths.engine=replicated": settings.paths.engine == "replicated",
        "pcc.scope=graph": settings.pcc.scope == "graph" and (settings.wants("pcc") or settings.pcc.curve),
        "communities.method=girvan_newman": settings.communities.method == "girvan_newman",
    }
    for setting, chosen in needing.items():
        if chosen:
            raise InputError(f"{setting} needs the whole graph in one task, but {held}; change one of the two")


def _with_ids(work: Workspace, people: DataFrame) -> tuple[DataFrame, int, int]:
    """A hash needs no join to reach the edges. Should two names share one, another salt is tried."""
    for salt in count():
        nodes = work.checkpoint(people.withColumn("id", F.xxhash64(*salted(F.col("node"), F.lit(salt), salt))))
        size, distinct = one_row(nodes.agg(F.count("*"), F.count_distinct("id")))
        if size == distinct:
            break
        work.release(nodes)
    return nodes, size, salt
