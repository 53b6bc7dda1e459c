"""Exact scores of nodes that reach few others. A search here costs what it reaches, whatever the graph's size."""

from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import breadth_first_order

from centrality_udfs.engines.kernels import dijkstra
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix
from centrality_udfs.engines.kernels.dijkstra import DijkstraState
from centrality_udfs.runtime.native.compiled import hot, kernel, read_only

COLUMNS = ("reach", "distance", "harmonic", "ewc", "ewc_2", "ewc_3", "dependency")


def exact_scores(arcs: Mapping[str, np.ndarray], cost: Callable, visits: int) -> tuple[np.ndarray, np.ndarray]:
    """The ids of the sources, and their COLUMNS. What stays unknown after so many `visits` of arcs is NaN.

    `arcs` has all arcs of each `src`. With each come the number of arcs `entering` that source in the whole graph, its
    `band`, of which the lowest is searched first, and whether `dst` has arcs `beyond` those given.
    A node's betweenness is known if every node that reaches it was searched from.
    """
    ids, matrix = build_matrix(arcs["src"], arcs["dst"], arcs["weight"])
    src, dst = np.searchsorted(ids, arcs["src"]), np.searchsorted(ids, arcs["dst"])
    band, entering = np.zeros((2, len(ids)), np.int64)
    band[src], entering[src] = arcs["band"], arcs["entering"]
    is_source = np.diff(matrix.indptr) > 0
    closed = np.flatnonzero(is_source & ~_reached(matrix.T.tocsr(), dst[arcs["beyond"] > 0]))
    sources = closed[np.argsort(band[closed], kind="stable")]
    first, target, weight = map(read_only, Adjacency.of(matrix))
    graph = first, target, read_only(cost(matrix.data))
    found = np.full((len(ids), len(COLUMNS)), np.nan)
    dependency = _search_from(graph, weight, sources, visits, dijkstra.new_state(len(ids), graph[2]), found)
    unknown = is_source & (np.isnan(found[:, 0]) | (entering > np.bincount(dst, minlength=len(ids))))
    found[:, -1] = np.where(_reached(matrix, np.flatnonzero(unknown)), np.nan, dependency)
    return ids[is_source], np.where(np.isfinite(found), found, np.nan)[is_source]


def _reached(matrix: scipy.sparse.csr_matrix, nodes: np.ndarray) -> np.ndarray:
    """Whether each node is one of `nodes` or can be reached from one. The search starts at an extra node."""
    extra, target = matrix.shape[0], np.r_[matrix.indices, nodes]
    graph = scipy.sparse.csr_matrix((np.ones(len(target)), target, np.r_[matrix.indptr, len(target)]), (extra + 1,) * 2)
    return np.bincount(breadth_first_order(graph, extra, return_predecessors=False))[:extra] > 0


@kernel
def _search_from(
    graph: tuple, weight: np.ndarray, sources: np.ndarray, visits: int, state: DijkstraState, found: np.ndarray
) -> np.ndarray:
    """Fills the sources' rows of `found`, and gives the sums of their dependencies."""
    first, target, _ = graph
    weighted = first, target, weight
    dependency, work, queue = np.zeros(len(found)), np.zeros((len(found), 3)), np.empty(len(found), np.int64)
    for source in sources:
        order = state.order[: dijkstra.search(graph, source, np.int64(0), state)]
        found[source] = 0.0
        for node in order[1:]:
            found[source, 1] += state.distance[node]
            found[source, 2] += 1 / state.distance[node]
        found[source, 0] = len(order) - 1
        _add_dependencies(graph, order, state.distance, work, dependency)
        for node in order:
            work[node, 0], work[node, 1], state.distance[node] = 0.0, 0.0, np.inf
            visits -= 1 + int(np.int64(first[node + 1] - first[node]))
        _add_ewc(weighted, source, queue, work, found[source, 3:6])
        if visits < 0:
            break
    return dependency


@hot
def _add_dependencies(graph: tuple, order: np.ndarray, distance: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Brandes' two passes, for each node's number of paths sigma and its dependency delta."""
    first, target, cost = graph
    sigma, delta = work[:, 0], work[:, 1]
    sigma[order[0]] = 1.0
    for node in order:
        for arc in range(first[node], first[node + 1]):
            if dijkstra.is_tight(distance[node], cost[arc], distance[target[arc]]):
                sigma[target[arc]] += sigma[node]
    for node in order[:0:-1]:
        for arc in range(first[node], first[node + 1]):
            if dijkstra.is_tight(distance[node], cost[arc], distance[target[arc]]):
                delta[node] += sigma[node] / sigma[target[arc]] * (1 + delta[target[arc]])
        out[node] += delta[node]
    for node in order:
        if sigma[node] == np.inf:  # too many paths to count
            for each in order:
                out[each] = np.nan
            break


@hot
def _add_ewc(graph: tuple, source: int, queue: np.ndarray, work: np.ndarray, earned: np.ndarray) -> None:
    """Adds ewc, ewc_2 and ewc_3 to `earned`, by a breadth-first search. It leaves `work` at 0."""
    first, target, weight = graph
    paths, last_weights, hops = work[:, 0], work[:, 1], work[:, 2]
    queue[0], paths[source] = source, 1.0
    done, listed = 0, 1
    while done < listed:
        node = queue[done]
        done += 1
        count, steps = paths[node], hops[node]
        if steps >= 2:
            earned[0] += last_weights[node] / count / steps
            if steps <= 3:
                earned[int(steps) - 1] += last_weights[node] / count / steps
        for arc in range(first[node], first[node + 1]):
            other = target[arc]
            if paths[other] == 0:
                queue[listed], hops[other] = other, steps + 1
                listed += 1
            if hops[other] == steps + 1:
                paths[other] += count
                last_weights[other] += count * weight[arc]
    for node in queue[:listed]:
        paths[node], last_weights[node], hops[node] = 0.0, 0.0, 0.0
