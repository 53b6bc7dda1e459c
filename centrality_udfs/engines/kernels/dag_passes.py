"""Passes along a block's part of the cheapest paths from eight sources, away from them or back to them.

A node passes its value on once it has heard from all that come before it, as in Kahn's sort. Those that wait for
another block go on in a later superstep. A copy sends home what it has gathered, and gets the whole back.
"""

from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import dags, delta_stepping
from centrality_udfs.engines.kernels.dijkstra import TIE
from centrality_udfs.engines.kernels.vectors import LANES, at_most, below, load, splat, times
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch, trailing_zeros

# The rules. SUM adds the values up. DEPENDENCY is Brandes' backward pass. PATHS counts the paths to each node. FIRST
# also has the mean weight of their first arcs. DRAW has the nearest candidate on one drawn path, and that draw's key.
SUM, DEPENDENCY, PATHS, FIRST, DRAW = range(5)
FIELDS = (1, 1, 1, 2, 3)
SOURCE = -1.0  # in the second field
_LARGEST = 1e300  # a count beyond this is held as its logarithm, negated
_AHEAD = 8


class Pass(NamedTuple):
    """The first `own` nodes are at home. `tight` has each arc's lanes. `ready` and `done` have lanes by node: those
    whose value is final and not yet passed on, and those for which nothing more is awaited since this superstep."""

    rule: int
    own: int
    graph: tuple  # first, target, weight
    tight: np.ndarray
    waiting: np.ndarray  # by node and lane
    values: np.ndarray  # by node, lane and field
    ready: np.ndarray
    done: np.ndarray
    paths: np.ndarray  # for DEPENDENCY: the values of PATHS, or none if nothing ties
    draw: tuple  # for DRAW: each node's id and its place among the candidates, and each lane's seed


@kernel
def tight_arcs(graph: tuple, distance: np.ndarray, leaving: bool) -> np.ndarray:
    """As `dags.find_predecessors`: the lanes of each arc.

    `graph` has the arcs that are `leaving` each node, or else those that enter it.
    """
    first, other, cost = graph
    tight = np.empty(len(other), np.uint8)
    for node in range(len(distance)):
        here = load(distance, node)
        for arc in range(first[node], first[node + 1]):
            delta_stepping.fetch_ahead(distance, other, arc)
            there = load(distance, other[arc])
            before, after = (here, there) if leaving else (there, here)
            close = at_most(delta_stepping.extended(before, cost[arc]), times(after, splat(TIE)))
            tight[arc] = delta_stepping.reached(after) & below(before, after) & close
    return tight


@kernel
def lanes_of_nodes(first: np.ndarray, tight: np.ndarray) -> np.ndarray:
    """Those of any of each node's arcs."""
    lanes = np.zeros(len(first) - 1, np.uint8)
    for node in range(len(lanes)):
        for arc in range(first[node], first[node + 1]):
            lanes[node] |= tight[arc]
    return lanes


@kernel
def is_tied(first: np.ndarray, tight: np.ndarray, node: np.ndarray, lanes: np.ndarray) -> bool:
    """Whether any count of `awaited` would be above 1."""
    found, several = np.zeros(len(first) - 1, np.uint8), 0
    for link, here in enumerate(node):
        several, found[here] = several | found[here] & lanes[link], found[here] | lanes[link]
    for here in range(len(found)):
        seen = found[here]
        for arc in range(first[here], first[here + 1]):
            several, seen = several | seen & tight[arc], seen | tight[arc]
    return several != 0


