"""Sums over the rows of a graph's adjacency arrays."""

import numpy as np

from centrality_udfs.runtime.native.compiled import kernel, read_only


def weight_sums(first: np.ndarray, weight: np.ndarray, power: int = 1) -> np.ndarray:
    """For each of the nodes that `first` bounds. `power` is 1 or 2."""
    return _sums(read_only(first), read_only(weight), power == 2)


@kernel
def _sums(first: np.ndarray, weight: np.ndarray, squared: bool) -> np.ndarray:
    sums = np.zeros(len(first) - 1)
    for node in range(len(sums)):
        for arc in range(first[node], first[node + 1]):
            sums[node] += weight[arc] * weight[arc] if squared else weight[arc]
    return sums
