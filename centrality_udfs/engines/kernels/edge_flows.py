"""The shortest paths from weighted sources that run through each arc, for the betweenness of edges.

Geisberger, Sanders and Schultes' linear scaling credits an arc with a path only in proportion to how far along the path
it lies. The search from the path's other end gives it the rest. So an arc gains little from a source that happens to be
drawn beside it, which is most of the noise in the plain count.
"""

from functools import partial

import numpy as np

from centrality_udfs.engines.kernels import dags, delta_stepping
from centrality_udfs.engines.kernels.batches import in_batches
from centrality_udfs.engines.kernels.dags import Dags
from centrality_udfs.engines.kernels.dijkstra import SEVERAL
from centrality_udfs.runtime.native.compiled import hot, kernel

# With w a source's weight: the sums of w x and of (w x)^2 for the scaled count x, and of w x for the plain one.
SUMS = ("scaled", "scaled_sq", "plain")


def arc_sums(forward: tuple, backward: tuple, sources: tuple, threads: int) -> np.ndarray:
    """A row of SUMS for each arc of `backward`, which stands for its reverse."""
    size, arcs = len(forward[0]) - 1, len(backward[1])
    by_thread = []

    def new_state() -> tuple:
        sums = np.zeros((arcs, len(SUMS)))
        by_thread.append(sums)
        return delta_stepping.new_state(size, forward[2]), dags.new_dags(size, arcs), np.empty((size, 2)), sums

    in_batches(partial(_add_batches, forward, backward, sources), new_state, sources, threads)
    return sum(by_thread[1:], by_thread[0])


@kernel
def _add_batches(forward: tuple, backward: tuple, sources: tuple, state: tuple, bounds: np.ndarray) -> np.ndarray:
    node, weight, start, stop = sources
    search, paths, beyond, sums = state
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        delta_stepping.search(forward, node[low:high], span, search)
        tied = dags.find_predecessors(backward, search.distance, span, paths)
        for lane in range(high - low):
            order = dags.leaves_first(backward, lane, span, tied, paths)
            beyond[span[0] : span[1]] = 0.0
            _accumulate(backward, lane, weight[low + lane], order, paths, search.distance, beyond, sums)
    return np.zeros(0)


@hot
def _accumulate(
    backward: tuple,
    lane: int,
    weight: float,
    order: np.ndarray,
    paths: Dags,
    distance: np.ndarray,
    beyond: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Brandes' backward pass. `beyond` sums 1, and 1 / distance, over the ends of the paths through each node."""
    first, source, _ = backward
    for node in order:
        far = distance[node, lane]
        ends, nearness = beyond[node, 0] + 1, beyond[node, 1] + 1 / far
        for arc in range(first[node], first[node + 1]):
            if dags.is_tight(paths, arc, lane):
                before = source[arc]
                share = dags.share(paths, before, node) if paths.parent[lane, node] == SEVERAL else 1.0
                beyond[before, 0] += share * ends
                beyond[before, 1] += share * nearness
                scaled = weight * share * nearness * (distance[before, lane] + far) / 2
                sums[arc, 0] += scaled
                sums[arc, 1] += scaled * scaled
                sums[arc, 2] += weight * share * ends
