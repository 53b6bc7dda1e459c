"""Everybody's estimates and their intervals against exact scores, over ten seeds; and what each part of the
betweenness estimator is worth. No constant was chosen on any of these graphs."""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import igraph
import networkx as nx
import numpy as np
import pandas as pd

from benchmarks.harness import SHARED, WORK, agree, graph_file
from benchmarks.truth import MEASURES
from centrality_udfs import load_settings
from centrality_udfs.engines.executors import OnSpark
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measuring import path_scores
from centrality_udfs.graph.network.build import network_of_edges
from centrality_udfs.runtime.spark import session
from centrality_udfs.runtime.spark.workspace import Workspace

SEEDS = 10


class Graph:
    def __init__(self, work: Workspace, name: str, edges: pd.DataFrame, directed: bool) -> None:
        self.work, self.edges, self.chosen = work, edges, [f"graph.directed={directed}"]
        rows = work.spark.createDataFrame(edges.astype({"src": str, "dst": str, "weight": float}))
        settings = load_settings(overrides=self.chosen)
        context = Context(network_of_edges(OnSpark(work), work.rows(rows), settings.graph), settings)
        self.network, self.engine, self.degree = context.network, context.engine, context.degree
        if not (path := WORK / f"true-scores-{name}-{len(edges)}.parquet").exists():
            self._exact().to_parquet(path)
        self.truth = pd.read_parquet(path)

    def scores(self, *settings: str) -> pd.DataFrame:
        found, _ = path_scores(self.engine, self.degree, load_settings(overrides=[*self.chosen, *settings]))
        named = found.join(self.network.nodes).table().to_pandas()
        return named.astype({"node": int}).set_index("node").sort_index()

    def _exact(self) -> pd.DataFrame:
        """Ours with everybody a pivot, but betweenness from igraph."""
        truth = self.scores(f"paths.pivots={self.network.size}")
        theirs = igraph.Graph(edges=self.edges[["src", "dst"]].to_numpy(), directed=self.network.directed)
        costs = None if self.edges["weight"].nunique() == 1 else (self.edges["weight"] ** -0.5).tolist()
        brokers = np.array(theirs.betweenness(weights=costs))[truth.index]
        agree("share of exact betweenness equal to igraph's", np.isclose(truth["betweenness"], brokers).mean(), 0.999)
        some = truth.index[::50]
        near = np.array(theirs.harmonic_centrality(some.tolist(), "out", weights=costs, normalized=False))
        agree("and of harmonic", np.isclose(truth["harmonic"][some] * (len(truth) - 1), near, 1e-9).mean(), 1)
        return truth.assign(betweenness=brokers)


class _Given(NamedTuple):
    name: str
    edges: pd.DataFrame
    directed: bool


def of_the_estimates(scale: float) -> None:
    for name, graph in _graphs(scale):
        runs = [_figures(graph.truth, graph.scores(f"paths.seed={seed}")) for seed in range(SEEDS)]
        table = pd.concat(runs).groupby(level=0, sort=False).mean()
        print(f"\n{name}: {graph.network.size:,} people", table.round(1).to_string(), sep="\n", flush=True)


def _graphs(scale: float) -> Iterator[tuple[str, Graph]]:
    work = Workspace(session.start(load_settings().spark, input_bytes=1))
    for name, edges, directed in _edge_lists(int(30_000 * scale)):
        yield name, Graph(work, name, edges.query("src != dst").drop_duplicates(["src", "dst"]), directed)


def _edge_lists(size: int) -> Iterator[_Given]:
    def plain(pairs: list) -> pd.DataFrame:
        return pd.DataFrame(pairs, columns=["src", "dst"]).assign(weight=1.0)

    if (path := SHARED / "data/gnutella/p2p-Gnutella31.txt.gz").exists():
        yield _Given("gnutella", plain(np.loadtxt(path, np.int64).tolist()), True)
    else:
        print("gnutella is left out: set CENTRALITY_SHARED to the folder that holds data/gnutella")
    igraph.set_random_number_generator(Random(2))
    random = np.random.default_rng(2)
    hubs = plain(
        igraph.Graph.Barabasi(2 * size, random.geometric(0.4, 2 * size).tolist(), directed=True).get_edgelist()
    )
    answered = hubs.sample(frac=0.002, random_state=0).rename(columns={"src": "dst", "dst": "src"})
    hubs = pd.concat([hubs, answered])
    yield _Given("hubs", hubs.assign(weight=random.lognormal(0, 1, len(hubs))), True)
    yield _Given("web", plain(list(nx.scale_free_graph(2 * size, seed=0).edges())), True)
    yield _Given("grid", plain(igraph.Graph.Lattice([int(size**0.5)] * 2, circular=False).get_edgelist()), False)
    yield _Given("generated", generated := pd.read_parquet(graph_file(size)), False)
    yield _Given("generated, directed", generated, True)


def _figures(truth: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: _judged(truth[name], found[name], found[f"{name}_se"]) for name in MEASURES}).T


def _judged(true: pd.Series, value: pd.Series, se: pd.Series) -> dict[str, float]:
    error, top, listed = (value - true).abs(), true.nlargest(100).index, value.nlargest(100).index
    covered = error <= 1.96 * se + 1e-9 * true
    return {
        "covered above 0, %": 100 * covered[true > 0].mean(),
        "of the true top, %": 100 * covered[top].mean(),
        "of the next 900, %": 100 * covered[true.nlargest(1000).index[100:]].mean(),
        "of the listed, %": 100 * covered[listed].mean(),
        "wrong with error 0": float(((se == 0) & ~covered).sum()),
        "exact above 0, %": 100 * (se == 0)[true > 0].mean(),
        "top off by, %": 100 * (error / true)[top].mean(),
        "all off by, %": 100 * error.sum() / true.sum(),
        "top half-width, %": 196 * (se / true)[top].median(),
    }
