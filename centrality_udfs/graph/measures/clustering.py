"""The clustering coefficient in Wei et al.'s four forms: directed or not, with or without loops."""

import numpy as np
import pyarrow as pa

from centrality_udfs.engines.network import both_ways, lower_end_first, no_loops
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, ratio
from centrality_udfs.graph.network.triangles import triangles
from centrality_udfs.runtime.rows import Columns, Rows


def clustering(context: Context) -> Rows:
    """The links among a node's k neighbours over the links that are possible there.

    Neighbours are those of both directions, without the node itself. k (k - 1) arcs are possible, or half as many
    undirected edges, and k more if loops count.
    """
    network = context.network
    directed, self_loops = network.directed, network.settings.self_loops
    edges = lower_end_first(no_loops(network.edges)).assign(lambda _: {"links": 1})
    pairs = edges.aggregate("src", "dst", links="sum").checkpoint()
    looped = network.edges.filter(lambda edge: edge["src"] == edge["dst"]).select("dst").assign(lambda _: {"loops": 1})
    around = both_ways(pairs).join(looped, on="dst").fill_null(loops=0).assign(lambda _: {"k": 1})
    nodes = around.select("k", "loops", id="src").aggregate("id", k="sum", loops="sum").checkpoint()

    def share(node: Columns) -> dict[str, np.ndarray]:
        k = node["k"].astype(float)
        possible = k * (k - 1) / (1 if directed else 2) + (k if self_loops else 0)
        return {"clustering": ratio(np.nan_to_num(node["links"]) + node["loops"], possible)}

    return nodes.join(_links_opposite(pairs, nodes)).assign(share).select("id", "clustering")


def _links_opposite(pairs: Rows, nodes: Rows) -> Rows:
    """id, and the `links` on the opposite sides of all its triangles."""

    def corners(some: pa.Table) -> list[pa.Table]:
        sides = {"low": "links", "src": "low_dst", "dst": "low_src"}
        return [pa.table({"id": some[corner], "links": some[side]}) for corner, side in sides.items()]

    return triangles(pairs, nodes.select("id", "k"), "links").map(corners).aggregate("id", links="sum")


MEASURES = (Measure("clustering", "Whose contacts know each other?", Computed(clustering)),)
