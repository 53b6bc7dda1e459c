"""Communities or circles that start from an earlier partition, and change only as far as the ties have.

A fresh partition is one of very many that are about as good, so it only cuts the earlier groups into *cells*. Cells and
groups then move by Louvain's rule with a margin (see `_move`). `per_volume` is as in `coarsening`.
"""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
import pandas as pd
import scipy.sparse

from centrality_udfs.engines.kernels.adjacency import Adjacency, connected, drop_ties_between, row_sums, weight_sums
from centrality_udfs.runtime.native.compiled import kernel, read_only

NEW = -1  # the earlier group of a node that had none
MARGINS = (1.5, 1.25, 1.1, 1.0)
_NEARLY_ALL = 0.9
_SWEEPS, _GROUPS_TRIED, _ARCS_TRIED = 20, 24, 20_000_000


def inside_and_total_weight(graph: Adjacency, earlier: np.ndarray) -> np.ndarray:
    """By node, the weight of its ties within its earlier group, and of all."""
    return np.c_[_inside(*map(read_only, graph), earlier.astype(np.int64)), weight_sums(graph.first, graph.weight)]


def is_loose(sums: np.ndarray) -> np.ndarray:
    """From `inside_and_total_weight`: whether each node might leave its group alone, and so is a cell by itself."""
    return (1 + MARGINS[0]) * sums[:, 0] < sums[:, 1]


