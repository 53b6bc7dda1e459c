"""The shortest-path DAGs of a batch of sources: predecessors, topological order, and Brandes' path counts sigma."""

from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import delta_stepping
from centrality_udfs.engines.kernels.dijkstra import SEVERAL
from centrality_udfs.engines.kernels.vectors import LANES, load, splat, store, where
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch
from centrality_udfs.runtime.native.hashing import uniform

AHEAD = 16


class Dags(NamedTuple):
    """One thread's state. The last three fields hold one lane at a time."""

    parent: np.ndarray  # by lane and node: its one predecessor, SEVERAL, or itself if it has none
    tight: np.ndarray  # by arc of the reversed graph, the lanes in which it lies on a cheapest path
    spare: np.ndarray  # one row, through which the lanes of a vector are read
    children: np.ndarray
    order: np.ndarray
    log_paths: np.ndarray  # log sigma, since sigma itself may pass 1e308


def new_dags(size: int, arcs: int) -> Dags:
    parent, tight = np.empty((LANES, size), np.uint32), np.empty(arcs, np.uint8)
    children, order = np.zeros(size, np.int32), np.empty(size + 1, np.uint32)
    return Dags(parent, tight, np.zeros((1, LANES)), children, order, np.empty(size))


@hot
def find_predecessors(backward: tuple, distance: np.ndarray, span: tuple, dags: Dags) -> int:
    """Fills `parent` and `tight`. Gives the lanes in which some node has several predecessors."""
    first, source, cost = backward
    tied = 0
    for node in range(*span):
        after = load(distance, node)
        parent, found, several = splat(node), 0, 0
        for arc in range(first[node], first[node + np.uint64(1)]):
            delta_stepping.fetch_ahead(distance, source, arc)
            tight = delta_stepping.tight_lanes(load(distance, source[arc]), cost[arc], after)
            dags.tight[arc] = tight
            parent = where(tight, source[arc], parent)
            several |= found & tight
            found |= tight
        tied |= several
        store(dags.spare, 0, where(several, SEVERAL, parent))
        for lane in range(LANES):
            dags.parent[lane, node] = np.int64(dags.spare[0, lane])
    return tied


@inlined
def is_tight(dags: Dags, arc: int, lane: int) -> bool:
    return (dags.tight[arc] >> lane) & 1 != 0


@kernel
def leaves_first(backward: tuple, lane: int, span: tuple, tied: int, dags: Dags) -> np.ndarray:
    """The nodes that have predecessors, in reverse topological order. Counts their paths if the lane is `tied`."""
    order = dags.order[: _sort(backward, lane, span, dags)]
    if (tied >> lane) & 1:
        _count_paths(backward, lane, span, order, dags)
    return order


@hot
def _sort(backward: tuple, lane: int, span: tuple, dags: Dags) -> int:
    """Kahn's topological sort."""
    first, source, _ = backward
    parent, children, order = dags.parent[lane], dags.children, dags.order
    children[span[0] : span[1]] = 0
    for node in range(*span):
        if parent[node] != SEVERAL:
            children[parent[node]] += 1  # a node without predecessors waits for itself, and is never listed
            continue
        for arc in range(first[node], first[node + np.uint64(1)]):
            children[source[arc]] += is_tight(dags, arc, lane)
    listed, done = 0, 0
    for node in range(*span):
        order[listed] = node
        listed += children[node] == 0
    while done < listed:
        if done + AHEAD < listed:
            prefetch(parent, order[done + AHEAD])
            prefetch(children, parent[order[done + AHEAD // 2]])
        child = order[done]
        done += 1
        if parent[child] != SEVERAL:
            listed = _list_if_last(parent[child], children, order, listed)
            continue
        for arc in range(first[child], first[child + 1]):
            if is_tight(dags, arc, lane):
                listed = _list_if_last(source[arc], children, order, listed)
    return listed


@inlined
def _list_if_last(node: int, children: np.ndarray, order: np.ndarray, listed: int) -> int:
    children[node] -= 1
    order[listed] = node
    return listed + (children[node] == 0)


@hot
def _count_paths(backward: tuple, lane: int, span: tuple, order: np.ndarray, dags: Dags) -> None:
    """sigma(w) is the sum of sigma(v) over the predecessors v of w."""
    first, source, _ = backward
    parent, log_paths = dags.parent[lane], dags.log_paths
    log_paths[span[0] : span[1]] = 0.0
    for node in order[::-1]:
        if parent[node] != SEVERAL:
            log_paths[node] = log_paths[parent[node]]
            continue
        total = -np.inf
        for arc in range(first[node], first[node + 1]):
            if is_tight(dags, arc, lane):
                total = np.logaddexp(total, log_paths[source[arc]])
        log_paths[node] = total


@inlined
def draw_key(seed: int, before: int, node: int, log_paths: float) -> float:
    """The Gumbel trick: a predecessor has the smallest key with a probability equal to its `share`.

    The noise depends only on the seed and the two ids, so any block can work it out.
    """
    return np.log(-np.log(uniform(seed, before, node))) - log_paths


@inlined
def share(dags: Dags, before: int, node: int) -> float:
    """sigma(before) / sigma(node): the part of a node's cheapest paths that come through this predecessor."""
    return np.exp(dags.log_paths[before] - dags.log_paths[node])
