"""An order of the nodes that follows from the ties alone, so that nothing found in it depends on the ids.

Weisfeiler and Leman's colour refinement hashes each node's colour with its neighbours' colours and weights. Nodes that
stay alike are nearly always interchangeable, so one of them is individualised: it gets a colour of its own.
"""

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from centrality_udfs.runtime.native.compiled import kernel, prefetch, read_only
from centrality_udfs.runtime.native.hashing import combined

# A large regular graph, such as a grid, could take a round for each hop across it.
_ARCS_TO_READ, _FEWEST_ROUNDS, _MOST_ROUNDS = 200_000_000, 8, 1000
_MOST_INDIVIDUALISATIONS = 64
_ARCS_FOR_A_NODE = 10  # sorting the colours takes as long
_AHEAD = 16


def canonical_order(matrix: scipy.sparse.csr_matrix, directed: bool = False) -> np.ndarray:
    """Renumbered in this order, the matrix is the same whatever order it had."""
    colour, nodes = np.zeros(matrix.shape[0], np.uint64), np.arange(matrix.shape[0])
    work = max(matrix.nnz, _ARCS_FOR_A_NODE * len(nodes), 1)
    rounds = int(np.clip(_ARCS_TO_READ // work, _FEWEST_ROUNDS, _MOST_ROUNDS))
    for attempt in range(1, _MOST_INDIVIDUALISATIONS + 1):
        colour[nodes] = _refined(matrix, colour[nodes], directed, max(rounds // attempt, 2))
        alike = pd.Series(colour[nodes]).duplicated(keep=False).to_numpy()
        if not alike.any():
            break
        nodes, matrix = nodes[alike], matrix[alike][:, alike]
        piece, order = connected_components(matrix)[1], np.argsort(colour[nodes], kind="stable")
        # The first node of each connected piece, by colour. Chosen nodes of one colour get different new ones.
        chosen = nodes[order[np.sort(np.unique(piece[order], return_index=True)[1])]]
        colour[chosen] += (1 + np.arange(len(chosen)) - np.searchsorted(colour[chosen], colour[chosen])).view(np.uint64)
    return np.argsort(colour, kind="stable")


def _refined(matrix: scipy.sparse.csr_matrix, colour: np.ndarray, directed: bool, rounds: int) -> np.ndarray:
    arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
    before = -1
    for _ in range(rounds):
        colour = _recoloured(*map(read_only, arrays), colour, directed)
        count = 1 + int(np.count_nonzero(np.diff(np.sort(colour))))
        if count in (before, len(colour)):
            break
        before = count
    return colour


@kernel
def _recoloured(
    first: np.ndarray, target: np.ndarray, weight: np.ndarray, colour: np.ndarray, directed: bool
) -> np.ndarray:
    """Weights count in single precision, so that the order in which they were added up changes nothing."""
    found = np.zeros(len(colour), np.uint64)
    for node in range(len(colour)):
        total = combined(colour[node], np.uint64(1))
        for arc in range(first[node], first[node + 1]):
            prefetch(colour, target[min(arc + _AHEAD, len(target) - 1)])
            bits = (np.float64(weight[arc]).view(np.uint64) + np.uint64(1 << 28)) >> np.uint64(29)
            total += combined(colour[target[arc]], bits + np.uint64(target[arc] == node))
            if directed:
                found[target[arc]] += combined(colour[node], ~bits)
        found[node] += total
    return found
