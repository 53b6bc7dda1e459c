"""Breadth-first searches for Bohn and Walchhofer's edge-weighted closeness (ewc), from eight pivots at once.

A node earns llv / hops from each other node, where llv is the mean last weight of the paths of fewest hops to it.
A search from a pivot finds what the pivot earns, by the last weights, and what it gives, by the first weights.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import vectors
from centrality_udfs.engines.kernels.batches import in_batches
from centrality_udfs.engines.kernels.vectors import LANES, Vector, load, splat, store, total, where
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, lock, new_locks, prefetch, stripes, unlock

# Let x = llv / hops, from two hops on: one hop earns a node its strength, which is known exactly. `ewc` is summed as
# in `brandes.COST_SUMS`, with the pivot's mean llv in the place of the node's own. `ewc_gap` is the rest of x, and
# `ewc_2` and `ewc_3` are the parts of x at 2 and 3 hops.
HOP_SUMS = ("ewc", "ewc_sq", "ewc_by", "ewc_2", "ewc_3", "ewc_gap", "ewc_gap_sq")
# A pivot's own totals: what it gives to all nodes, what it earns, the parts of that at 2 and 3 hops, and 1 / hops.
OWN = ("given", "ewc", "ewc_2", "ewc_3", "nearness")
GIVEN, EARNED, NEARNESS = 0, 1, 4
# Path counts are a number times _LIMB ** scale, since they may pass 1e308.
_LIMB = 2.0**256
_LISTED = 2048
_AHEAD, _LISTED_AHEAD = np.uint64(64), np.uint64(24)


class HopState(NamedTuple):
    """One thread's state. A node's `missing` and `front` have a bit for each lane."""

    missing: np.ndarray  # the lanes that have yet to reach it
    front: np.ndarray  # the lanes that reached it in the last step
    paths: np.ndarray  # by node and lane
    earned: np.ndarray  # by node and lane: x
    hops: np.ndarray  # by node and lane, or 0
    scale: np.ndarray  # by node and lane; not looked at until `scaled[0]`
    scaled: np.ndarray
    queues: np.ndarray  # the nodes of the last step, and of this one
    arrived: np.ndarray  # for each node of this step, the lanes that reach it
    arcs: np.ndarray  # a list of arcs that come from the front
    ends: np.ndarray  # where each node's arcs end in that list
    weights: np.ndarray  # of the pivots, as one row, and a spare row
    own: np.ndarray  # OWN by lane


def add_pivots(
    forward: tuple, backward: tuple, pivots: tuple, directed: bool, sums: np.ndarray | None = None, threads: int = 1
) -> np.ndarray:
    """Adds to `sums`, and gives OWN by pivot. Without `sums`, only what the pivots earn is found."""
    size, most_arcs = len(forward[0]) - 1, int(np.diff(backward[0]).max(initial=0))
    table = (np.zeros(0) if sums is None else sums).reshape(-1, len(HOP_SUMS))
    search = partial(_add_batches, forward, backward, pivots, directed, (table, new_locks(size)))
    return in_batches(search, partial(_new_state, size, most_arcs), pivots, threads)


def _new_state(size: int, most_arcs: int) -> HopState:
    return HopState(
        np.zeros(size, np.uint8),
        np.zeros(size, np.uint8),
        vectors.table(size),
        vectors.table(size),
        np.zeros((size, LANES), np.uint32),
        vectors.table(size),
        np.zeros(1, np.bool_),
        np.empty((2, size + 1), np.uint32),
        np.empty(size + 1, np.uint8),
        np.empty(_LISTED + most_arcs, np.uint64),
        np.zeros(_LISTED + 1, np.uint64),
        vectors.table(2),
        vectors.table(len(OWN)),
    )


def add_found(
    span: tuple,
    hops: np.ndarray,
    earned: np.ndarray,
    weights: np.ndarray,
    own: np.ndarray,
    directed: bool,
    sums: np.ndarray,
) -> None:
    """Adds to `sums` what a search on blocks has found. The arrays are as in `HopState`."""
    state = _new_state(0, 0)._replace(hops=hops, earned=earned, weights=np.stack([weights, weights]), own=own)
    _add_and_reset(span, directed, state, sums.reshape(-1, len(HOP_SUMS)))


def columns(sums: np.ndarray) -> list[np.ndarray]:
    """Each of HOP_SUMS by node."""
    return list(sums.reshape(-1, len(HOP_SUMS)).T)


@kernel
def _add_batches(
    forward: tuple, backward: tuple, pivots: tuple, directed: bool, shared: tuple, state: HopState, bounds: np.ndarray
) -> np.ndarray:
    node, weight, start, stop = pivots
    sums, locks = shared
    for_others = len(sums) > 0
    totals = np.zeros((len(node), len(OWN)))
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        state.own.fill(0.0)
        for lane in range(high - low):
            state.weights[0, lane] = weight[low + lane]
        _bfs(forward, backward, node[low:high], span, for_others, state)
        if for_others:
            for stripe in stripes(span):
                _add_and_reset(lock(locks, stripe, span), directed, state, sums)
                unlock(locks, stripe)
        for lane in range(high - low):
            for column in range(len(OWN)):
                totals[low + lane, column] = state.own[column, lane]
    return totals


@hot
def _bfs(forward: tuple, backward: tuple, pivots: np.ndarray, span: tuple, for_others: bool, state: HopState) -> None:
    for node in range(*span):
        state.missing[node] = (1 << len(pivots)) - 1
    count, hops = _first_step(forward, pivots, state), 1
    while count:
        last, nodes = state.queues[1 - hops % 2, :count], state.queues[hops % 2]
        # Once the front is wide, a bottom-up step is quicker: every node looks for it, in memory order.
        wide = 24 * count > span[1] - span[0]
        listed = _list_missing(span, state.missing, nodes) if wide else _list_next(forward, last, state, nodes)
        if not wide and listed > max(_LISTED, (span[1] - span[0]) / 128):
            _sort(span, nodes[:listed], state.arrived, nodes)
        hops += 1
        count = _pull(backward, nodes[:listed], hops, for_others, state)
        for node in last:
            state.front[node] = 0
        for place in range(count):
            state.front[nodes[place]] = state.arrived[place]
    first, target, _ = forward
    for lane, pivot in enumerate(pivots):
        for arc in range(first[pivot], first[pivot + 1]):
            state.earned[target[arc], lane] = 0.0
    if state.scaled[0]:
        state.scale[span[0] : span[1]] = 0.0
        state.scaled[0] = False


@hot
def _first_step(forward: tuple, pivots: np.ndarray, state: HopState) -> int:
    first, target, weight = forward
    count = 0
    for lane, pivot in enumerate(pivots):
        state.missing[pivot] &= ~(1 << lane)
        for arc in range(first[pivot], first[pivot + 1]):
            node = state.queues[0, count] = target[arc]
            count += not state.front[node]
            state.front[node] |= 1 << lane
            state.missing[node] &= ~(1 << lane)
            state.paths[node, lane], state.earned[node, lane] = 1.0, weight[arc]
    return count


@hot
def _list_missing(span: tuple, missing: np.ndarray, nodes: np.ndarray) -> int:
    listed = 0
    for node in range(*span):
        nodes[listed] = node
        listed += missing[node] != 0
    return listed


@hot
def _sort(span: tuple, listed: np.ndarray, marks: np.ndarray, nodes: np.ndarray) -> None:
    """Sorts the listed nodes. In memory order, their arcs are read several times faster."""
    marks[span[0] : span[1]] = 0
    for node in listed:
        marks[node] = 1
    _list_missing(span, marks, nodes)


@hot
def _list_next(forward: tuple, last: np.ndarray, state: HopState, nodes: np.ndarray) -> int:
    """Lists the nodes that the front leads to. Meanwhile they count as reached, so that each is listed once."""
    first, target, _ = forward
    listed = 0
    for before in last:
        for arc in range(first[before], first[before + 1]):
            node = target[arc]
            if state.missing[node] & state.front[before]:
                nodes[listed], state.arrived[listed], state.missing[node] = node, state.missing[node], 0
                listed += 1
    for place in range(listed):
        state.missing[nodes[place]] = state.arrived[place]
    return listed


@hot
def _pull(backward: tuple, nodes: np.ndarray, hops: int, for_others: bool, state: HopState) -> int:
    """Adds up each node's predecessors in the front. Moves the nodes that have any to the start, and counts them.

    Few arcs come from the front. They are listed in chunks, so that only their rows are prefetched.
    """
    first, source, _ = backward
    last_arc = np.uint64(len(source) - 1)
    place, kept = 0, 0
    while place < len(nodes):
        count, gathered = 0, kept
        while place < len(nodes) and count < _LISTED:
            node = nodes[place]
            missing, arrived = state.missing[node], 0
            for arc in range(first[node], first[node + np.uint64(1)]):
                prefetch(state.front, source[min(arc + _AHEAD, last_arc)])
                lanes = state.front[source[arc]] & missing
                state.arcs[np.uint64(count)] = arc
                count += lanes != 0
                arrived |= lanes
            nodes[kept], state.arrived[kept], state.ends[kept - gathered + 1] = node, arrived, count
            place += 1
            kept += arrived != 0
        for at in range(kept - gathered):
            node, lanes = nodes[gathered + at], state.arrived[gathered + at]
            places = state.ends[at], state.ends[at + 1], np.uint64(count)
            sums = _gather(backward, state.missing[node], places, for_others, state)
            _arrive(node, lanes, hops, sums, for_others, state)
            state.missing[node] ^= lanes
    return kept


@inlined
def _gather(backward: tuple, missing: int, places: tuple, for_others: bool, state: HopState) -> tuple:
    """By lane: the paths from the front, their sums of x and of the last weight, and the scale of all three.

    `places` has the bounds of one node's listed arcs, and the end of the list.
    """
    _, source, weight = backward
    paths = earned = last = scale = splat(0.0)
    for at in range(places[0], places[1]):
        coming = state.arcs[min(at + _LISTED_AHEAD, places[2] - np.uint64(1))]
        soon = LANES * np.int64(source[coming])
        prefetch(weight, coming)
        prefetch(state.paths, soon)
        arc = state.arcs[at]
        before = source[arc]
        lanes = state.front[before] & missing
        more = where(lanes, load(state.paths, before), 0.0)
        if state.scaled[0]:
            theirs = where(lanes, load(state.scale, before), 0.0)
            larger = max(scale, theirs)
            down = _rescaling(scale, larger)
            paths, earned, last = paths * down, earned * down, last * down
            more, scale = more * _rescaling(theirs, larger), larger
        paths += more
        last += more * weight[arc]
        if for_others:
            prefetch(state.earned, soon)
            earned += more * load(state.earned, before)
    return paths, earned, last, scale


@inlined
def _rescaling(scale: Vector, larger: Vector) -> Vector:
    """The factor that brings a count to the `larger` scale. Two limbs down, it is too small to change a sum."""
    return where(larger <= scale, 1.0, where(larger <= scale + 1.0, 1 / _LIMB, 0.0))


@inlined
def _arrive(node: int, lanes: int, hops: int, gathered: tuple, for_others: bool, state: HopState) -> None:
    """Records that these lanes reach the node, with the sums of `_gather`."""
    paths, earned, last, scale = gathered
    share = where(lanes, 1 / hops / paths, 0.0)
    _add_to(state.own, EARNED, last * share)
    if hops <= 3:
        _add_to(state.own, hops, last * share)
    if for_others:
        earned = earned * share * (hops - 1)
        _add_to(state.own, GIVEN, earned)
        _add_to(state.own, NEARNESS, where(lanes, 1 / hops, 0.0))
        for lane in range(LANES):
            state.hops[node, lane] += hops * ((lanes >> lane) & 1)
        _add_to(state.earned, node, earned)
    large = splat(_LIMB) < paths
    if large or state.scaled[0]:
        paths, scale = where(large, paths / _LIMB, paths), where(large, scale + 1.0, scale)
        store(state.scale, node, where(lanes, scale, load(state.scale, node)))
        state.scaled[0] = True
    # A plain choice between the two would become a masked store, which is slow on many AMD processors.
    store(state.paths, node, paths + where(lanes, 0.0, load(state.paths, node)))


@inlined
def _add_to(table: np.ndarray, row: int, vector: Vector) -> None:
    store(table, row, load(table, row) + vector)


@hot
def _add_and_reset(span: tuple, directed: bool, state: HopState, sums: np.ndarray) -> None:
    """Adds a batch to HOP_SUMS, and clears `hops` and `earned` for the next."""
    weight, given, nearness = load(state.weights, 0), load(state.own, GIVEN), load(state.own, NEARNESS)
    by = weight if directed else weight * given
    mean_llv = where(splat(0.0) < nearness, given / nearness, 0.0)
    for node in range(*span):
        for lane in range(LANES):
            state.weights[1, lane], state.hops[node, lane] = state.hops[node, lane], 0
        hops = load(state.weights, 1)
        even = where(splat(0.0) < hops, weight * mean_llv / hops, 0.0)
        earned = weight * load(state.earned, node)
        gap = earned - even
        store(state.earned, node, 0.0)
        sums[node, 0] += total(even)
        sums[node, 1] += total(even * even)
        sums[node, 2] += total(even * by)
        sums[node, 3] += total(where(hops <= 2.0, earned, 0.0))
        sums[node, 4] += total(where((hops <= 3.0) ^ (hops <= 2.0), earned, 0.0))
        sums[node, 5] += total(gap)
        sums[node, 6] += total(gap * gap)
