"""The true scores of a graph's giant component, kept in the work folder since they take long to find."""

from collections.abc import Callable
from typing import NamedTuple

import igraph
import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from benchmarks.harness import WORK
from benchmarks.pairs import crossings

PAIRS = 1_500_000
_EXACT_UP_TO = 20_000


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


def _cached(giant: Giant, what: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
    path = WORK / f"true-{what}-{giant.name}-{len(giant.nodes)}-{giant.weights.nnz}.parquet"
    if not path.exists():
        compute().to_parquet(path)
    return pd.read_parquet(path)
