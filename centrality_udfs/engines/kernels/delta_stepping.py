"""Cheapest paths from eight nodes at once: Meyer and Sanders' delta-stepping, with a vector lane for each source.

A sweep takes the nodes in memory order, and relaxes the arcs of those that have improved and lie within a limit
that grows by delta in each sweep. The distances are those of `dijkstra.search`, to the last bit.
"""

import heapq
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import dijkstra, vectors
from centrality_udfs.engines.kernels.dijkstra import TIE, extended
from centrality_udfs.engines.kernels.vectors import LANES, Vector, load, splat, store, where
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch

_AHEAD = np.uint64(64)
# Sweeps that have read the graph this many times have cost as much as eight plain searches.
_PATIENCE = 20


class SteppingState(NamedTuple):
    distance: np.ndarray  # by node and lane
    improved: np.ndarray  # by node, the lanes whose new distance it has yet to pass on
    step: float  # delta
    plain: dijkstra.DijkstraState
    too_slow: np.ndarray  # the first node of the last component on which the sweeps gave up


def new_state(size: int, cost: np.ndarray) -> SteppingState:
    plain = dijkstra.new_state(size, cost)
    return SteppingState(vectors.table(size), np.zeros(size, np.uint8), step_for(cost), plain, np.full(1, -1))


def step_for(cost: np.ndarray) -> float:
    """Delta: three quarters of the median cost."""
    return 0.75 * (float(np.median(cost[:: len(cost) // 10_000 + 1])) if len(cost) else 1.0)


@kernel
def search(graph: tuple, sources: np.ndarray, span: tuple, state: SteppingState) -> None:
    """Fills `distance` in `span`. A long thin graph needs too many sweeps, and gets Dijkstra's search instead."""
    for node in range(*span):
        store(state.distance, node, np.inf)
        state.improved[node] = 0
    for lane, source in enumerate(sources):
        state.distance[source, lane] = 0.0
        state.improved[source] |= 1 << lane
    distance, improved = state.distance, state.improved
    if state.too_slow[0] != span[0] and _sweep_until_settled(graph, span, distance, improved, state.step, improved[:0]):
        return
    state.too_slow[0] = span[0]
    for lane, source in enumerate(sources):
        dijkstra.search(graph, source, np.int64(span[1] - span[0]), state.plain)
        for node in range(*span):
            distance[node, lane], state.plain.distance[node] = state.plain.distance[node], np.inf


@kernel
def resume(graph: tuple, distance: np.ndarray, improved: np.ndarray, step: float) -> np.ndarray:
    """Continues a search in a block from the `improved` distances. Gives, by node, all lanes that improved."""
    changed = np.zeros_like(improved)
    span = (np.uint64(0), np.uint64(len(improved)))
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
        if here != distance[node, lane]:
            continue
        for arc in range(first[node], first[node + 1]):
            offered = extended(here, cost[arc])
            if offered < distance[target[arc], lane]:
                distance[target[arc], lane] = offered
                heapq.heappush(heap, (offered, np.int64(target[arc])))


@inlined
def fetch_ahead(table: np.ndarray, target: np.ndarray, arc: int) -> np.int64:
    """Prefetches the row at the end of a later arc, and gives its number."""
    row = np.int64(target[min(arc + _AHEAD, np.uint64(len(target) - 1))])
    prefetch(table, LANES * row)
    return row


@hot
def _sweep_until_settled(
    graph: tuple, span: tuple, distance: np.ndarray, improved: np.ndarray, step: float, changed: np.ndarray
) -> bool:
    """False if it gave up. `changed`, unless it is empty, gets the lanes that each node has passed on."""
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
        if not (here < limit) & improved[node]:
            waiting += 1
            continue
        if len(changed):
            changed[node] |= improved[node]
        improved[node] = 0
        for arc in range(first[node], first[node + np.uint64(1)]):
            prefetch(improved, fetch_ahead(distance, target, arc))
            offered, known = extended(here, cost[arc]), load(distance, target[arc])
            improved[target[arc]] |= offered < known
            store(distance, target[arc], min(offered, known))
            relaxed += 1
    return relaxed, waiting


@hot
def totals(distance: np.ndarray, span: tuple, out: np.ndarray) -> None:
    """Fills the three rows of `out` by lane: the nodes reached, the sum of their distances d, and that of 1 / d."""
    reach = total = harmonic = splat(0.0)
    for node in range(*span):
        here = load(distance, node)
        lanes = reached(here)
        reach += where(lanes, 1.0, 0.0)
        total += where(lanes, here, 0.0)
        harmonic += where(lanes, 1.0 / here, 0.0)
    store(out, 0, reach)
    store(out, 1, total)
    store(out, 2, harmonic)


@inlined
def reached(distance: Vector) -> int:
    """The lanes that reach a node from elsewhere."""
    return (splat(0.0) < distance) & (distance < np.inf)


@inlined
def tight_lanes(before: Vector, cost: float, after: Vector) -> int:
    """The lanes in which an arc lies on a cheapest path, as `dijkstra.is_tight`."""
    return reached(after) & (before < after) & (extended(before, cost) <= after * TIE)
