"""Distances and Brandes' dependencies from each pivot, added to per-node sums."""

from collections.abc import Callable

import numpy as np

from centrality_udfs.engines.kernels import dags, delta_stepping
from centrality_udfs.engines.kernels.batches import in_batches
from centrality_udfs.engines.kernels.dags import AHEAD, Dags
from centrality_udfs.engines.kernels.dijkstra import SEVERAL
from centrality_udfs.engines.kernels.mirror_estimator import CAPPED, caps
from centrality_udfs.engines.kernels.vectors import LANES, add, least, load, over, splat, store, times, total, where
from centrality_udfs.runtime.native.compiled import hot, kernel, lock, new_locks, prefetch, stripes, unlock

# With w a pivot's weight and x what it sees at a node, `x` is the sum of w x, `x_sq` that of (w x)^2, and
# `x_by` that of w x times w t, where t is the pivot's own total of x (or 1 on a directed graph).
_OF_DISTANCES = (
    *("reach", "reach_sq"),
    *("distance", "distance_sq", "distance_by"),
    *("harmonic", "harmonic_sq", "harmonic_by"),
)
COST_SUMS = (*_OF_DISTANCES, *CAPPED, "dependency_sq")


def add_pivots(
    forward: tuple, backward: tuple, pivots: tuple, directed: bool, betweenness: bool, sums: np.ndarray, threads: int
) -> np.ndarray:
    """Adds to `sums`. Gives each pivot's total distance and harmonic sum.

    `forward` and `backward` are (first, target, cost) of the graph and of its reverse. `pivots` is (node, weight,
    its component's first node, that one's end). The state is from NumPy, which asks for huge pages.
    """
    size = len(forward[0]) - 1
    shared = *tables(sums), new_locks(size)

    def new_search() -> Callable[[np.ndarray], np.ndarray]:
        search = delta_stepping.new_search(size, forward[2])
        # The distances have served once the predecessors are known, and the flow takes their place.
        state = search, dags.new_dags(size, len(forward[1])), search.distance.reshape(LANES, size)
        return lambda some: _add_batches(forward, backward, pivots, some, directed, betweenness, state, shared)

    return in_batches(new_search, pivots, threads)


def columns(sums: np.ndarray) -> list[np.ndarray]:
    """Each of COST_SUMS by node."""
    of_distances, capped, squares = tables(sums)
    return [*of_distances.T, *capped.T, squares]


def tables(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of `add_distances`, and the two of `add_dependencies`."""
    size = len(sums) // len(COST_SUMS)
    of_distances, capped = sums[:-size].reshape(2, size, LANES)
    return of_distances, capped, sums[-size:]


@kernel
def _add_batches(
    forward: tuple,
    backward: tuple,
    pivots: tuple,
    bounds: np.ndarray,
    directed: bool,
    betweenness: bool,
    state: tuple,
    sums: tuple,
) -> np.ndarray:
    node, weight, start, stop = pivots
    s, paths, flow = state
    totals, own = np.zeros((len(node), 2)), np.zeros((3, LANES))
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        delta_stepping.search(forward, node[low:high], span, s)
        delta_stepping.totals(s.distance, span, own)
        for lane in range(high - low):
            totals[low + lane, 0], totals[low + lane, 1] = own[1, lane], own[2, lane]
            own[0, lane] = weight[low + lane]
        for stripe in stripes(span):
            add_distances(s.distance, lock(sums[3], stripe, span), own, directed, sums[0])
            unlock(sums[3], stripe)
        if betweenness:
            tied = dags.find_predecessors(backward, s.distance, span, paths)
            for lane in range(high - low):
                order = dags.leaves_first(backward, lane, span, tied, paths)
                flow[lane, span[0] : span[1]] = 0.0
                _gather_flow(backward, lane, order, paths, flow[lane])
                flow[lane, node[low + lane]] = 0.0
            limits = caps(stop[low] - start[low])
            for stripe in stripes(span):
                add_dependencies(flow, lock(sums[3], stripe, span), weight[low:high], limits, sums[1], sums[2])
                unlock(sums[3], stripe)
    return totals


@hot
def add_distances(distance: np.ndarray, span: tuple, own: np.ndarray, directed: bool, sums: np.ndarray) -> None:
    """`own` has the pivots' weights, total distances and harmonic sums."""
    zero, weight = splat(0.0), load(own, 0)
    by_far = weight if directed else times(weight, load(own, 1))
    by_near = weight if directed else times(weight, load(own, 2))
    for node in range(*span):
        length = load(distance, node)
        lanes = delta_stepping.reached(length)
        count = where(lanes, weight, zero)
        far, near = where(lanes, times(weight, length), zero), where(lanes, over(weight, length), zero)
        seen = (
            *(total(count), total(times(count, count))),
            *(total(far), total(times(far, far)), total(times(far, by_far))),
            *(total(near), total(times(near, near)), total(times(near, by_near))),
        )
        for column in range(len(seen)):
            sums[node, column] += seen[column]


@hot
def _gather_flow(backward: tuple, lane: int, order: np.ndarray, paths: Dags, flow: np.ndarray) -> None:
    """Brandes' backward pass: a node's dependency is the number of targets whose paths run through it."""
    first, source, _ = backward
    parent = paths.parent[lane]
    for place, node in enumerate(order):
        if place + 2 * AHEAD < len(order):
            prefetch(parent, order[place + 2 * AHEAD])
            prefetch(flow, order[place + AHEAD])
            prefetch(flow, parent[order[place + AHEAD]])
        if parent[node] != SEVERAL:
            flow[parent[node]] += flow[node] + 1
            continue
        for arc in range(first[node], first[node + 1]):
            if dags.is_tight(paths, arc, lane):
                flow[source[arc]] += dags.share(paths, source[arc], node) * (flow[node] + 1)


@hot
def add_dependencies(
    flow: np.ndarray, span: tuple, weights: np.ndarray, limits: np.ndarray, capped: np.ndarray, squares: np.ndarray
) -> None:
    """Here the lanes of a vector are the caps."""
    cap = load(limits, 0)
    for node in range(*span):
        sums, square = load(capped, node), 0.0
        for lane, weight in enumerate(weights):
            dependency = flow[lane, node]
            sums = add(sums, times(splat(weight), least(splat(dependency), cap)))
            square += (weight * dependency) ** 2
        store(capped, node, sums)
        squares[node] += square