def cell_keys(earlier: np.ndarray, fresh: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """A key for each pair of an earlier and a fresh group. A cell is a connected set of nodes with one key."""
    kind = pd.factorize(pd.factorize(earlier)[0] * len(fresh) + pd.factorize(fresh)[0])[0]
    return np.where(loose, len(kind) + np.arange(len(kind)), kind).astype(np.uint32)


def contracted(matrix: scipy.sparse.csr_matrix, group: np.ndarray) -> scipy.sparse.csr_matrix:
    """The matrix between groups 0, 1, ... Its diagonal holds twice the weight inside, so a row adds up to a volume."""
    member = scipy.sparse.csr_matrix((np.ones(len(group)), (np.arange(len(group)), group)))
    return (member.T.tocsr() @ (matrix @ member)).sorted_indices()


def modularity_of(matrix: scipy.sparse.csr_matrix, label: np.ndarray, resolution: float) -> float:
    """Q = sum over groups of W / m - gamma (V / 2m)^2, with W the weight inside, V the volume and m all weight."""
    groups = contracted(matrix, label)
    shares = row_sums(groups) / groups.sum()
    return float(groups.diagonal().sum() / groups.sum() - resolution * (shares**2).sum())


def update_groups(
    graph: Adjacency, loop: np.ndarray, earlier: np.ndarray, fresh: np.ndarray, resolution: float, slack: float
) -> np.ndarray:
    """`update_cells`, for the nodes of a symmetric graph."""
    label = pd.factorize(fresh)[0]
    if np.array_equal(pd.factorize(earlier)[0], label):
        return label
    kind = cell_keys(earlier, fresh, is_loose(inside_and_total_weight(graph, earlier)))
    cell, first = pd.factorize(connected(read_only(graph.first), read_only(graph.target), kind))
    matrix = contracted(graph.matrix(), cell) + scipy.sparse.diags(np.bincount(cell, 2 * loop))
    return update_cells(matrix.tocsr(), earlier[first], fresh[first], resolution, slack)[cell]


def update_cells(
    matrix: scipy.sparse.csr_matrix, earlier: np.ndarray, fresh: np.ndarray, resolution: float, slack: float
) -> np.ndarray:
    """A label for each cell, from their `contracted` matrix. Every group is connected.

    The margin narrows while more than the share `slack` of the fresh partition's modularity is lost.
    """
    fresh = pd.factorize(fresh)[0]
    best = modularity_of(matrix, fresh, resolution)
    label = pd.factorize(np.where(earlier == NEW, -1 - np.arange(len(earlier)), earlier))[0]
    start = _pieces(Adjacency.of(matrix), _with_clean_splits(matrix, label, fresh))
    for label, quality in _improvements(matrix, start, fresh, resolution):
        if quality >= best - slack * abs(best):
            return label
    return fresh


def _with_clean_splits(matrix: scipy.sparse.csr_matrix, label: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """A group that the fresh partition just cuts up, without mixing it with others, splits without a margin.
    Ties fade slowly, so by then its parts have been drifting apart for long."""
    volume, piece = row_sums(matrix), cell_keys(label, fresh, np.zeros(len(label), bool))
    of_piece = np.bincount(piece, volume)[piece]
    unmixed = of_piece >= _NEARLY_ALL * np.bincount(fresh, volume)[fresh]
    clean = np.bincount(label, volume * unmixed) >= _NEARLY_ALL * np.bincount(label, volume)
    largest = piece[pd.Series(of_piece).groupby(label).idxmax()]
    return np.where(clean[label] & unmixed & (piece != largest[label]), len(label) + fresh, label)


def _improvements(
    matrix: scipy.sparse.csr_matrix, label: np.ndarray, fresh: np.ndarray, resolution: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Ever better labels, with their modularity. When no margin is left, each fresh group is tried whole."""
    per_volume, graph = resolution / matrix.sum(), Adjacency.of(matrix)
    # Loose nodes move first, or a newcomer would draw their friends out of a group.
    sums = inside_and_total_weight(graph, label)
    label = _moved(graph, sums[:, 1].copy(), label, per_volume, MARGINS[0], np.flatnonzero(is_loose(sums)))
    for margin in MARGINS:
        label = _improved(matrix, label, per_volume, margin)
        quality = modularity_of(matrix, label, resolution)
        yield label, quality
    largest = np.argsort(-np.bincount(fresh, row_sums(matrix)), kind="stable")
    for group in islice(cycle(largest[:_GROUPS_TRIED]), min(2 * _GROUPS_TRIED, _ARCS_TRIED // matrix.nnz)):
        other = _improved(matrix, np.where(fresh == group, -1, label), per_volume, 1.0)
        other_quality = modularity_of(matrix, other, resolution)
        if other_quality > quality:
            label, quality = other, other_quality
            yield label, quality


def _improved(matrix: scipy.sparse.csr_matrix, label: np.ndarray, per_volume: float, margin: float) -> np.ndarray:
    graph = Adjacency.of(matrix)
    label = _pieces(graph, label)
    for _ in range(_SWEEPS):
        before, label = label, _pieces(graph, _by_levels(matrix, label, per_volume, margin))
        if np.array_equal(before, label):
            break
    return label


def _by_levels(matrix: scipy.sparse.csr_matrix, label: np.ndarray, per_volume: float, margin: float) -> np.ndarray:
    """As in Leiden: nodes move, then the clusters that they form inside each group, and so on up to whole groups."""
    strength, alone = weight_sums(matrix.indptr.astype(np.uint64), matrix.data), np.arange(len(label))
    label = _moved(Adjacency.of(matrix), strength, label, per_volume, margin, alone)
    inside = matrix.copy()
    drop_ties_between(inside, label)
    cluster = _moved(Adjacency.of(inside), strength, alone, per_volume, 1.0, alone)
    if cluster.max() == alone[-1]:  # no clusters formed, so the groups themselves are next
        cluster = label
    if cluster.max() == alone[-1]:
        return label
    first = np.unique(cluster, return_index=True)[1]
    return _by_levels(contracted(matrix, cluster), label[first], per_volume, margin)[cluster]


def _moved(
    graph: Adjacency, strength: np.ndarray, label: np.ndarray, per_volume: float, margin: float, free: np.ndarray
) -> np.ndarray:
    label = label.astype(np.int64)
    _move(tuple(map(read_only, graph)), strength, label, per_volume, margin, free)
    return _pieces(graph, label)


def _pieces(graph: Adjacency, label: np.ndarray) -> np.ndarray:
    """The connected pieces of the groups, numbered from 0."""
    return pd.factorize(connected(read_only(graph.first), read_only(graph.target), label.astype(np.uint32)))[0]


@kernel
def _inside(first: np.ndarray, target: np.ndarray, weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    found = np.zeros(len(group))
    for node in range(len(group)):
        for arc in range(first[node], first[node + 1]):
            found[node] += weight[arc] * (group[target[arc]] == group[node])
    return found


@kernel
def _move(
    graph: tuple, strength: np.ndarray, label: np.ndarray, per_volume: float, margin: float, free: np.ndarray
) -> None:
    """Moves each `free` node v from group A to B if w(B) + e(A) > margin (w(A) + e(B)). Here w is the weight of its
    ties to a group, and e the weight that chance would give. With a margin of 1 this is Louvain's rule.
    Node v may also found the group `len(label) + v`."""
    first, target, weight = graph
    size = len(label)
    volume, ties = np.zeros(2 * size), np.zeros(2 * size)
    for node in range(size):
        volume[label[node]] += strength[node]
    for _ in range(_SWEEPS):
        moves = 0
        for node in free:
            own, price = label[node], per_volume * strength[node]
            others = target[first[node] : first[node + 1]]
            for arc in range(first[node], first[node + 1]):
                ties[label[target[arc]]] += weight[arc] * (target[arc] != node)
            volume[own] -= strength[node]
            best, most = own, margin * ties[own] - price * volume[own] + 1e-9 * strength[node]
            for at in range(len(others) + 1):
                group = label[others[at]] if at < len(others) else np.int64(size + node)
                gain = ties[group] - margin * price * volume[group]
                if group != own and gain > most:
                    best, most = group, gain
            for other in others:
                ties[label[other]] = 0.0
            label[node] = best
            volume[best] += strength[node]
            moves += best != own
        if not moves:
            break
