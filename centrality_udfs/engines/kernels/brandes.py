"""Brandes' algorithm from weighted pivots. Their distances and dependencies are added to sums by node."""

from functools import partial

import numpy as np

from centrality_udfs.engines.kernels import dags, delta_stepping
from centrality_udfs.engines.kernels.batches import in_batches
from centrality_udfs.engines.kernels.dags import AHEAD, Dags
from centrality_udfs.engines.kernels.dijkstra import SEVERAL
from centrality_udfs.engines.kernels.mirror_estimator import CAPPED, caps
from centrality_udfs.engines.kernels.vectors import LANES, load, store, total, where
from centrality_udfs.runtime.native.compiled import hot, kernel, lock, new_locks, prefetch, stripes, unlock

# With w a pivot's weight and x what it sees at a node, `x` is the sum of w x, `x_sq` that of (w x)^2, and
# `x_by` that of w x times w t, where t is the pivot's own total of x (or 1 on a directed graph).
_OF_DISTANCES = "reach", "reach_sq", "distance", "distance_sq", "distance_by", "harmonic", "harmonic_sq", "harmonic_by"
COST_SUMS = (*_OF_DISTANCES, *CAPPED, "dependency_sq")


def add_pivots(
    forward: tuple, backward: tuple, pivots: tuple, directed: bool, betweenness: bool, sums: np.ndarray, threads: int
) -> np.ndarray:
    """Adds to `sums`, which holds COST_SUMS. Gives each pivot's total distance and harmonic sum."""
    size = len(forward[0]) - 1

    def new_state() -> tuple:
        state = delta_stepping.new_state(size, forward[2])  # allocated by NumPy, which asks for huge pages
        # Once the predecessors are known, the dependencies reuse the memory of the distances.
        return state, dags.new_dags(size, len(forward[1])), state.distance.reshape(LANES, size)

    search = partial(_add_batches, (forward, backward), pivots, directed, betweenness, (*tables(sums), new_locks(size)))
    return in_batches(search, new_state, pivots, threads)


def columns(sums: np.ndarray) -> list[np.ndarray]:
    """Each of COST_SUMS by node."""
    of_distances, capped, squares = tables(sums)
    return [*of_distances.T, *capped.T, squares]


def tables(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Views of `sums`: the table for `add_distances`, and the two for `add_dependencies`."""
    size = len(sums) // len(COST_SUMS)
    of_distances, capped = sums[:-size].reshape(2, size, LANES)
    return of_distances, capped, sums[-size:]


@kernel
def _add_batches(
    graphs: tuple, pivots: tuple, directed: bool, betweenness: bool, sums: tuple, state: tuple, bounds: np.ndarray
) -> np.ndarray:
    forward, backward = graphs
    node, weight, start, stop = pivots
    search, paths, delta = state
    of_distances, capped, squares, locks = sums
    totals, own = np.zeros((len(node), 2)), np.zeros((3, LANES))
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        delta_stepping.search(forward, node[low:high], span, search)
        delta_stepping.totals(search.distance, span, own)
        for lane in range(high - low):
            totals[low + lane, 0], totals[low + lane, 1] = own[1, lane], own[2, lane]
            own[0, lane] = weight[low + lane]
        for stripe in stripes(span):
            add_distances(search.distance, lock(locks, stripe, span), own, directed, of_distances)
            unlock(locks, stripe)
        if betweenness:
            tied = dags.find_predecessors(backward, search.distance, span, paths)
            for lane in range(high - low):
                order = dags.leaves_first(backward, lane, span, tied, paths)
                delta[lane, span[0] : span[1]] = 0.0
                _accumulate(backward, lane, order, paths, delta[lane])
                delta[lane, node[low + lane]] = 0.0
            limits = caps(stop[low] - start[low])
            for stripe in stripes(span):
                add_dependencies(delta, lock(locks, stripe, span), weight[low:high], limits, capped, squares)
                unlock(locks, stripe)
    return totals


@hot
def add_distances(distance: np.ndarray, span: tuple, own: np.ndarray, directed: bool, sums: np.ndarray) -> None:
    """Adds a batch to _OF_DISTANCES. The rows of `own` are the pivots' weights, total distances and harmonic sums."""
    weight = load(own, 0)
    by_far = weight if directed else weight * load(own, 1)
    by_near = weight if directed else weight * load(own, 2)
    for node in range(*span):
        length = load(distance, node)
        lanes = delta_stepping.reached(length)
        count = where(lanes, weight, 0.0)
        far, near = where(lanes, weight * length, 0.0), where(lanes, weight / length, 0.0)
        seen = (
            *(total(count), total(count * count)),
            *(total(far), total(far * far), total(far * by_far)),
            *(total(near), total(near * near), total(near * by_near)),
        )
        for column in range(len(seen)):
            sums[node, column] += seen[column]


@hot
def _accumulate(backward: tuple, lane: int, order: np.ndarray, paths: Dags, delta: np.ndarray) -> None:
    """The dependency delta(v) is the sum of sigma(v) / sigma(w) (1 + delta(w)) over the successors w of v."""
    first, source, _ = backward
    parent = paths.parent[lane]
    for place, node in enumerate(order):
        if place + 2 * AHEAD < len(order):
            prefetch(parent, order[place + 2 * AHEAD])
            prefetch(delta, order[place + AHEAD])
            prefetch(delta, parent[order[place + AHEAD]])
        if parent[node] != SEVERAL:
            delta[parent[node]] += delta[node] + 1
            continue
        for arc in range(first[node], first[node + 1]):
            if dags.is_tight(paths, arc, lane):
                delta[source[arc]] += dags.share(paths, source[arc], node) * (delta[node] + 1)


@hot
def add_dependencies(
    delta: np.ndarray, span: tuple, weights: np.ndarray, limits: np.ndarray, capped: np.ndarray, squares: np.ndarray
) -> None:
    """Adds w min(delta, cap) to `capped`, which has a lane for each cap, and (w delta)^2 to `squares`."""
    cap = load(limits, 0)
    for node in range(*span):
        sums, square = load(capped, node), 0.0
        for lane, weight in enumerate(weights):
            sums += weight * min(delta[lane, node], cap)
            square += (weight * delta[lane, node]) ** 2
        store(capped, node, sums)
        squares[node] += square
