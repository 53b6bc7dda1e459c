"""Cheapest paths from one node: by buckets where the costs allow it, by a heap otherwise.

A search fills `distance` and `parent` for the nodes that it reaches, lists them in `order` with every node
after its predecessors, and returns how many they are. It expects `distance` to be infinite everywhere.
"""

from typing import NamedTuple

import numpy as np

from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch, trailing_zeros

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
    """One search's state, allocated once per task."""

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
    marks: np.ndarray  # a bit for each node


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
    return max(distance + cost, distance * GROWTH)


@inlined
def is_tight(before: float, cost: float, after: float) -> bool:
    """Whether an arc lies on a cheapest path, given the distances at its two ends."""
    return before < after and extended(before, cost) <= after * TIE


@kernel
def search(first: np.ndarray, target: np.ndarray, cost: np.ndarray, source: int, nodes: int, s: DijkstraState) -> int:
    """Search from `source`, whose component has `nodes` nodes."""
    s.distance[source], s.parent[source] = 0.0, source
    # Walking past empty buckets only pays where there are many nodes to each.
    if 0 < len(s.end) <= 4 * nodes:
        reached = _by_buckets(first, target, cost, source, s)
    else:
        reached = _by_heap(first, target, cost, source, s)
    for place in range(reached):
        s.settled[s.order[place]] = False
    return reached


@inlined
def _offer(distance: np.ndarray, parent: np.ndarray, node: int, reached: int, length: float) -> bool:
    """Note a path that is no dearer than the best so far, and say whether it is cheaper."""
    best = distance[reached]
    parent[reached] = SEVERAL if best <= length * TIE else node
    distance[reached] = min(best, length)
    return length < best


@hot
def _by_buckets(first: np.ndarray, target: np.ndarray, cost: np.ndarray, source: int, s: DijkstraState) -> int:
    distance, parent, order, settled = s.distance, s.parent, s.order, s.settled
    end, pool, previous_chunk, ring = s.end, s.pool, s.previous_chunk, len(s.end) - 1
    order[0], settled[source] = source, True
    done, listed, bucket, waiting, free, fresh = 0, 1, 0, 0, 0, 1
    while True:
        if 8 * (listed - done) > len(s.marks):
            _sort(order[done:listed], s.marks)
        for place in range(done, listed):
            if place + 6 * _AHEAD < listed:
                _fetch_ahead(first, target, cost, distance, order, place)
            node = order[place]
            here = distance[node]
            for arc in range(first[node], first[node + 1]):
                # A bucket's arcs are never too cheap to change the sum, so `extended` is a plain addition.
                reached, length = target[arc], here + cost[arc]
                if length <= distance[reached] * TIE and _offer(distance, parent, node, reached, length):
                    slot = int(length * s.per_cost) & ring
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
def _fetch_ahead(
    first: np.ndarray, target: np.ndarray, cost: np.ndarray, distance: np.ndarray, order: np.ndarray, place: int
) -> None:
    """In three steps, as each needs the one before: where a node's arcs are, the arcs, and their ends."""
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
    """Taken in memory order, the nodes of a large bucket share cache lines."""
    for node in nodes:
        marks[node >> np.uint32(6)] |= np.uint64(1) << np.uint64(node & np.uint32(63))
    place = 0
    for at in range(len(marks)):
        word, marks[at] = marks[at], 0
        while word:
            nodes[place] = 64 * at + np.int64(trailing_zeros(word))
            word, place = word & (word - np.uint64(1)), place + 1


@inlined
def _list_unsettled(
    pool: np.ndarray, start: int, stop: int, settled: np.ndarray, order: np.ndarray, listed: int
) -> int:
    """A node is queued again each time it improves; only its first turn counts. Free of branches."""
    for at in range(start, stop):
        node = pool[at]
        order[listed] = node
        listed += not settled[node]
        settled[node] = True
    return listed


@hot
def _by_heap(first: np.ndarray, target: np.ndarray, cost: np.ndarray, source: int, s: DijkstraState) -> int:
    distance, parent, order, settled = s.distance, s.parent, s.order, s.settled
    keys, nodes = s.heap_key, s.heap_node
    keys[0], nodes[0] = 0.0, source
    size, listed = 1, 0
    while size:
        node = nodes[0]
        size -= 1
        _sink(keys, nodes, size)
        if settled[node]:
            continue
        order[listed], settled[node] = node, True
        listed += 1
        for arc in range(first[node], first[node + 1]):
            reached, length = target[arc], extended(distance[node], cost[arc])
            if length <= distance[reached] * TIE and _offer(distance, parent, node, reached, length):
                _rise(keys, nodes, size, length, reached)
                size += 1
    return listed


@inlined
def _rise(keys: np.ndarray, nodes: np.ndarray, place: int, key: float, node: int) -> None:
    while place and keys[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        keys[place], nodes[place] = keys[above], nodes[above]
        place = above
    keys[place], nodes[place] = key, node


@inlined
def _sink(keys: np.ndarray, nodes: np.ndarray, size: int) -> None:
    """Fill the heap's top with its last entry, which lies at `size`."""
    key, node, place = keys[size], nodes[size], 0
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += keys[below + 1] < keys[below]
        if keys[below] >= key:
            break
        keys[place], nodes[place] = keys[below], nodes[below]
        place = below
    keys[place], nodes[place] = key, node
