"""The path stage against NetworKit and igraph, and both kinds of Pregel against GraphFrames' own shortestPaths."""

import time
from pathlib import Path

import igraph
import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.harness import agree, agree_in_total, graph_file, measure
from centrality_udfs import load_settings
from centrality_udfs.engines.budget import graph_bytes
from centrality_udfs.engines.executors import OnSpark
from centrality_udfs.engines.kernels import pivot_sums
from centrality_udfs.engines.kernels.adjacency import by_component
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.pregel.jars import graphframes_jars, load_graphframes
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measuring import path_scores
from centrality_udfs.graph.network.build import network_of_edges
from centrality_udfs.runtime.spark import session
from centrality_udfs.runtime.spark.workspace import Workspace

MEASURES = ["closeness", "harmonic", "ewc", "betweenness"]
# For both sides of the Pregel benchmark: in the default heap, shortestPaths mostly collects garbage.
HEAP = "spark.memory_mb=10000"


def ours(path: Path, *settings: str) -> tuple[float, pd.DataFrame]:
    """The path stage, from the network's DataFrames to the four scores. The arrays or the blocks are shared with
    other stages, but are built once more here so that their time counts."""
    chosen = load_settings(overrides=[f"measures={','.join(MEASURES)}", *settings])
    work = Workspace(session.start(chosen.spark, 4 * path.stat().st_size), chosen.spark.scratch)
    if chosen.paths.engine == "pregel":
        load_graphframes(work.spark)
    loading = time.monotonic()
    edges = work.spark.read.parquet(str(path)).selectExpr("string(src) as src", "string(dst) as dst", "weight")
    context = Context(network_of_edges(OnSpark(work), work.rows(edges), chosen.graph), chosen)
    network, degree = context.network, context.degree
    began = time.monotonic()
    engine = context.engine
    print(f"  of the time below, {time.monotonic() - began:.1f} s went into the arrays or the blocks")
    scores = path_scores(engine, degree, chosen)[0].checkpoint()
    seconds = time.monotonic() - began
    print(f"  {network.size:,} nodes and {network.edge_count:,} edges, loaded in {began - loading:.1f} s")
    rows = scores.join(network.nodes).select("node", *MEASURES).table().to_pandas().astype({"node": int})
    return seconds, rows.set_index("node").sort_index()


def shortest_paths(path: Path, landmarks: list[int]) -> tuple[float, None]:
    from graphframes import GraphFrame

    spark = session.start(load_settings(overrides=[HEAP]).spark, 4 * path.stat().st_size)
    load_graphframes(spark)
    for jar in graphframes_jars(spark):
        spark.sparkContext._jsc.addJar(str(jar))
    edges = spark.read.parquet(str(path)).select("src", "dst")
    both = edges.union(edges.select("dst", "src"))
    graph = GraphFrame(both.selectExpr("src as id").distinct().localCheckpoint(), both.localCheckpoint())
    began = time.monotonic()
    graph.shortestPaths(landmarks, use_local_checkpoints=True).write.format("noop").mode("overwrite").save()
    return time.monotonic() - began, None


def against_the_libraries(scale: float) -> None:
    path = graph_file(int(1e6 * scale))
    measure("(a small run, so that the kernels are compiled)", ours, graph_file(8000))
    mine = measure("centrality-udfs, four measures, 256 pivots", ours, path)
    others = {
        "NetworKit": measure("NetworKit, betweenness alone", peers.networkit_betweenness, path, 256),
        "igraph": measure("igraph, betweenness alone", peers.igraph_betweenness, path, 256),
    }
    for name, other in others.items():
        print(f"{other.seconds / mine.seconds:.2f} times as fast as {name}")
    for name, other in others.items():
        agree_in_total("betweenness", name, mine.answer["betweenness"].sum(), other.answer.sum())
    same_pivots_as_igraph(path)


def same_pivots_as_igraph(path: Path) -> None:
    """Samples of different pivots differ from node to node, so the kernels are also given igraph's own."""
    edges = pd.read_parquet(path)
    ids, bounds, graph = by_component({name: edges[name].to_numpy() for name in edges}, mirror=True)
    wanted, pivots = pivot_sums.Wanted(True, True, False, False), np.linspace(0, bounds[1] - 1, 4).astype(np.int64)
    arrays = pivot_sums.with_costs(graph.named("arcs") | {"bounds": bounds}, lambda weight: weight**-0.5)
    searches = pivot_sums.PivotSums(arrays, "cost", wanted, (pivots, np.ones(4)), len(ids), Share())
    mine = searches.columns(0, len(ids))["dependency"] / 2
    whole = igraph.Graph(edges=edges[["src", "dst"]].to_numpy())
    theirs = np.array(whole.betweenness(weights=(edges["weight"] ** -0.5).tolist(), sources=ids[pivots].tolist()))
    agree("share of dependencies equal to igraph's from the same pivots", np.isclose(mine, theirs[ids], 1e-9).mean(), 1)


def pregel_against_shortest_paths(scale: float) -> None:
    path = graph_file(nodes := int(1e5 * scale))
    mine = measure("Pregel, four measures, 64 pivots", ours, path, "paths.pivots=64", "paths.engine=pregel", HEAP)
    replicated = measure("replicated, the same", ours, path, "paths.pivots=64", "paths.leaders=0")
    fifth = f"graph.memory_mb={graph_bytes(nodes, len(pd.read_parquet(path))) / 5 / 2**20}"
    measure("(a small run, so that the kernels are compiled)", ours, graph_file(8000), "graph.memory_mb=0.5")
    blocks = measure("blocks, with a budget of a fifth", ours, path, "paths.pivots=64", "paths.leaders=0", fifth)
    for other in (mine, blocks):
        agree("share of scores equal to 1e-9", np.isclose(other.answer, replicated.answer, 1e-9, 1e-12).mean(), 1)
    connected = replicated.answer.nlargest(nodes // 2, "closeness").index
    landmarks = np.random.default_rng(0).choice(connected, 64, replace=False).tolist()
    theirs = measure("GraphFrames' shortestPaths, hops alone, 64 landmarks", shortest_paths, path, landmarks)
    for name, other in (("Pregel", mine), ("blocks", blocks)):
        print(f"{name}: {theirs.seconds / other.seconds:.2f} times as fast as shortestPaths")
