"""Seidman's k-cores: by peeling a whole graph, or by lowering h-indexes within a block (Montresor et al.)."""

from collections.abc import Mapping

import numpy as np
import scipy.sparse

from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.runtime.native.compiled import kernel


def tie_counts(given: Mapping[str, np.ndarray], directed: bool) -> scipy.sparse.csr_matrix:
    """The number of ties between each two nodes, which is 2 where arcs go both ways."""
    arcs = Adjacency.among(given, "arcs")
    ties = arcs._replace(weight=np.ones(len(arcs.target), np.int8)).matrix()
    return (ties + ties.T).tocsr() if directed else ties


@kernel
def lower_to_h_indexes(
    first: np.ndarray, target: np.ndarray, ties: np.ndarray, value: np.ndarray, is_fixed: np.ndarray
) -> None:
    """Lowers each value to the largest h for which h neighbours have at least h, until none changes."""
    nodes = [node for node in np.flatnonzero(~is_fixed)]
    is_listed = np.ones(len(value), np.bool_)
    while nodes:
        woken = nodes[:0]
        for node in nodes:
            arcs = slice(first[node], first[node + 1])
            is_listed[node] = False
            h = _h_index(value, target[arcs], ties[arcs])
            if h < value[node]:
                value[node] = h
                for other in target[arcs]:
                    if not is_listed[other]:
                        is_listed[other] = True
                        woken.append(np.int64(other))
        nodes = woken


@kernel
def _h_index(value: np.ndarray, neighbours: np.ndarray, ties: np.ndarray) -> int:
    counts = np.zeros(2 * len(neighbours) + 1, np.int64)
    for at, other in enumerate(neighbours):
        counts[min(value[other], len(counts) - 1)] += ties[at]
    h = len(counts) - 1
    while counts[h] < h:
        counts[h - 1] += counts[h]
        h -= 1
    return h


@kernel
def peel(first: np.ndarray, target: np.ndarray, ties: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """Takes away the nodes of the lowest degree k, and those that this leaves with k or less, and so on."""
    core, leaving = np.full(len(degree), -1), np.empty(len(degree), np.int64)
    done = count = 0
    while done < len(degree):
        k = degree[core < 0].min()
        for node in np.flatnonzero((core < 0) & (degree == k)):
            core[node], leaving[count], count = k, node, count + 1
        while done < count:
            node, done = leaving[done], done + 1
            for arc in range(first[node], first[node + 1]):
                other = target[arc]
                degree[other] -= ties[arc]
                if core[other] < 0 and degree[other] <= k:
                    core[other], leaving[count], count = k, other, count + 1
    return core
