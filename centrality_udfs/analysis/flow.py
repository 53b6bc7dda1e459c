"""Where a network comes apart: the minimum cut between two people (Newman, section II.2), and a community's splits."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import at_end, no_loops
from centrality_udfs.errors import InputError
from centrality_udfs.folder.graph import StoredGraph
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities import girvan_newman
from centrality_udfs.graph.context import Context
from centrality_udfs.runtime.spark.arrow import solve_groups
from centrality_udfs.runtime.spark.frames import from_arrays
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import Settings

MAX_ARCS = 2_000_000


def minimum_cut(context: Context, source: str, target: str) -> DataFrame:
    """The arcs of a minimum cut, with weights as capacities. Their weights add up to the maximum flow."""
    network, nodes = context.network, context.engine.nodes
    named = from_arrays(context.work.spark, {"node": [source, target]})  # Spark would log a literal
    ends = {row.node: row for row in nodes.join(named, "node").collect()}
    if source == target:
        raise InputError("a flow needs two different people")
    for role, name in (("source", source), ("target", target)):
        if name not in ends:
            raise InputError(f"the {role} is not in the network; write the id as `centrality show` prints it")
    shared = nodes.filter(F.col("component") == ends[source].component)
    arcs = at_end(no_loops(network.arcs), "src", shared, "component", "component")
    if ends[source].component != ends[target].component:
        return network.with_names(arcs.select("src", "dst", "weight").limit(0))
    count = arcs.count() if 2 * network.edge_count > MAX_ARCS else 0
    if count > MAX_ARCS:
        raise InputError(
            f"their component has {count:,} arcs and a flow is solved in one task up to {MAX_ARCS:,}; "
            "export a community or an ego network and use that"
        )
    solve = partial(_cut_in_task, source=ends[source].id, target=ends[target].id)
    cut = solve_groups(arcs, "component", 1, solve, arcs.select("src", "dst", "weight").schema)
    return network.with_names(cut.frame())


def cut_of_run(work: Workspace, run: Run, source: str, target: str, settings: Settings) -> DataFrame:
    """The minimum cut between two stored ids, the heaviest arc first."""
    network = StoredGraph(run).network(work, settings.graph, run.table("scores").select("node"))
    cut = minimum_cut(Context(work, network, settings), source, target)
    return work.checkpoint(cut).orderBy(F.desc("weight"), "src", "dst")


def dendrogram_of(work: Workspace, run: Run, community: str, settings: Settings) -> DataFrame:
    """How Girvan and Newman's algorithm splits one community."""
    members = run.table("scores").filter(F.col("community").cast("string") == community).select("node")
    network = StoredGraph(run).network(work, settings.graph, members, part=True)
    clusters = girvan_newman.dendrogram(work, network, settings.communities)
    return girvan_newman.with_names(network, clusters).orderBy("cluster")


def _cut_in_task(arcs: Mapping[str, np.ndarray], source: int, target: int) -> dict[str, np.ndarray]:
    import networkx

    # NetworkX's flows are only sound on integers, and every float is one times a power of two.
    weights = [Fraction(weight) for weight in arcs["weight"].tolist()]
    unit = max(weight.denominator for weight in weights)
    graph = networkx.DiGraph()
    whole = (int(weight * unit) for weight in weights)
    graph.add_weighted_edges_from(zip(arcs["src"].tolist(), arcs["dst"].tolist(), whole, strict=True))
    _, (near, _) = networkx.minimum_cut(graph, source, target, capacity="weight")
    crossing = np.isin(arcs["src"], list(near)) & ~np.isin(arcs["dst"], list(near))
    return {name: arcs[name][crossing] for name in ("src", "dst", "weight")}
