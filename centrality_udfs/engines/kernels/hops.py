"""The search behind ewc: fewest hops from each pivot, with the mean weight of the first and last edges.

Eight pivots of a component search together, each in a vector lane, so the graph is read once for all of them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import vectors
from centrality_udfs.engines.kernels.batches import in_batches
from centrality_udfs.engines.kernels.vectors import (
    LANES,
    Vector,
    add,
    at_most,
    load,
    over,
    splat,
    store,
    times,
    total,
    where,
)
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, lock, new_locks, prefetch, stripes, unlock

# With x = (mean weight of the edge at the pivot) / hops, from two hops on: one hop is a node's strength, which is
# known exactly. `ewc` is as in `brandes.COST_SUMS`, for x with the pivot's usual weight in the place of the node's
# own; `ewc_gap` is for the rest of x. `ewc_2` and `ewc_3` are the parts of x at 2 and 3 hops.
HOP_SUMS = ("ewc", "ewc_sq", "ewc_by", "ewc_2", "ewc_3", "ewc_gap", "ewc_gap_sq")
# A pivot's own totals: what it gives to all nodes, what it earns, the parts of that at 2 and 3 hops, and 1 / hops.
OWN = ("given", "ewc", "ewc_2", "ewc_3", "nearness")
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
    arrived: np.ndarray  # the lanes of the latter
    arcs: np.ndarray  # some that come from the front
    ends: np.ndarray  # of each node's among them
    weights: np.ndarray  # of the pivots, as one row, and a spare row
    own: np.ndarray  # OWN by lane


def add_pivots(
    forward: tuple, backward: tuple, pivots: tuple, directed: bool, sums: np.ndarray | None = None, threads: int = 1
) -> np.ndarray:
    """Adds to `sums`, and gives OWN by pivot. Without `sums`, only what the pivots earn is found.

    The arguments are those of `brandes.add_pivots`, with weights in the place of costs.
    """
    size, most_arcs = len(forward[0]) - 1, int(np.diff(backward[0]).max(initial=0))
    table, locks = (np.zeros(0) if sums is None else sums).reshape(-1, len(HOP_SUMS)), new_locks(size)

    def new_search() -> Callable[[np.ndarray], np.ndarray]:
        state = _new_state(size, most_arcs)
        return lambda some: _add_batches(forward, backward, pivots, some, directed, state, table, locks)

    return in_batches(new_search, pivots, threads)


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
    """Adds to `sums` what a search elsewhere has found. The arguments are those of `HopState`."""
    state = _new_state(0, 0)._replace(hops=hops, earned=earned, weights=np.stack([weights, weights]), own=own)
    _add_and_reset(span, directed, state, sums.reshape(-1, len(HOP_SUMS)))


def columns(sums: np.ndarray) -> list[np.ndarray]:
    """Each of HOP_SUMS by node."""
    return list(sums.reshape(-1, len(HOP_SUMS)).T)


@kernel
def _add_batches(
    forward: tuple,
    backward: tuple,
    pivots: tuple,
    bounds: np.ndarray,
    directed: bool,
    s: HopState,
    sums: np.ndarray,
    locks: np.ndarray,
) -> np.ndarray:
    node, weight, start, stop = pivots
    totals, for_others = np.zeros((len(node), len(OWN))), len(sums) > 0
    for batch in range(len(bounds) - 1):
        low, high = bounds[batch], bounds[batch + 1]
        span = (np.uint64(start[low]), np.uint64(stop[low]))
        s.own.fill(0.0)
        for lane in range(high - low):
            s.weights[0, lane] = weight[low + lane]
        _search(forward, backward, node[low:high], span, for_others, s)
        if for_others:
            for stripe in stripes(span):
                _add_and_reset(lock(locks, stripe, span), directed, s, sums)
                unlock(locks, stripe)
        for lane in range(high - low):
            for column in range(len(OWN)):
                totals[low + lane, column] = s.own[column, lane]
    return totals


@hot
def _search(forward: tuple, backward: tuple, pivots: np.ndarray, span: tuple, for_others: bool, s: HopState) -> None:
    for node in range(*span):
        s.missing[node] = (1 << len(pivots)) - 1
    count, hops = _first_step(forward, pivots, s), 1
    while count:
        last, nodes = s.queues[1 - hops % 2, :count], s.queues[hops % 2]
        # Once the front is wide, it is quicker to let every node look for it, in memory order.
        wide = 24 * count > span[1] - span[0]
        listed = _list_missing(span, s.missing, nodes) if wide else _list_next(forward, last, s, nodes)
        if not wide and listed > max(_LISTED, (span[1] - span[0]) / 128):
            _sort(span, nodes[:listed], s.arrived, nodes)
        hops += 1
        count = _pull(backward, nodes[:listed], hops, for_others, s)
        for node in last:
            s.front[node] = 0
        for place in range(count):
            s.front[nodes[place]] = s.arrived[place]
    first, target, _ = forward
    for lane, pivot in enumerate(pivots):
        for arc in range(first[pivot], first[pivot + 1]):
            s.earned[target[arc], lane] = 0.0
    if s.scaled[0]:
        s.scale[span[0] : span[1]], s.scaled[0] = 0.0, False


@hot
def _first_step(forward: tuple, pivots: np.ndarray, s: HopState) -> int:
    first, target, weight = forward
    count = 0
    for lane, pivot in enumerate(pivots):
        s.missing[pivot] &= ~(1 << lane)
        for arc in range(first[pivot], first[pivot + 1]):
            node = s.queues[0, count] = target[arc]
            count += not s.front[node]
            s.front[node] |= 1 << lane
            s.missing[node] &= ~(1 << lane)
            s.paths[node, lane], s.earned[node, lane] = 1.0, weight[arc]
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
    """Into memory order, in which their arcs are read several times faster."""
    marks[span[0] : span[1]] = 0
    for node in listed:
        marks[node] = 1
    _list_missing(span, marks, nodes)


@hot
def _list_next(forward: tuple, last: np.ndarray, s: HopState, nodes: np.ndarray) -> int:
    """A listed node is passed off as reached, so that it is listed once."""
    first, target, _ = forward
    listed = 0
    for before in last:
        for arc in range(first[before], first[before + 1]):
            node = target[arc]
            if s.missing[node] & s.front[before]:
                nodes[listed], s.arrived[listed], s.missing[node] = node, s.missing[node], 0
                listed += 1
    for place in range(listed):
        s.missing[nodes[place]] = s.arrived[place]
    return listed


@hot
def _pull(backward: tuple, nodes: np.ndarray, hops: int, for_others: bool, s: HopState) -> int:
    """Each of `nodes` adds up its predecessors in the front. Those that have one move to the start.

    Few arcs come from the front. They are listed some at a time, so that only their rows are fetched, and early.
    """
    first, source, _ = backward
    place, kept, last_arc = 0, 0, np.uint64(len(source) - 1)
    while place < len(nodes):
        count, gathered = 0, kept
        while place < len(nodes) and count < _LISTED:
            node = nodes[place]
            missing, arrived = s.missing[node], 0
            for arc in range(first[node], first[node + np.uint64(1)]):
                prefetch(s.front, source[min(arc + _AHEAD, last_arc)])
                lanes = s.front[source[arc]] & missing
                s.arcs[np.uint64(count)] = arc
                count, arrived = count + (lanes != 0), arrived | lanes
            nodes[kept], s.arrived[kept], s.ends[kept - gathered + 1] = node, arrived, count
            place, kept = place + 1, kept + (arrived != 0)
        for at in range(kept - gathered):
            node, lanes = nodes[gathered + at], s.arrived[gathered + at]
            sums = _gather(backward, s.missing[node], (s.ends[at], s.ends[at + 1], np.uint64(count)), for_others, s)
            _arrive(node, lanes, hops, sums, for_others, s)
            s.missing[node] ^= lanes
    return kept


@inlined
def _gather(backward: tuple, missing: int, places: tuple, for_others: bool, s: HopState) -> tuple:
    """By lane: the paths from the front, their sums of x and of the last weight, and the scale of all three.

    `places` has the bounds of one node's listed arcs, and the end of the list.
    """
    _, source, weight = backward
    zero = splat(0.0)
    paths, earned, last, scale = zero, zero, zero, zero
    for at in range(places[0], places[1]):
        coming = s.arcs[min(at + _LISTED_AHEAD, places[2] - np.uint64(1))]
        soon = LANES * np.int64(source[coming])
        prefetch(weight, coming)
        prefetch(s.paths, soon)
        arc = s.arcs[at]
        before = source[arc]
        lanes = s.front[before] & missing
        more = where(lanes, load(s.paths, before), zero)
        if s.scaled[0]:
            theirs = where(lanes, load(s.scale, before), zero)
            larger = vectors.greatest(scale, theirs)
            down, more, scale = _rescaling(scale, larger), times(more, _rescaling(theirs, larger)), larger
            paths, earned, last = times(paths, down), times(earned, down), times(last, down)
        paths, last = add(paths, more), add(last, times(more, splat(weight[arc])))
        if for_others:
            prefetch(s.earned, soon)
            earned = add(earned, times(more, load(s.earned, before)))
    return paths, earned, last, scale


@inlined
def _rescaling(scale: Vector, larger: Vector) -> Vector:
    """Two limbs down, nothing is left that would change a sum."""
    one_down = where(at_most(larger, add(scale, splat(1.0))), splat(1 / _LIMB), splat(0.0))
    return where(at_most(larger, scale), splat(1.0), one_down)


@inlined
def _arrive(node: int, lanes: int, hops: int, gathered: tuple, for_others: bool, s: HopState) -> None:
    paths, earned, last, scale = gathered
    share = where(lanes, over(splat(1 / hops), paths), splat(0.0))
    _add_to(s.own, 1, times(last, share))
    if hops <= 3:
        _add_to(s.own, hops, times(last, share))
    if for_others:
        earned = times(times(earned, share), splat(hops - 1))
        _add_to(s.own, 0, earned)
        _add_to(s.own, 4, where(lanes, splat(1 / hops), splat(0.0)))
        for lane in range(LANES):
            s.hops[node, lane] += hops * ((lanes >> lane) & 1)
        _add_to(s.earned, node, earned)
    large = vectors.below(splat(_LIMB), paths)
    if large or s.scaled[0]:
        paths, scale = where(large, over(paths, splat(_LIMB)), paths), where(large, add(scale, splat(1.0)), scale)
        store(s.scale, node, where(lanes, scale, load(s.scale, node)))
        s.scaled[0] = True
    # A plain choice between the two would become a masked store, which is slow on many AMD processors.
    store(s.paths, node, add(paths, where(lanes, splat(0.0), load(s.paths, node))))


@inlined
def _add_to(table: np.ndarray, row: int, vector: Vector) -> None:
    store(table, row, add(load(table, row), vector))


@hot
def _add_and_reset(span: tuple, directed: bool, s: HopState, sums: np.ndarray) -> None:
    weight = load(s.weights, 0)
    by = weight if directed else times(weight, load(s.own, 0))
    nearness = load(s.own, 4)
    usual = where(vectors.below(splat(0.0), nearness), over(load(s.own, 0), nearness), splat(0.0))
    for node in range(*span):
        for lane in range(LANES):
            s.weights[1, lane], s.hops[node, lane] = s.hops[node, lane], 0
        hops = load(s.weights, 1)
        even = where(vectors.below(splat(0.0), hops), over(times(weight, usual), hops), splat(0.0))
        earned = times(weight, load(s.earned, node))
        gap, within_two = add(earned, times(even, splat(-1.0))), at_most(hops, splat(2.0))
        store(s.earned, node, splat(0.0))
        sums[node, 0] += total(even)
        sums[node, 1] += total(times(even, even))
        sums[node, 2] += total(times(even, by))
        sums[node, 3] += total(where(within_two, earned, splat(0.0)))
        sums[node, 4] += total(where(at_most(hops, splat(3.0)) ^ within_two, earned, splat(0.0)))
        sums[node, 5] += total(gap)
        sums[node, 6] += total(times(gap, gap))
