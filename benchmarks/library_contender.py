"""Times one library on one measure, from a pandas table to the scores. Each library is imported only if it is the one.

It runs as a script, since some libraries have another Python. It prints its seconds, its memory and a figure to check.
"""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def ours(measure: str, edges: pd.DataFrame, pivots: int) -> np.ndarray:
    import centrality_udfs as cu

    settings = cu.load_settings(overrides={"paths.exact_below": 0 if pivots else 10**9, "paths.pivots": pivots or 1})
    return cu.centrality(edges, measure, settings=settings).iloc[:, 1].to_numpy()


def graph_tool(measure: str, edges: pd.DataFrame, pivots: int) -> np.ndarray:
    import graph_tool
    from graph_tool import centrality

    graph = graph_tool.Graph(directed=False)
    graph.add_edge_list(edges[["src", "dst"]].to_numpy())
    size, lengths = graph.num_vertices(), graph.new_edge_property("double", edges["weight"].to_numpy() ** -0.5)
    if measure == "pagerank":
        return centrality.pagerank(graph, weight=graph.new_edge_property("double", edges["weight"].to_numpy())).a
    if measure == "closeness":
        reach = np.bincount(label := graph_tool.topology.label_components(graph)[0].a)[label] - 1
        return np.nan_to_num(centrality.closeness(graph, weight=lengths).a) * reach / (size - 1)
    sources = np.random.default_rng(0).choice(size, pivots, replace=pivots > size) if pivots else None
    return centrality.betweenness(graph, sources, weight=lengths, norm=False)[0].a * size / (pivots or size)


def networkit(measure: str, edges: pd.DataFrame, pivots: int) -> np.ndarray:
    import networkit

    weights = edges["weight"] ** -0.5 if measure == "closeness" else edges["weight"]
    graph = networkit_graph(edges["src"], edges["dst"], weights)
    if measure == "communities":
        return np.array(networkit.community.PLM(graph, refine=True).run().getPartition().getVector())
    if measure == "pagerank":
        return np.array(networkit.centrality.PageRank(graph).run().scores())
    if pivots:
        return networkit_closeness(graph, min(pivots, graph.numberOfNodes()))
    generalized = networkit.centrality.ClosenessVariant.GENERALIZED
    return np.array(networkit.centrality.Closeness(graph, True, generalized).run().scores())


def icebug(_: str, edges: pd.DataFrame, pivots: int) -> np.ndarray:
    """Betweenness on Icebug's own graph, which lies in Arrow arrays."""
    import networkit
    import pyarrow as pa
    import scipy.sparse

    size = edges[["src", "dst"]].to_numpy().max() + 1
    costs = scipy.sparse.csr_matrix((edges["weight"] ** -0.5, (edges["src"], edges["dst"])), (size, size))
    costs = costs.maximum(costs.T)
    arrays = [pa.array(each, pa.uint64()) for each in (costs.indices, costs.indptr)]
    graph = networkit.Graph.fromCSR(size, False, *arrays, out_weights=pa.array(costs.data))
    return networkit_betweenness(graph, pivots)


def networkit_graph(src: Any, dst: Any, weight: Any) -> Any:
    import networkit

    networkit.setSeed(0, True)
    ends = (np.asarray(src, np.uint64), np.asarray(dst, np.uint64))
    size = int(max(ends[0].max(), ends[1].max())) + 1
    return networkit.GraphFromCoo((np.array(weight), ends), n=size, weighted=True)


def networkit_betweenness(costs: Any, pivots: int) -> np.ndarray:
    import networkit

    scores = networkit.centrality.EstimateBetweenness(costs, pivots, False, True).run().scores()
    return np.array(scores) / 2  # it counts each pair twice


def networkit_closeness(costs: Any, pivots: int) -> np.ndarray:
    """From searches on all threads. NetworKit's own ApproxCloseness keeps to one and takes far longer."""
    import networkit

    size = costs.numberOfNodes()
    reach, total = np.zeros(size), np.zeros(size)
    sources = np.random.default_rng(0).choice(size, pivots, replace=False)
    for some in np.array_split(sources, -(-pivots // (16 * networkit.getMaxNumberOfThreads()))):
        distances = networkit.distance.SPSP(costs, some.tolist()).run().getDistances(asarray=True)
        reached = distances < np.finfo(float).max
        reach += reached.sum(axis=0)
        total += distances.sum(axis=0, where=reached)
    return np.divide(reach**2 / pivots, total, out=np.zeros(size), where=total > 0)


def igraph(measure: str, edges: pd.DataFrame, _: int) -> np.ndarray:
    import igraph

    graph, weights = igraph.Graph(edges=edges[["src", "dst"]].to_numpy()), edges["weight"].tolist()
    if measure == "pagerank":
        return np.array(graph.pagerank(weights=weights))
    return np.array(graph.community_leiden("modularity", weights).membership)


def _check(measure: str, edges: pd.DataFrame, scores: np.ndarray) -> float:
    """Modularity, the largest PageRank, or the sum of the scores."""
    if measure != "communities":
        return float(scores.max() if measure == "pagerank" else scores.sum())
    ends = edges[["src", "dst"]].to_numpy()
    places = ends if len(scores) > ends.max() else np.searchsorted(np.unique(ends), ends)
    groups, weight = scores[places], edges["weight"].to_numpy() / edges["weight"].sum()
    volume = np.bincount(groups.ravel(), weight.repeat(2) / 2)
    return float(weight[groups[:, 0] == groups[:, 1]].sum() - (volume**2).sum())


if __name__ == "__main__":
    name, measure, path, pivots = sys.argv[1:]
    contender, edges = globals()[name.lower().replace("-", "_")], pd.read_parquet(path)
    few = np.random.default_rng(0).integers(600, size=(2, 3000))
    contender(measure, pd.DataFrame({"src": few[0], "dst": few[1], "weight": 1.0 + few[0]}), int(pivots))  # loads it
    began = time.perf_counter()
    scores = contender(measure, edges, int(pivots))
    seconds = time.perf_counter() - began
    mb = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    print(json.dumps({"seconds": seconds, "mb": mb, "check": _check(measure, edges, scores)}))
