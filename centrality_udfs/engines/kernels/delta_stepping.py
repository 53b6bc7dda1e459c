"""Cheapest paths from eight nodes at once: Meyer and Sanders' delta-stepping, with a vector lane for each source.

A sweep takes the nodes in memory order, and relaxes the arcs of those that have improved and lie within a limit
that grows from sweep to sweep. The distances are those of `dijkstra.search`, to the last bit.
"""

import heapq
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import dijkstra, vectors
from centrality_udfs.engines.kernels.vectors import LANES, add, below, least, load, splat, store, times, where
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch

_AHEAD = np.uint64(64)
# Sweeps that have read the graph this many times have cost as much as eight plain searches.
_PATIENCE = 20


class SteppingState(NamedTuple):
    """One task's state."""

    distance: np.ndarray  # by node and lane
    improved: np.ndarray  # by node, the lanes whose new distance it has yet to pass on
    step: float
    plain: dijkstra.DijkstraState
    too_slow: np.ndarray  # the first node of the last component on which the sweeps gave up


def new_search(size: int, cost: np.ndarray) -> SteppingState:
    plain = dijkstra.new_state(size, cost)
    return SteppingState(vectors.table(size), np.zeros(size, np.uint8), step_for(cost), plain, np.full(1, -1))


def step_for(cost: np.ndarray) -> float:
    return 0.75 * (float(np.median(cost[:: len(cost) // 10_000 + 1])) if len(cost) else 1.0)


@kernel
def search(graph: tuple, sources: np.ndarray, span: tuple, s: SteppingState) -> None:
    """Fill `distance` for the component `span` (first node, end) of `graph` (first, target, cost).

    Long thin graphs need too many sweeps, and are searched a source at a time.
    """
    for node in range(*span):
        store(s.distance, node, splat(np.inf))
        s.improved[node] = 0
    for lane, source in enumerate(sources):
        s.distance[source, lane] = 0.0
        s.improved[source] |= 1 << lane
    if s.too_slow[0] != span[0] and _sweep_until_settled(graph, span, s.distance, s.improved, s.step, s.improved[:0]):
        return
    s.too_slow[0] = span[0]
    for lane, source in enumerate(sources):
        dijkstra.search(graph[0], graph[1], graph[2], source, np.int64(span[1] - span[0]), s.plain)
        for node in range(*span):
            s.distance[node, lane], s.plain.distance[node] = s.plain.distance[node], np.inf


@kernel
def resume(graph: tuple, distance: np.ndarray, improved: np.ndarray, step: float) -> np.ndarray:
    """Goes on from the distances that have `improved`, to the end of a block. Gives all lanes that did, by node."""
    changed, span = np.zeros_like(improved), (np.uint64(0), np.uint64(len(improved)))
    if not _sweep_until_settled(graph, span, distance, improved, step, changed):
        for lane in range(LANES):
            _resume_by_heap(graph, lane, distance, improved, changed)
    return changed


@kernel
def _resume_by_heap(graph: tuple, lane: int, distance: np.ndarray, improved: np.ndarray, changed: np.ndarray) -> None:
    first, target, cost = graph
    heap = [(distance[node, lane], node) for node in np.flatnonzero((improved >> lane) & 1)]
    heapq.heapify(heap)
    while heap:
        here, node = heapq.heappop(heap)
        changed[node] |= 1 << lane
        for arc in range(first[node], first[node + 1] if here == distance[node, lane] else first[node]):
            offered = dijkstra.extended(here, cost[arc])
            if offered < distance[target[arc], lane]:
                distance[target[arc], lane] = offered
                heapq.heappush(heap, (offered, np.int64(target[arc])))


@inlined
def extended(distance: vectors.Vector, cost: float) -> vectors.Vector:
    """As `dijkstra.extended`."""
    return vectors.greatest(add(distance, splat(cost)), times(distance, splat(dijkstra.GROWTH)))


@inlined
def fetch_ahead(table: np.ndarray, target: np.ndarray, arc: int) -> np.int64:
    """The arcs that follow are the next nodes', which are likely to come next. Gives the row that is fetched."""
    row = np.int64(target[min(arc + _AHEAD, np.uint64(len(target) - 1))])
    prefetch(table, LANES * row)
    return row


@hot
def _sweep_until_settled(
    graph: tuple, span: tuple, distance: np.ndarray, improved: np.ndarray, step: float, changed: np.ndarray
) -> bool:
    """Notes in `changed`, unless that is empty, the lanes that each node has passed on."""
    nodes, arcs = np.int64(span[1] - span[0]), np.int64(graph[0][span[1]] - graph[0][span[0]])
    limit, effort = step, 0
    while effort < _PATIENCE * (nodes + arcs):
        relaxed, waiting = _sweep(graph, span, distance, improved, limit, changed)
        if not relaxed and not waiting:
            return True
        limit = limit + step if relaxed else 2 * limit
        effort += relaxed + waiting // 2 + nodes // 8
    return False


@hot
def _sweep(
    graph: tuple, span: tuple, distance: np.ndarray, improved: np.ndarray, limit: float, changed: np.ndarray
) -> tuple[int, int]:
    """Gives the number of arcs relaxed, and of improved nodes beyond the limit."""
    first, target, cost = graph
    relaxed, waiting = 0, 0
    for node in range(*span):
        if not improved[node]:
            continue
        here = load(distance, node)
        if not below(here, splat(limit)) & improved[node]:
            waiting += 1
            continue
        if len(changed):
            changed[node] |= improved[node]
        improved[node] = 0
        for arc in range(first[node], first[node + np.uint64(1)]):
            prefetch(improved, fetch_ahead(distance, target, arc))
            offered, known = extended(here, cost[arc]), load(distance, target[arc])
            improved[target[arc]] |= below(offered, known)
            store(distance, target[arc], least(offered, known))
            relaxed += 1
    return relaxed, waiting


@hot
def totals(distance: np.ndarray, span: tuple, out: np.ndarray) -> None:
    """By lane, the three rows of `out`: the nodes reached, their distances' sum, and that of the inverses."""
    zero, one = splat(0.0), splat(1.0)
    reach, total, harmonic = zero, zero, zero
    for node in range(*span):
        here = load(distance, node)
        lanes = reached(here)
        reach, total = add(reach, where(lanes, one, zero)), add(total, where(lanes, here, zero))
        harmonic = add(harmonic, where(lanes, vectors.over(one, here), zero))
    store(out, 0, reach)
    store(out, 1, total)
    store(out, 2, harmonic)


@inlined
def reached(distance: vectors.Vector) -> int:
    """The lanes that reach a node from elsewhere."""
    return below(splat(0.0), distance) & below(distance, splat(np.inf))
