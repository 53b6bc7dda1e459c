"""Dijkstra's cheapest paths from one node: with Dial's buckets where the costs allow it, else with a binary heap.

A search fills `distance` and `parent` for the nodes that it reaches, lists them in `order` with every node
after its predecessors, and returns how many they are. It expects `distance` to be infinite everywhere.
"""

from typing import NamedTuple

import numpy as np

from centrality_udfs.runtime.native.compiled import hot, inlined, prefetch, trailing_zeros

# Costs within this factor are equal, so that 1/3 + 1/3 + 1/3 ties with 1.
TIE = 1 + 1e-10
# Every arc lengthens a path by at least this factor, even one too cheap to change the sum.
GROWTH = 1 + 2.0**-51
# The `parent` of a node that may have several predecessors.
SEVERAL = np.uint32(2**32 - 1)

_MAX_BUCKETS = 1 << 18
_CHUNK = 128
_AHEAD = 4


class DijkstraState(NamedTuple):
    distance: np.ndarray
    parent: np.ndarray
    order: np.ndarray
    settled: np.ndarray
    heap_key: np.ndarray
    heap_node: np.ndarray
    # The buckets form a ring. Each is a chain of chunks from `pool`, and `end` is its next free place.
    per_cost: float
    end: np.ndarray
    pool: np.ndarray
    previous_chunk: np.ndarray
    marks: np.ndarray  # a bit for each node, for `_sort`


