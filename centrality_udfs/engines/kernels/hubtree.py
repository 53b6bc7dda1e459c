"""The tree of cheapest paths from a component's hub, which lines nodes up for stratified sampling."""

import numpy as np

from centrality_udfs.engines.kernels.dijkstra import SEVERAL, DijkstraState, is_tight, search
from centrality_udfs.runtime.native.compiled import kernel


def walk(graph: tuple, ids: np.ndarray, hub: int, nodes: int, state: DijkstraState) -> tuple[np.ndarray, np.ndarray]:
    """The component's nodes depth first, children by id, and their distances from the hub.

    `graph` is symmetric. Of several predecessors, the one with the smallest id is the parent.
    """
    order = state.order[: search(graph, hub, nodes, state)]
    _settle_parents(graph, ids, order, state.distance, state.parent)
    visited = _depth_first(order, order[1:][np.argsort(ids[order[1:]])], state.parent)
    return visited, state.distance[visited]


@kernel
def _settle_parents(graph: tuple, ids: np.ndarray, order: np.ndarray, distance: np.ndarray, parent: np.ndarray) -> None:
    first, target, cost = graph
    for node in order[1:]:
        if parent[node] == SEVERAL:
            for arc in range(first[node], first[node + 1]):
                before = target[arc]
                smaller = parent[node] == SEVERAL or ids[before] < ids[parent[node]]
                if smaller and is_tight(distance[before], cost[arc], distance[node]):
                    parent[node] = before


@kernel
def _depth_first(order: np.ndarray, by_id: np.ndarray, parent: np.ndarray) -> np.ndarray:
    """The preorder of a tree, from the sizes of its subtrees. `order` has every node after its parent."""
    below = np.zeros(len(parent), np.int64)
    for node in order[:0:-1]:
        below[parent[node]] += below[node] + 1
    place, taken = np.zeros(len(parent), np.int64), np.zeros(len(parent), np.int64)
    for node in by_id:
        place[node] = 1 + taken[parent[node]]
        taken[parent[node]] += below[node] + 1
    visited = np.empty(len(order), np.int64)
    visited[0] = order[0]
    for node in order[1:]:
        place[node] += place[parent[node]]
        visited[place[node]] = node
    return visited
