"""Where a network comes apart: the minimum cut between two people (Newman, section II.2), and a community's splits."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import functions as F

from centrality_udfs.engines.network import EDGES, at_end, no_loops
from centrality_udfs.errors import InputError
from centrality_udfs.folder.graph import StoredGraph
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.communities import girvan_newman
from centrality_udfs.graph.context import Context
from centrality_udfs.runtime.rows import Rows, on_arrays
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import Settings

MAX_ARCS = 2_000_000


def minimum_cut(context: Context, source: str, target: str) -> Rows:
    """The arcs of a minimum cut, with weights as capacities. Their weights add up to the maximum flow."""
    if source == target:
        raise InputError("a flow needs two different people")
    network, components = context.network, context.engine.components
    named = network.nodes.select("id", "node").filter(lambda node: np.isin(node["node"], [source, target]))
    ends = {row["node"]: row for row in named.join(components).table().to_pylist()}
    for role, name in (("source", source), ("target", target)):
        if name not in ends:
            raise InputError(f"the {role} is not in the network; write the id as `centrality show` prints it")
    first, last = ends[source], ends[target]
    theirs = first["component"] if first["component"] == last["component"] else -1
    shared = components.filter(lambda node: node["component"] == theirs)
    arcs = at_end(no_loops(network.arcs), "src", shared).checkpoint()
    count = arcs.count()
    if count > MAX_ARCS:
        raise InputError(
            f"their component has {count:,} arcs and a flow is solved in one task up to {MAX_ARCS:,}; "
            "export a community or an ego network and use that"
        )
    solve = on_arrays(partial(_cut_in_task, source=first["id"], target=last["id"]))
    return network.with_names(arcs.by_key((), solve, EDGES))


def cut_of_run(work: Workspace, run: Run, source: str, target: str, settings: Settings) -> pa.Table:
    """The minimum cut between two stored ids, the heaviest arc first."""
    network = StoredGraph(run).network(work, settings, run.table("scores").select("node"))
    cut = minimum_cut(Context(network, settings), source, target).table()
    return cut.sort_by([("weight", "descending"), ("src", "ascending"), ("dst", "ascending")])


def dendrogram_of(work: Workspace, run: Run, community: str, settings: Settings) -> pa.Table:
    """How Girvan and Newman's algorithm splits one community."""
    members = run.table("scores").filter(F.col("community").cast("string") == community).select("node")
    network = StoredGraph(run).network(work, settings, members, part=True)
    clusters = girvan_newman.dendrogram(network, settings.communities)
    return girvan_newman.with_names(network, clusters).sort_by("cluster")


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
