"""What is read off a graph's adjacency arrays a range of nodes at a time."""

import numpy as np

from centrality_udfs.kernels.adjacency import Adjacency
from centrality_udfs.kernels.compiled import kernel, read_only


def even_span(first: np.ndarray, piece: int, pieces: int) -> tuple[int, int]:
    """The nodes of one piece, if each is to have as many arcs."""
    bounds = np.searchsorted(first, (np.arange(pieces) * int(first[-1]) // pieces).astype(first.dtype))
    return int(bounds[piece]), int(bounds[piece + 1]) if piece + 1 < pieces else len(first) - 1


def weight_sums(first: np.ndarray, weight: np.ndarray, power: int = 1) -> np.ndarray:
    """For each of the nodes that `first` bounds. `power` is 1 or 2."""
    return _sums(read_only(first), read_only(weight), power == 2)


def pairs_from(graph: Adjacency, loop: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Both ends and the weight of each edge of a symmetric graph whose lower end is among `nodes`, loops included."""
    return _pairs(*graph, read_only(loop), nodes)


@kernel
def _sums(first: np.ndarray, weight: np.ndarray, squared: bool) -> np.ndarray:
    sums = np.zeros(len(first) - 1)
    for node in range(len(sums)):
        for arc in range(first[node], first[node + 1]):
            sums[node] += weight[arc] * weight[arc] if squared else weight[arc]
    return sums


@kernel
def _pairs(
    first: np.ndarray, target: np.ndarray, weight: np.ndarray, loop: np.ndarray, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    most = np.int64(len(nodes) + 1)
    for node in nodes:
        most += np.int64(first[node + 1] - first[node])
    src, dst, weights, count = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most), 0
    for node in nodes:
        src[count], dst[count], weights[count] = node, node, loop[node]
        count += loop[node] > 0
        for arc in range(first[node], first[node + 1]):
            src[count], dst[count], weights[count] = node, target[arc], weight[arc]
            count += target[arc] > node
    return src[:count], dst[:count], weights[:count]
