"""The modularity that Leiden finds by chance, in a configuration model: the same nodes with their ties rewired."""

import numpy as np

from centrality_udfs.engines.kernels.adjacency import matrix_of
from centrality_udfs.engines.kernels.leiden import leiden
from centrality_udfs.engines.kernels.warm_start import modularity_of

_MOST_SHUFFLES, _ENDS_SHUFFLED = 20, 40_000
_BANDS, _FEWEST_IN_A_BAND = 16, 200


def shuffled_modularity(node: np.ndarray, weight: np.ndarray, resolution: float, seed: int) -> float:
    """The highest modularity over some random pairings of these stubs (ends of ties). A stub is paired with one of
    similar weight, so that each node keeps its degree, and about its strength."""
    digits, exponent = np.frexp(weight)
    weight = np.ldexp(digits.astype(np.float32).astype(float), exponent)  # so that the order of a sum plays no part
    node, weight = _by_their_weights(np.unique(node, return_inverse=True)[1], weight)
    random, best = np.random.default_rng(seed), 0.0
    bands = np.clip(len(node) // _FEWEST_IN_A_BAND, 1, _BANDS)
    for _ in range(np.clip(_ENDS_SHUFFLED // len(node), 1, _MOST_SHUFFLES)):
        order = random.permutation(len(node))
        order = order[np.argsort(weight[order], kind="stable")]
        order = np.concatenate([random.permutation(band) for band in np.array_split(order, bands)])
        pairs = order[: len(order) // 2 * 2].reshape(-1, 2)
        one, other = pairs[node[pairs[:, 0]] != node[pairs[:, 1]]].T
        if len(one):
            matrix = matrix_of(node[one], node[other], weight[one], node.max() + 1, mirror=False)
            matrix = matrix + matrix.T
            best = max(best, modularity_of(matrix, leiden(matrix, resolution, seed), 1.0))
    return best


def _by_their_weights(node: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stubs with their nodes renumbered by degree and weights, so that the ids play no part."""
    order = np.argsort(weight, kind="stable")
    node, weight = node[order], weight[order]
    number = np.argsort(np.lexsort((np.bincount(node, weight**2), np.bincount(node, weight), np.bincount(node))))[node]
    order = np.argsort(number, kind="stable")
    return number[order], weight[order]
