"""Geisberger, Sanders and Schultes' bisection scaling: what fresh pivots credit the candidates for top broker with.

A pair counts for a node on its path only at the end that is farther from that node. So no pivot gives a node the huge
share of its own neighbourhood. Each end's offset, which is its remoteness, is taken off its distance first, and two
ends that are about as far share the pair. `ratio_estimator` turns the credits into scores.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import dags, delta_stepping
from centrality_udfs.engines.kernels.batches import in_batches
from centrality_udfs.engines.kernels.dags import AHEAD, Dags
from centrality_udfs.engines.kernels.delta_stepping import SteppingState
from centrality_udfs.engines.kernels.dijkstra import SEVERAL
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch

# Sources are binned by their distance from a candidate, less their offset: 32 bins to a doubling, from 1/256 of
# the component's typical distance up. The last bin is for those that have no path to it.
BINS = 16 * 32
_PER_DOUBLING_BITS, _SMALLEST = 5, 2.0**-8
_MARGIN = 0.04  # two ends are about as far within this share of the typical distance


class Ends(NamedTuple):
    """Each node's offset as the source of a search and as its target, and its component's typical distance."""

    source: np.ndarray
    target: np.ndarray
    typical: np.ndarray


class _Chains(NamedTuple):
    """The candidates in one tree of cheapest paths. Place 0 stands for none, and candidate c is at c + 1."""

    place: np.ndarray  # by node
    nearest: np.ndarray  # by node, the first candidate on the way back to the pivot, itself included
    above: np.ndarray  # by place, like all that follow: the next candidate on the way back
    jump: np.ndarray  # Myers' skew-binary pointers, with which a long chain is climbed in few steps
    depth: np.ndarray
    distance: np.ndarray
    credit: np.ndarray
    listed: np.ndarray  # the places in the order in which they were met


def credits(
    forward: tuple, backward: tuple, pivots: tuple, seeds: tuple, candidates: np.ndarray, ends: Ends, threads: int
) -> np.ndarray:
    """By pivot: each candidate's credit, then the pivot's bin for each.

    Of tied paths one is drawn. `seeds` is (a seed for each pivot, the nodes' ids).
    """
    size = len(forward[0]) - 1
    place = np.zeros(size, np.int32)
    place[candidates] = np.arange(1, len(candidates) + 1)

    def new_state() -> tuple:
        chains = _new_chains(place, np.zeros(size, np.int32), len(candidates))
        return delta_stepping.new_state(size, forward[2]), dags.new_dags(size, len(forward[1])), chains

    search = partial(_credit_batches, (forward, backward), pivots, seeds, candidates, ends)
    return in_batches(search, new_state, pivots, threads)


def credits_from(
    nearest: np.ndarray, distance: np.ndarray, span: tuple, candidates: tuple, pivot: tuple, ends: Ends
) -> np.ndarray:
    """What the targets in `span` credit the candidates with, for one pivot whose search ran on blocks.

    `nearest` is as in `_Chains`, but leaves the node itself out. `candidates` is (nearest, distance) for the
    candidates, and `pivot` is (offset, typical distance).
    """
    chains = _new_chains(np.zeros(len(nearest), np.int32), nearest, len(candidates[0]))
    met = np.flatnonzero((candidates[1] > 0) & (candidates[1] < np.inf))
    _attach_all(met[np.argsort(candidates[1][met])], *candidates, chains)
    _credit(*pivot, distance, span, len(met), ends, chains)
    return chains.credit[1:]


def _new_chains(place: np.ndarray, nearest: np.ndarray, candidates: int) -> _Chains:
    above, jump, depth, listed = np.zeros((4, candidates + 1), np.int32)
    return _Chains(place, nearest, above, jump, depth, np.full(len(above), -np.inf), np.zeros(len(above)), listed)


def profiles(graph: tuple, sources: tuple, ends: Ends, threads: int = 1) -> np.ndarray:
    """By source: the nodes reached, their total distance, the harmonic sum, and how many fall in each bin."""
    new_state = partial(delta_stepping.new_state, len(graph[0]) - 1, graph[2])
    return in_batches(partial(_profile_batches, graph, sources, ends), new_state, sources, threads)


@kernel
def _profile_batches(graph: tuple, sources: tuple, ends: Ends, state: SteppingState, bounds: np.ndarray) -> np.ndarray:
    node, _, start, stop = sources
    found = np.zeros((len(node), 3 + BINS))
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        delta_stepping.search(graph, node[low:high], span, state)
        add_profiles(state.distance, span, ends, found[low:high])
    return found


@kernel
def add_profiles(distance: np.ndarray, span: tuple, ends: Ends, found: np.ndarray) -> None:
    """Adds the nodes in `span` to `found`, which has a row of `profiles` for each lane."""
    totals = np.zeros((3, LANES))
    delta_stepping.totals(distance, span, totals)
    for other in range(*span):
        offset, scale = ends.source[other], 1 / (ends.typical[other] * _SMALLEST)
        for lane in range(len(found)):
            found[lane, 3 + _bin(distance[other, lane], offset, scale)] += 1
    for lane in range(len(found)):
        for row in range(3):
            found[lane, row] += totals[row, lane]


@kernel
def bins(distance: np.ndarray, offset: float, typical: float) -> np.ndarray:
    """The bins of a pivot with this offset, at these distances from the candidates."""
    return np.array([_bin(each, offset, 1 / (typical * _SMALLEST)) for each in distance])


@inlined
def _bin(distance: float, offset: float, scale: float) -> int:
    """The leading bits of a positive double are its logarithm, near enough."""
    relative = max((distance - offset) * scale, 1.0)
    steps = (np.float64(relative).view(np.int64) - np.float64(1.0).view(np.int64)) >> (52 - _PER_DOUBLING_BITS)
    return min(int(steps), BINS - 2) if 0 < distance < np.inf else BINS - 1


@kernel
def _credit_batches(
    graphs: tuple, pivots: tuple, seeds: tuple, candidates: np.ndarray, ends: Ends, state: tuple, bounds: np.ndarray
) -> np.ndarray:
    forward, backward = graphs
    node, _, start, stop = pivots
    search, paths, chains = state
    found = np.zeros((len(node), 2 * len(candidates)))
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        delta_stepping.search(forward, node[low:high], span, search)
        tied = dags.find_predecessors(backward, search.distance, span, paths)
        for lane in range(high - low):
            pivot, distance = node[low + lane], search.distance[:, lane]
            order = dags.leaves_first(backward, lane, span, tied, paths)
            chains.nearest[span[0] : span[1]] = 0
            count = _link(backward, lane, order, distance, paths, chains, (seeds[0][low + lane], seeds[1]))
            _credit(ends.source[pivot], ends.typical[pivot], distance, span, count, ends, chains)
            offset, scale = ends.source[pivot], 1 / (ends.typical[pivot] * _SMALLEST)
            for at, candidate in enumerate(candidates):
                inside = start[low] <= candidate < stop[low]
                found[low + lane, at] = chains.credit[at + 1]
                found[low + lane, len(candidates) + at] = _bin(distance[candidate] if inside else np.inf, offset, scale)
    return found


@hot
def _link(
    backward: tuple, lane: int, order: np.ndarray, distance: np.ndarray, paths: Dags, chains: _Chains, draw: tuple
) -> int:
    """Fills `chains` from the pivot outwards, and gives the number of candidates met."""
    place, nearest = chains.place, chains.nearest
    parent, count = paths.parent[lane], 0
    for at in range(len(order) - 1, -1, -1):
        if at > 2 * AHEAD:
            prefetch(parent, order[at - 2 * AHEAD])
            prefetch(place, order[at - AHEAD])
            prefetch(nearest, order[at - AHEAD])
            prefetch(nearest, parent[order[at - AHEAD]])
        node = order[at]
        up = nearest[parent[node] if parent[node] != SEVERAL else _draw_parent(backward, lane, node, paths, draw)]
        here = place[node]
        nearest[node] = here if here else up
        if here:
            _attach(here, up, distance[node], count, chains)
            count += 1
    return count


@hot
def _attach_all(met: np.ndarray, above: np.ndarray, distance: np.ndarray, chains: _Chains) -> None:
    for count, candidate in enumerate(met):
        _attach(candidate + 1, np.int64(above[candidate]), distance[candidate], count, chains)


@inlined
def _attach(here: int, up: int, distance: float, count: int, chains: _Chains) -> None:
    above, jump, depth = chains.above, chains.jump, chains.depth
    skips = depth[up] - depth[jump[up]] == depth[jump[up]] - depth[jump[jump[up]]]
    jump[here] = jump[jump[up]] if skips else up
    above[here], depth[here] = up, depth[up] + 1
    chains.distance[here], chains.listed[count] = distance, here


@hot
def _draw_parent(backward: tuple, lane: int, node: int, paths: Dags, draw: tuple) -> int:
    (first, source, _), (seed, ids) = backward, draw
    least, chosen = np.inf, source[first[node]]
    for arc in range(first[node], first[node + 1]):
        if dags.is_tight(paths, arc, lane):
            key = dags.draw_key(seed, ids[source[arc]], ids[node], paths.log_paths[source[arc]])
            if key < least:
                least, chosen = key, source[arc]
    return chosen


@hot
def _credit(
    offset: float, typical: float, distance: np.ndarray, span: tuple, count: int, ends: Ends, chains: _Chains
) -> None:
    """A target counts for the candidates from itself back to the middle of its path. It is added at the first and
    taken off again beyond the last, and the credits are then summed up the chains."""
    place, nearest, above, credit = chains.place, chains.nearest, chains.above, chains.credit
    margin = _MARGIN * typical
    credit[:] = 0.0
    for target in range(*span):
        if nearest[target]:
            first = above[nearest[target]] if place[target] else nearest[target]
            middle = (distance[target] - ends.target[target] + offset) / 2
            beyond = _climb(first, middle + margin / 2, chains)
            credit[first] += 1.0
            credit[beyond] -= 0.5
            credit[_climb(beyond, middle - margin / 2, chains)] -= 0.5
    for here in chains.listed[:count][::-1]:
        credit[above[here]] += credit[here]


@inlined
def _climb(at: int, limit: float, chains: _Chains) -> int:
    """The first place up the chain that is no farther from the pivot than `limit`."""
    while chains.distance[at] > limit:
        at = chains.jump[at] if chains.distance[chains.jump[at]] > limit else chains.above[at]
    return at
