"""Exact scores of nodes that reach few others. A search here costs what it reaches, whatever the graph's size."""

from collections.abc import Callable, Mapping

import numpy as np

from centrality_udfs.engines.kernels import dijkstra
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix
from centrality_udfs.runtime.native.compiled import hot, kernel, read_only

COLUMNS = ("reach", "distance", "harmonic", "ewc", "ewc_2", "ewc_3", "dependency")


def exact_scores(arcs: Mapping[str, np.ndarray], cost: Callable, visits: int) -> tuple[np.ndarray, np.ndarray]:
    """The ids of the sources, and their COLUMNS. What stays unknown after so many `visits` of arcs is NaN.

    `arcs` has all that leave their `src`. With each come the number of arcs `entering` that source in the whole graph,
    its `band`, by which the sources take their turns, and whether `dst` has arcs `beyond` those given.
    Betweenness is known where everybody who leads to a node was searched from.
    """
    ids, matrix = build_matrix(arcs["src"], arcs["dst"], arcs["weight"])
    (src, dst), graph = (np.searchsorted(ids, arcs[end]) for end in ("src", "dst")), Adjacency.of(matrix)
    band, entering = np.zeros((2, len(ids)), np.int64)
    band[src], entering[src] = arcs["band"], arcs["entering"]
    is_source, found = np.diff(graph.first) > 0, np.full((len(ids), len(COLUMNS)), np.nan)
    closed = np.flatnonzero(is_source & ~_reached(Adjacency.of(matrix.T.tocsr()), dst[arcs["beyond"] > 0]))
    first, target, weight, costs = map(read_only, (*graph, cost(graph.weight)))
    state, turns = dijkstra.new_state(len(ids), costs), closed[np.argsort(band[closed], kind="stable")]
    dependency = _search_from(first, target, weight, costs, turns, visits, state, found)
    unknown = is_source & (np.isnan(found[:, 0]) | (entering > np.bincount(dst, minlength=len(ids))))
    found[:, -1] = np.where(_reached(graph, np.flatnonzero(unknown)), np.nan, dependency)
    return ids[is_source], np.where(np.isfinite(found), found, np.nan)[is_source]


def _reached(graph: Adjacency, nodes: np.ndarray) -> np.ndarray:
    """Whether each node is one of these, or can be reached from one."""
    seen = np.zeros(graph.size, np.bool_)
    seen[nodes] = True
    _spread(read_only(graph.first), read_only(graph.target), seen)
    return seen


@kernel
def _spread(first: np.ndarray, target: np.ndarray, seen: np.ndarray) -> None:
    waiting = list(np.flatnonzero(seen))
    while waiting:
        node = waiting.pop()
        for other in target[first[node] : first[node + 1]]:
            if not seen[other]:
                seen[other] = True
                waiting.append(np.int64(other))


@kernel
def _search_from(
    first: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    cost: np.ndarray,
    sources: np.ndarray,
    visits: int,
    s: dijkstra.DijkstraState,
    found: np.ndarray,
) -> np.ndarray:
    """Fills the sources' rows, and gives the sums of their dependencies."""
    dependency, work, queue = np.zeros(len(found)), np.zeros((len(found), 3)), np.empty(len(found), np.int64)
    for source in sources:
        order = s.order[: dijkstra.search(first, target, cost, source, 0, s)]
        found[source] = 0.0
        for node in order[1:]:
            found[source, 1] += s.distance[node]
            found[source, 2] += 1 / s.distance[node]
        found[source, 0] = len(order) - 1
        _add_dependencies(first, target, cost, order, s.distance, work, dependency)
        for node in order:
            work[node, 0], work[node, 1], s.distance[node] = 0.0, 0.0, np.inf
            visits -= 1 + int(np.int64(first[node + 1] - first[node]))
        _earn(first, target, weight, source, queue, work, found[source, 3:6])
        if visits < 0:
            break
    return dependency


@hot
def _add_dependencies(
    first: np.ndarray,
    target: np.ndarray,
    cost: np.ndarray,
    order: np.ndarray,
    distance: np.ndarray,
    work: np.ndarray,
    dependency: np.ndarray,
) -> None:
    """Brandes' two passes. `work` has each node's paths and its dependency."""
    work[order[0], 0] = 1.0
    for node in order:
        for arc in range(first[node], first[node + 1]):
            if dijkstra.is_tight(distance[node], cost[arc], distance[target[arc]]):
                work[target[arc], 0] += work[node, 0]
    for place in range(len(order) - 1, 0, -1):
        node = order[place]
        for arc in range(first[node], first[node + 1]):
            if dijkstra.is_tight(distance[node], cost[arc], distance[target[arc]]):
                work[node, 1] += work[node, 0] / work[target[arc], 0] * (1 + work[target[arc], 1])
        dependency[node] += work[node, 1]
    for node in order:
        if work[node, 0] == np.inf:  # too many paths to count
            for each in order:
                dependency[each] = np.nan
            break


@hot
def _earn(
    first: np.ndarray,
    target: np.ndarray,
    weight: np.ndarray,
    source: int,
    queue: np.ndarray,
    work: np.ndarray,
    earned: np.ndarray,
) -> None:
    """ewc and its parts. `work` has each node's paths, their last weights and its hops, and is left empty."""
    queue[0], work[source, 0], count, place = source, 1.0, 1, 0
    while place < count:
        node, place = queue[place], place + 1
        paths, last, hops = work[node, 0], work[node, 1], work[node, 2]
        if hops >= 2:
            earned[0] += last / paths / hops
            if hops <= 3:
                earned[int(hops) - 1] += last / paths / hops
        for arc in range(first[node], first[node + 1]):
            other = target[arc]
            if work[other, 0] == 0:
                queue[count], work[other, 2], count = other, hops + 1, count + 1
            if work[other, 2] == hops + 1:
                work[other, 0] += paths
                work[other, 1] += paths * weight[arc]
    for node in queue[:count]:
        work[node, 0], work[node, 1], work[node, 2] = 0.0, 0.0, 0.0
