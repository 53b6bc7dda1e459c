"""Girvan and Newman's communities, in Newman's weighted form: cut the edge of most betweenness over weight."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from centrality_udfs.engines.kernels.adjacency import build_matrix
from centrality_udfs.engines.kernels.dijkstra import TIE
from centrality_udfs.runtime.native.compiled import kernel

_LONG = pa.int64()
_COLUMNS = {"level": _LONG, "modularity": pa.float64(), "cluster": _LONG, "parent": _LONG, "members": pa.list_(_LONG)}


def dendrogram(edges: Mapping[str, np.ndarray]) -> dict[str, pa.Array]:
    """A row for each cluster. Level 0 is the connected components, and each split is one level more."""
    ids, matrix = build_matrix(edges["src"], edges["dst"], edges["weight"], mirror=True)
    upper = scipy.sparse.triu(matrix).tocoo()
    src, dst, weight = upper.row.astype(np.int64), upper.col.astype(np.int64), upper.data
    standing, score = src != dst, np.zeros(len(src))
    cluster, stale = np.full(len(ids), -1), np.ones(len(ids), np.bool_)
    rows: list[tuple] = []
    while True:
        numbers = np.flatnonzero(standing)
        ends = np.concatenate([src[numbers], dst[numbers]]), np.concatenate([dst[numbers], src[numbers]])
        graph = scipy.sparse.csr_matrix((np.tile(numbers + 1, 2), ends), shape=matrix.shape)
        _, piece = connected_components(graph, directed=False)
        _record_splits(rows, cluster, piece, ids, _modularity(piece, src, dst, weight))
        if not len(numbers):
            break
        # Only the components that lost an edge have new betweenness.
        score[stale[src]] = 0
        _add_edge_betweenness(graph.indptr, graph.indices, graph.data - 1, np.flatnonzero(stale), score)
        per_weight = np.where(standing, score / weight, 0)
        removed = per_weight * TIE >= per_weight.max()
        standing &= ~removed
        stale = np.isin(piece, piece[src[removed]])
    return {name: pa.array([row[at] for row in rows], kind) for at, (name, kind) in enumerate(_COLUMNS.items())}


def _record_splits(rows: list[tuple], cluster: np.ndarray, piece: np.ndarray, ids: np.ndarray, quality: float) -> None:
    level = rows[-1][0] + 1 if rows else 0
    parents = cluster[np.unique(piece, return_index=True)[1]]
    split = (parents < 0) | (np.bincount(parents + 1)[parents + 1] > 1)
    for new in np.flatnonzero(split):
        members = piece == new
        cluster[members] = len(rows)
        rows.append((level, quality, len(rows), int(parents[new]) if level else None, ids[members]))


def _modularity(label: np.ndarray, src: np.ndarray, dst: np.ndarray, weight: np.ndarray) -> float:
    volume = np.bincount(np.concatenate([label[src], label[dst]]), np.tile(weight, 2))
    return float(weight[label[src] == label[dst]].sum() / weight.sum() - ((volume / volume.sum()) ** 2).sum())


@kernel
def _add_edge_betweenness(
    first: np.ndarray, target: np.ndarray, edge: np.ndarray, sources: np.ndarray, score: np.ndarray
) -> None:
    """Brandes' algorithm in hops. A graph that is small enough to split has no path count near 1e308."""
    size = len(first) - 1
    hops, order, sigma, delta = np.full(size, -1), np.empty(size, np.int64), np.zeros(size), np.zeros(size)
    for source in sources:
        reached = _count_paths(first, target, source, hops, order, sigma)
        for node in order[:reached][::-1]:
            each = (1 + delta[node]) / sigma[node]
            for arc in range(first[node], first[node + 1]):
                if hops[target[arc]] == hops[node] - 1:
                    score[edge[arc]] += sigma[target[arc]] * each
                    delta[target[arc]] += sigma[target[arc]] * each
        for node in order[:reached]:
            hops[node], sigma[node], delta[node] = -1, 0.0, 0.0


@kernel
def _count_paths(
    first: np.ndarray, target: np.ndarray, source: int, hops: np.ndarray, order: np.ndarray, sigma: np.ndarray
) -> int:
    hops[source], order[0], sigma[source] = 0, source, 1.0
    done, listed = 0, 1
    while done < listed:
        node = order[done]
        done += 1
        for reached in target[first[node] : first[node + 1]]:
            if hops[reached] < 0:
                hops[reached], order[listed] = hops[node] + 1, reached
                listed += 1
            if hops[reached] == hops[node] + 1:
                sigma[reached] += sigma[node]
    return listed
