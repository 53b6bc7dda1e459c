"""Groups that start as they were, and change only as far as the ties have.

A partition from scratch is one of very many about as good, so it only makes suggestions. It cuts the earlier groups
into *cells*, and a cell or a whole group moves if what speaks for that outweighs what speaks against it by a margin.
"""

from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np
import pandas as pd
import scipy.sparse

from centrality_udfs.engines.kernels.adjacency import Adjacency, connected, weight_sums
from centrality_udfs.runtime.native.compiled import kernel, read_only

NEW = -1  # the earlier group of someone who had none
MARGINS = (1.5, 1.25, 1.1, 1.0)
_NEARLY_ALL = 0.9
_SWEEPS, _GROUPS_TRIED, _ARCS_TRIED = 20, 24, 20_000_000


def inside_and_total_weight(graph: Adjacency, earlier: np.ndarray) -> np.ndarray:
    """By node, the weight of its ties within its earlier group, and of all."""
    return np.c_[_inside(*map(read_only, graph), earlier.astype(np.int64)), weight_sums(graph.first, graph.weight)]


def is_loose(sums: np.ndarray) -> np.ndarray:
    """From `inside_and_total_weight`: who might leave alone, and so is a cell alone."""
    return (1 + MARGINS[0]) * sums[:, 0] < sums[:, 1]


def cell_keys(earlier: np.ndarray, fresh: np.ndarray, loose: np.ndarray) -> np.ndarray:
    """A cell is a connected set of nodes of one kind."""
    kind = pd.factorize(pd.factorize(earlier)[0] * len(fresh) + pd.factorize(fresh)[0])[0]
    return np.where(loose, len(kind) + np.arange(len(kind)), kind).astype(np.uint32)


def contracted(matrix: scipy.sparse.csr_matrix, group: np.ndarray) -> scipy.sparse.csr_matrix:
    """`group` is numbered from 0. The diagonal holds twice the weight inside, so a row adds up to a strength."""
    member = scipy.sparse.csr_matrix((np.ones(len(group)), (np.arange(len(group)), group)))
    return (member.T.tocsr() @ (matrix @ member)).sorted_indices()


def modularity_of(matrix: scipy.sparse.csr_matrix, label: np.ndarray, resolution: float) -> float:
    """Of a matrix like those of `contracted`."""
    groups = contracted(matrix, label)
    shares = np.asarray(groups.sum(axis=1)) / groups.sum()
    return float(groups.diagonal().sum() / groups.sum() - resolution * (shares**2).sum())


def update_groups(
    graph: Adjacency, loop: np.ndarray, earlier: np.ndarray, fresh: np.ndarray, resolution: float, slack: float
) -> np.ndarray:
    """`update_cells`, for the nodes of a symmetric graph."""
    if np.array_equal(pd.factorize(earlier)[0], label := pd.factorize(fresh)[0]):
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
    tried = _ever_farther(matrix, _numbered(matrix, _with_clean_splits(matrix, label, fresh)), fresh, resolution)
    return next((label for label, quality in tried if quality >= best - slack * abs(best)), fresh)