def new_state(size: int, cost: np.ndarray) -> DijkstraState:
    """Buckets are narrower than the cheapest arc, so no node of a bucket can improve another one."""
    cheapest, dearest = (float(cost.min()), float(cost.max())) if len(cost) else (1.0, 1.0)
    per_cost = 1.5 / cheapest
    span = dearest * per_cost + 3
    ring = 1 << int(np.ceil(np.log2(span))) if span < _MAX_BUCKETS else 0
    chunks = len(cost) // _CHUNK + ring + 3
    return DijkstraState(
        np.full(size, np.inf),
        np.empty(size, np.uint32),
        np.empty(size + 1, np.uint32),
        np.zeros(size, np.bool_),
        np.empty(len(cost) + 1),
        np.empty(len(cost) + 1, np.uint32),
        per_cost,
        np.zeros(ring, np.int64),
        np.empty(chunks * _CHUNK, np.uint32),
        np.empty(chunks, np.int64),
        np.zeros(size // 64 + 1, np.uint64),
    )


@inlined
def extended(distance: float, cost: float) -> float:
    """The length of a path with one more arc. It also takes a vector of distances."""
    return max(distance + cost, distance * GROWTH)


@inlined
def is_tight(before: float, cost: float, after: float) -> bool:
    """Whether an arc lies on a cheapest path, given the distances at its two ends."""
    return before < after and extended(before, cost) <= after * TIE


@hot
def search(graph: tuple, source: int, nodes: int, state: DijkstraState) -> int:
    """Search from `source`, whose component has `nodes` nodes."""
    state.distance[source], state.parent[source] = 0.0, source
    # Walking past empty buckets only pays where there are many nodes to each.
    reached = _by_buckets(graph, source, state) if 0 < len(state.end) <= 4 * nodes else _by_heap(graph, source, state)
    for place in range(reached):
        state.settled[state.order[place]] = False
    return reached


@inlined
def _relax(distance: np.ndarray, parent: np.ndarray, node: int, reached: int, length: float) -> bool:
    """Notes a path that is no dearer than the best so far, and says whether it is cheaper."""
    best = distance[reached]
    parent[reached] = SEVERAL if best <= length * TIE else node
    distance[reached] = min(best, length)
    return length < best


@hot
def _by_buckets(graph: tuple, source: int, state: DijkstraState) -> int:
    first, target, cost = graph
    distance, parent, order, settled = state.distance, state.parent, state.order, state.settled
    end, pool, previous_chunk, ring = state.end, state.pool, state.previous_chunk, len(state.end) - 1
    order[0], settled[source] = source, True
    done, listed, bucket, waiting = 0, 1, 0, 0
    free, fresh = 0, 1  # the last chunk that was given back, or 0; and the first that was never used
    while True:
        if 8 * (listed - done) > len(state.marks):
            _sort(order[done:listed], state.marks)
        for place in range(done, listed):
            if place + 6 * _AHEAD < listed:
                _fetch_ahead(graph, distance, order, place)
            node = order[place]
            here = distance[node]
            for arc in range(first[node], first[node + 1]):
                # A bucket's arcs are never too cheap to change the sum, so `extended` is a plain addition.
                reached, length = target[arc], here + cost[arc]
                if length <= distance[reached] * TIE and _relax(distance, parent, node, reached, length):
                    slot = int(length * state.per_cost) & ring
                    at = end[slot]
                    if at % _CHUNK == 0:
                        chunk = free or fresh
                        free, fresh = (previous_chunk[chunk], fresh) if free else (0, fresh + 1)
                        previous_chunk[chunk], at = at // _CHUNK - 1, chunk * _CHUNK
                    pool[at], end[slot] = reached, at + 1
                    waiting += 1
        done = listed
        if not waiting:
            return listed
        bucket += 1
        while not end[bucket & ring]:
            bucket += 1
        stop, end[bucket & ring] = end[bucket & ring], 0
        while stop:
            chunk = (stop - 1) // _CHUNK
            listed = _list_unsettled(pool, chunk * _CHUNK, stop, settled, order, listed)
            waiting -= stop - chunk * _CHUNK
            stop = (previous_chunk[chunk] + 1) * _CHUNK
            previous_chunk[chunk], free = free, chunk


@inlined
def _fetch_ahead(graph: tuple, distance: np.ndarray, order: np.ndarray, place: int) -> None:
    """Prefetches in three stages, as each needs the one before: where a node's arcs are, the arcs, and their ends."""
    first, target, cost = graph
    prefetch(first, order[place + 6 * _AHEAD])
    node = order[place + 3 * _AHEAD]
    low, high = first[node], first[node + np.uint32(1)]
    prefetch(distance, node)
    for arc in (low, high):
        prefetch(target, arc)
        prefetch(cost, arc)
    prefetch(cost, (low + high) >> np.uint64(1))
    node = order[place + _AHEAD]
    for arc in range(first[node], first[node + np.uint32(1)]):
        prefetch(distance, target[arc])


@hot
def _sort(nodes: np.ndarray, marks: np.ndarray) -> None:
    """Sorts a large bucket by way of a bitmap, so that its nodes share cache lines."""
    for node in nodes:
        marks[node >> np.uint32(6)] |= np.uint64(1) << np.uint64(node & np.uint32(63))
    place = 0
    for at in range(len(marks)):
        word, marks[at] = marks[at], 0
        while word:
            nodes[place] = 64 * at + np.int64(trailing_zeros(word))
            word &= word - np.uint64(1)
            place += 1


@inlined
def _list_unsettled(
    pool: np.ndarray, start: int, stop: int, settled: np.ndarray, order: np.ndarray, listed: int
) -> int:
    """Appends a chunk's nodes to `order`, without branches. A node that was queued twice is listed once."""
    for at in range(start, stop):
        node = pool[at]
        order[listed] = node
        listed += not settled[node]
        settled[node] = True
    return listed


@hot
def _by_heap(graph: tuple, source: int, state: DijkstraState) -> int:
    first, target, cost = graph
    distance, parent, order, settled = state.distance, state.parent, state.order, state.settled
    keys, nodes = state.heap_key, state.heap_node
    keys[0], nodes[0] = 0.0, source
    size, listed = 1, 0
    while size:
        node = nodes[0]
        size -= 1
        _sift_down(keys, nodes, size)
        if settled[node]:
            continue
        order[listed], settled[node] = node, True
        listed += 1
        for arc in range(first[node], first[node + 1]):
            reached, length = target[arc], extended(distance[node], cost[arc])
            if length <= distance[reached] * TIE and _relax(distance, parent, node, reached, length):
                _sift_up(keys, nodes, size, length, reached)
                size += 1
    return listed


@inlined
def _sift_up(keys: np.ndarray, nodes: np.ndarray, place: int, key: float, node: int) -> None:
    while place and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        keys[place], nodes[place] = keys[above], nodes[above]
        place = above
    keys[place], nodes[place] = key, node


@inlined
def _sift_down(keys: np.ndarray, nodes: np.ndarray, size: int) -> None:
    """Fills the heap's top with its last entry, which lies at `size`."""
    key, node, place = keys[size], nodes[size], 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += keys[below + 1] < keys[below]
        if keys[below] >= key:
            break
        keys[place], nodes[place] = keys[below], nodes[below]
        place = below
    keys[place], nodes[place] = key, node