@kernel
def awaited(first: np.ndarray, tight: np.ndarray, node: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """By node and lane: its tight arcs, and those of its links that have the lane."""
    waiting = np.zeros((len(first) - 1, LANES), np.int32)
    for here in range(len(waiting)):
        for arc in range(first[here], first[here + 1]):
            for lane in range(LANES):
                waiting[here, lane] += (tight[arc] >> lane) & 1
    for link, here in enumerate(node):
        for lane in range(LANES):
            waiting[here, lane] += (lanes[link] >> lane) & 1
    return waiting


@hot
def receive(node: np.ndarray, masks: np.ndarray, values: np.ndarray, p: Pass) -> None:
    """The first three are as in `border_messages`."""
    at, last = 0, values.shape[1] - 1
    for link, mask in enumerate(masks):
        lanes, here = np.int64(mask), node[link]
        while lanes:
            lane = trailing_zeros(lanes)
            if here < p.own:
                _merge(p, here, lane, values[at, 0], values[at, min(1, last)], values[at, last])
                p.ready[here] |= _heard(p, here, lane)
            else:
                for field in range(last + 1):
                    p.values[here, lane, field] = values[at, field]
                p.ready[here] |= 1 << lane
            lanes, at = lanes & (lanes - 1), at + 1


@kernel
def run(p: Pass) -> None:
    """As far as this block can go."""
    first, target, _ = p.graph
    queue = np.empty(len(p.ready) + 1, np.uint32)
    listed = np.flatnonzero(p.ready)
    queue[: len(listed)] = listed
    _run(first, target, queue, len(listed), p)


@hot
def _run(first: np.ndarray, target: np.ndarray, queue: np.ndarray, end: int, p: Pass) -> None:
    """`queue` is a ring, in which a node stands once at most."""
    start = 0
    while start != end:
        if start + 2 * _AHEAD < end:
            _fetch_ahead(p, queue[start + 2 * _AHEAD], queue[start + _AHEAD])
        node, start = queue[start], start + 1 if start + 1 < len(queue) else 0
        ready, p.ready[node] = p.ready[node], 0
        for arc in range(first[node], first[node + 1]):
            lanes, other = np.int64(p.tight[arc] & ready), target[arc]
            while lanes:
                lane = trailing_zeros(lanes)
                _pass_on(p, node, arc, other, lane)
                now = _heard(p, other, lane)
                if now and other < p.own:
                    if not p.ready[other]:
                        queue[end], end = other, end + 1 if end + 1 < len(queue) else 0
                    p.ready[other] |= now
                lanes &= lanes - 1


@inlined
def _fetch_ahead(p: Pass, later: int, soon: int) -> None:
    prefetch(p.graph[0], later)
    prefetch(p.values, LANES * p.values.shape[2] * np.int64(soon))
    prefetch(p.tight, p.graph[0][soon])
    prefetch(p.graph[1], p.graph[0][soon])


@inlined
def _heard(p: Pass, node: int, lane: int) -> np.int64:
    """Gives the lane's bit if that was the last that the node awaited."""
    p.waiting[node, lane] -= 1
    now = np.int64(p.waiting[node, lane] == 0) << lane
    p.done[node] |= now
    return now


@inlined
def _pass_on(p: Pass, node: int, arc: int, other: int, lane: int) -> None:
    value, carried, key = p.values[node, lane, 0], 0.0, 0.0
    if p.rule == DEPENDENCY:
        value = (value + 1) * (share(p.paths[other, lane, 0], p.paths[node, lane, 0]) if len(p.paths) else 1.0)
    elif p.rule == FIRST:
        carried = p.graph[2][arc] if p.values[node, lane, 1] == SOURCE else p.values[node, lane, 1]
    elif p.rule == DRAW:
        ids, place, seeds = p.draw
        carried = 0.0 if p.values[node, lane, 1] == SOURCE else place[node] or p.values[node, lane, 1]
        key = dags.draw_key(seeds[lane], ids[node], ids[other], _log(value))
    _merge(p, other, lane, value, carried, key)


@inlined
def _merge(p: Pass, node: int, lane: int, value: float, carried: float, key: float) -> None:
    before = p.values[node, lane, 0]
    total = before + value if p.rule < PATHS else _plus(before, value)
    p.values[node, lane, 0] = total
    if p.rule == FIRST:
        mean = p.values[node, lane, 1]
        p.values[node, lane, 1] = mean * share(before, total) + carried * share(value, total)
    elif p.rule == DRAW and (before == 0 or key < p.values[node, lane, 2]):
        p.values[node, lane, 1], p.values[node, lane, 2] = carried, key


@inlined
def _log(count: float) -> float:
    return np.log(count) if count >= 0 else -count


@inlined
def _plus(count: float, more: float) -> float:
    is_plain = count >= 0 and more >= 0 and count + more < _LARGEST
    return count + more if is_plain else -np.logaddexp(_log(count), _log(more))


@inlined
def share(count: float, total: float) -> float:
    return count / total if total >= 0 else np.exp(_log(count) + total)


@hot
def last_weights(
    entering: tuple, tight: np.ndarray, span: tuple, hops: np.ndarray, values: np.ndarray, own: np.ndarray
) -> None:
    """Adds to the rows of `hops.OWN` what the sources earn from these nodes, by the arcs that end their paths."""
    first, source, weight = entering
    for node in range(*span):
        for arc in range(first[node], first[node + np.uint64(1)]):
            lanes = np.int64(tight[arc])
            prefetch(values, LANES * values.shape[2] * np.int64(source[min(np.int64(arc) + 16, len(source) - 1)]))
            while lanes:
                lane = trailing_zeros(lanes)
                steps = hops[node, lane]
                if steps > 1:
                    earned = weight[arc] * share(values[source[arc], lane, 0], values[node, lane, 0]) / steps
                    own[1, lane] += earned
                    if steps <= 3:
                        own[steps, lane] += earned
                lanes &= lanes - 1


@hot
def add_given(earned: np.ndarray, hops: np.ndarray, span: tuple, own: np.ndarray) -> None:
    """Adds to the rows of `hops.OWN` what the sources give these nodes, and their nearness."""
    for node in range(*span):
        for lane in range(LANES):
            own[0, lane] += earned[node, lane]
            own[4, lane] += 1 / hops[node, lane] if hops[node, lane] > 1 else 0.0
