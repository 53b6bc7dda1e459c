"""The true scores of a graph's giant component, kept in the work folder since they take long to find."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import igraph
import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from benchmarks.harness import THREADS, WORK, agree
from benchmarks.pairs import crossings
from centrality_udfs.engines.kernels import bisection_scaling, hops, pivot_sums
from centrality_udfs.engines.kernels.adjacency import Adjacency, neighbourhood_labels
from centrality_udfs.runtime.native.compiled import read_only

MEASURES = ("betweenness", "closeness", "harmonic", "ewc")
PAIRS = 1_500_000
_EXACT_UP_TO = 20_000
_SEARCHED = 1000


class Giant(NamedTuple):
    """`size` and `heaviest` are those of the whole graph, which scale the scores."""

    name: str
    nodes: pd.Index
    weights: scipy.sparse.csr_matrix
    size: int
    heaviest: float

    @classmethod
    def of(cls, name: str, edges: pd.DataFrame) -> "Giant":
        """From src, dst and weight. The stronger direction counts."""
        codes, nodes = pd.factorize(pd.concat([edges["src"], edges["dst"]]).astype(str), sort=True)
        matrix = scipy.sparse.csr_matrix((edges["weight"], codes.reshape(2, -1)), shape=(len(nodes),) * 2)
        matrix = matrix.maximum(matrix.T).tocsr()
        component = connected_components(matrix)[1]
        inside = component == np.bincount(component).argmax()
        return cls(name, nodes[inside], matrix[inside][:, inside], len(nodes), matrix.max())

    @property
    def costs(self) -> scipy.sparse.csr_matrix:
        return self.weights.power(-0.5)


def betweenness(giant: Giant) -> pd.DataFrame:
    """betweenness and its standard error, by node: from igraph on a small graph, else from random pairs."""

    def compute() -> pd.DataFrame:
        size = len(giant.nodes)
        if size <= _EXACT_UP_TO:
            cells = scipy.sparse.triu(giant.costs).tocoo()
            exact = igraph.Graph(size, np.stack(cells.coords, axis=1)).betweenness(weights=cells.data.tolist())
            return pd.DataFrame({"betweenness": exact, "se": 0.0}, giant.nodes)
        counts, unit = crossings(giant.costs, PAIRS), size * (size - 1) / 2 / PAIRS
        error = np.sqrt(counts * (1 - counts / PAIRS))
        return pd.DataFrame({"betweenness": unit * counts, "se": unit * error}, giant.nodes)

    return _cached(giant, "betweenness", compute)


def by_distance(giant: Giant, estimates: pd.DataFrame) -> pd.DataFrame:
    """Exact closeness, harmonic and ewc of the top 1,000 by any of their `estimates`, from our own kernels."""

    def compute() -> pd.DataFrame:
        graph = Adjacency.of(giant.weights)
        order = np.argsort(neighbourhood_labels(graph.first, graph.target, 4), kind="stable")
        graph, names, size = graph.renumbered(order), giant.nodes[order], len(order)
        chosen = [estimates.loc[names, name].reset_index(drop=True).nlargest(_SEARCHED).index for name in MEASURES[1:]]
        nodes = np.unique(np.concatenate(chosen))
        arrays = pivot_sums.with_costs(graph.named("arcs"), lambda weight: weight**-0.5)

        def search(some: np.ndarray) -> np.ndarray:
            sources = pivot_sums.as_sources(np.array([0, size]), some, np.ones(len(some)))
            ends = bisection_scaling.Ends(*[read_only(np.ones(size))] * 3)
            far = bisection_scaling.profiles(pivot_sums.sides(arrays, "cost", True)[0], sources, ends, 1)[:, 1:3]
            return np.c_[far, hops.add_pivots(*pivot_sums.sides(arrays, "weight", True), sources, False)[:, 1]]

        with ThreadPoolExecutor(THREADS) as pool:
            distance, harmonic, earned = np.concatenate(list(pool.map(search, np.array_split(nodes, THREADS)))).T
        theirs = dijkstra(giant.costs, indices=order[nodes[:4]]).sum(axis=1)
        agree("share of total distances equal to SciPy's", np.isclose(distance[:4], theirs, 1e-9).mean(), 1)
        ewc = (earned + np.asarray(graph.matrix()[nodes].sum(axis=1)).ravel()) / giant.heaviest
        sums = {"closeness": (size - 1) ** 2 / distance, "harmonic": harmonic, "ewc": ewc}
        return pd.DataFrame(sums, names[nodes]) / (giant.size - 1)

    exact = _cached(giant, "distances", compute)
    deepest = max(estimates[name].rank(ascending=False)[exact[name].nlargest(100).index].max() for name in exact)
    print(f"of {_SEARCHED:,} searched for each measure, no true leader stood lower than {deepest:.0f}")
    return exact


def _cached(giant: Giant, what: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    path = WORK / f"true-{what}-{giant.name}-{len(giant.nodes)}-{giant.weights.nnz}.parquet"
    if not path.exists():
        compute().to_parquet(path)
    return pd.read_parquet(path)