def _with_clean_splits(matrix: scipy.sparse.csr_matrix, label: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """A group that the fresh partition just cuts up, without mixing it with others, splits without a margin.
    Ties fade slowly, so by then its parts have been drifting apart for long."""
    volume, piece = np.asarray(matrix.sum(axis=1)).ravel(), cell_keys(label, fresh, np.zeros(len(label), bool))
    of_piece = np.bincount(piece, volume)[piece]
    unmixed = of_piece >= _NEARLY_ALL * np.bincount(fresh, volume)[fresh]
    clean = np.bincount(label, volume * unmixed) >= _NEARLY_ALL * np.bincount(label, volume)
    largest = piece[pd.Series(of_piece).groupby(label).idxmax()]
    return np.where(clean[label] & unmixed & (piece != largest[label]), len(label) + fresh, label)


def _ever_farther(
    matrix: scipy.sparse.csr_matrix, label: np.ndarray, fresh: np.ndarray, resolution: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Ever better labels, with their modularity. When no margin is left, each fresh group is tried whole."""
    per_volume, graph = resolution / matrix.sum(), Adjacency.of(matrix)
    # The loose go first, or a newcomer would draw their friends out of a group.
    sums = inside_and_total_weight(graph, label)
    label = _moved(matrix, sums[:, 1].copy(), label, per_volume, MARGINS[0], np.flatnonzero(is_loose(sums)))
    for margin in MARGINS:
        label = _improved(matrix, label, per_volume, margin)
        yield label, (quality := modularity_of(matrix, label, resolution))
    largest = np.argsort(-np.bincount(fresh, np.asarray(matrix.sum(axis=1)).ravel()), kind="stable")
    for group in islice(cycle(largest[:_GROUPS_TRIED]), min(2 * _GROUPS_TRIED, _ARCS_TRIED // matrix.nnz)):
        other = _improved(matrix, np.where(fresh == group, -1, label), per_volume, 1.0)
        if (better := modularity_of(matrix, other, resolution)) > quality:
            yield (label := other), (quality := better)


def _improved(matrix: scipy.sparse.csr_matrix, label: np.ndarray, per_volume: float, margin: float) -> np.ndarray:
    label = _numbered(matrix, label)
    for _ in range(_SWEEPS):
        before, label = label, _numbered(matrix, _by_levels(matrix, label, per_volume, margin))
        if np.array_equal(before, label):
            break
    return label


def _by_levels(matrix: scipy.sparse.csr_matrix, label: np.ndarray, per_volume: float, margin: float) -> np.ndarray:
    """As in Leiden: nodes move, then the clusters that they form inside each group, and so on up to whole groups."""
    strength, alone = weight_sums(matrix.indptr.astype(np.uint64), matrix.data), np.arange(len(label))
    label = _moved(matrix, strength, label, per_volume, margin, alone)
    inside = matrix.copy()
    inside.data *= label.repeat(np.diff(matrix.indptr)) == label[matrix.indices]
    inside.eliminate_zeros()
    cluster = _moved(inside, strength, alone, per_volume, 1.0, alone)
    cluster = label if cluster.max() == alone[-1] else cluster
    if cluster.max() == alone[-1]:
        return label
    first = np.unique(cluster, return_index=True)[1]
    return _by_levels(contracted(matrix, cluster), label[first], per_volume, margin)[cluster]


def _moved(
    matrix: scipy.sparse.csr_matrix,
    strength: np.ndarray,
    label: np.ndarray,
    per_volume: float,
    margin: float,
    free: np.ndarray,
) -> np.ndarray:
    _move(*map(read_only, Adjacency.of(matrix)), strength, label := label.astype(np.int64), per_volume, margin, free)
    return _numbered(matrix, label)


def _numbered(matrix: scipy.sparse.csr_matrix, label: np.ndarray) -> np.ndarray:
    """The connected pieces of the groups."""
    return pd.factorize(connected(*map(read_only, Adjacency.of(matrix)[:2]), label.astype(np.uint32)))[0]


@kernel
def _inside(first: np.ndarray, target: np.ndarray, weight: np.ndarray, group: np.ndarray) -> np.ndarray:
    found = np.zeros(len(group))
    for node in range(len(group)):
        for arc in range(first[node], first[node + 1]):
            found[node] += weight[arc] * (group[target[arc]] == group[node])
    return found


@kernel
def _move(
    first: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    strength: np.ndarray,
    label: np.ndarray,
    per_volume: float,
    margin: float,
    free: np.ndarray,
) -> None:
    """For a move speak the ties to the new group, and those that chance would give to the old. Against it speak the
    other two. With a margin of 1 this is Louvain's rule. Node v may also found the group `len(label) + v`."""
    size = len(label)
    volume, ties = np.zeros(2 * size), np.zeros(2 * size)
    for node in range(size):
        volume[label[node]] += strength[node]
    for _ in range(_SWEEPS):
        moves = 0
        for node in free:
            own, price, others = label[node], per_volume * strength[node], target[first[node] : first[node + 1]]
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
            label[node], volume[best], moves = best, volume[best] + strength[node], moves + (best != own)
        if not moves:
            break
