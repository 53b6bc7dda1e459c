"""A search's messages between blocks. Each link has a mask of lanes, and a row of `values` for each lane that is set.

`node` is the node at this block's end of each link.
"""

import numpy as np

from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.runtime.native.compiled import hot, kernel, prefetch, trailing_zeros

_AHEAD = 12


@kernel
def gathered(node: np.ndarray, masks: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The values that go with `masks`. `table` is by node, lane and field."""
    count, fields = 0, table.shape[2]
    for mask in masks:
        for lane in range(LANES):
            count += (mask >> lane) & 1
    values, at = np.empty((count, fields)), 0
    for link, mask in enumerate(masks):
        lanes = np.int64(mask)
        if lanes:
            prefetch(table, LANES * fields * np.int64(node[min(link + _AHEAD, len(node) - 1)]))
        while lanes:
            for field in range(fields):
                values[at, field] = table[node[link], trailing_zeros(lanes), field]
            lanes &= lanes - 1
            at += 1
    return values


@hot
def take_nearer(
    node: np.ndarray, masks: np.ndarray, values: np.ndarray, distance: np.ndarray, improved: np.ndarray
) -> None:
    """Lowers `distance` to the received values, and marks the lanes that `improved`."""
    at = 0
    for link, mask in enumerate(masks):
        lanes, here = np.int64(mask), node[link]
        if lanes:
            prefetch(distance, LANES * np.int64(node[min(link + _AHEAD, len(node) - 1)]))
        while lanes:
            lane = trailing_zeros(lanes)
            improved[here] |= np.int64(values[at, 0] < distance[here, lane]) << lane
            distance[here, lane] = min(distance[here, lane], values[at, 0])
            lanes &= lanes - 1
            at += 1


@hot
def drop_echoes(
    node: np.ndarray, masks: np.ndarray, values: np.ndarray, distance: np.ndarray, news: np.ndarray
) -> None:
    """Clears from `news`, the lanes to send by link, those in which the link has just sent as good a distance."""
    at = 0
    for link, mask in enumerate(masks):
        lanes = np.int64(mask)
        if lanes:
            prefetch(distance, LANES * np.int64(node[min(link + _AHEAD, len(node) - 1)]))
        while lanes:
            lane = trailing_zeros(lanes)
            news[link] &= ~(np.int64(values[at, 0] <= distance[node[link], lane]) << lane)
            lanes &= lanes - 1
            at += 1
