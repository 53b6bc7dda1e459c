"""Forward and backward passes over one block's part of the shortest-path DAGs of eight sources.

A node passes its value on once it has heard from all that come before it, as in Kahn's sort. A node that waits
for another block goes on in a later superstep. A copy sends its partial sum to its home block, and gets the total back.
"""

from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import dags, delta_stepping
from centrality_udfs.engines.kernels.hops import EARNED, GIVEN, NEARNESS
from centrality_udfs.engines.kernels.vectors import LANES, load
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, prefetch, trailing_zeros

# The rules. SUM adds the values up. DEPENDENCY is Brandes' backward pass. PATHS counts the paths to each node. FIRST
# also has the mean weight of their first arcs. DRAW has the nearest candidate on one drawn path, and that draw's key.
SUM, DEPENDENCY, PATHS, FIRST, DRAW = range(5)
FIELDS = (1, 1, 1, 2, 3)
SOURCE = -1.0  # in the second field
_LARGEST = 1e300  # a count beyond this is held as its logarithm, negated
_AHEAD = 8


class Pass(NamedTuple):
    """The state of one pass in one block."""

    rule: int
    own: int  # so many nodes are at home in the block, and the rest are copies
    graph: tuple  # first, target, weight
    tight: np.ndarray  # by arc, the lanes in which it lies on a cheapest path
    waiting: np.ndarray  # by node and lane, the number of values still to come
    values: np.ndarray  # by node, lane and field
    ready: np.ndarray  # by node, the lanes whose value is final and not yet passed on
    done: np.ndarray  # by node, the lanes whose last value came in this superstep
    paths: np.ndarray  # for DEPENDENCY: the values of PATHS, or none if nothing ties
    draw: tuple  # for DRAW: each node's id and its place among the candidates, and each lane's seed


@kernel
def tight_arcs(graph: tuple, distance: np.ndarray, leaving: bool) -> np.ndarray:
    """`Pass.tight`. `graph` has the arcs that are `leaving` each node, or else those that enter it."""
    first, other, cost = graph
    tight = np.empty(len(other), np.uint8)
    for node in range(len(distance)):
        here = load(distance, node)
        for arc in range(first[node], first[node + 1]):
            delta_stepping.fetch_ahead(distance, other, arc)
            there = load(distance, other[arc])
            before, after = (here, there) if leaving else (there, here)
            tight[arc] = delta_stepping.tight_lanes(before, cost[arc], after)
    return tight


@kernel
def lanes_of_nodes(first: np.ndarray, tight: np.ndarray) -> np.ndarray:
    """By node, the lanes in which any of its arcs is tight."""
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
        several |= found[here] & lanes[link]
        found[here] |= lanes[link]
    for here, seen in enumerate(found):
        for arc in range(first[here], first[here + 1]):
            several |= seen & tight[arc]
            seen |= tight[arc]
    return several != 0


@kernel
def awaited(first: np.ndarray, tight: np.ndarray, node: np.ndarray, lanes: np.ndarray) -> np.ndarray:
    """`Pass.waiting`: by node and lane, the number of its tight arcs and of its links that have the lane."""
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
def receive(node: np.ndarray, masks: np.ndarray, values: np.ndarray, state: Pass) -> None:
    """Takes in the `border_messages` from other blocks."""
    at, last = 0, values.shape[1] - 1
    for link, mask in enumerate(masks):
        lanes, here = np.int64(mask), node[link]
        while lanes:
            lane = trailing_zeros(lanes)
            if here < state.own:
                _merge(state, here, lane, values[at, 0], values[at, min(1, last)], values[at, last])
                state.ready[here] |= _heard(state, here, lane)
            else:
                for field in range(last + 1):
                    state.values[here, lane, field] = values[at, field]
                state.ready[here] |= 1 << lane
            lanes &= lanes - 1
            at += 1


@kernel
def run(state: Pass) -> None:
    """Passes on the ready values, as far as this block can go."""
    queue, listed = np.empty(len(state.ready) + 1, np.uint32), 0
    for node, lanes in enumerate(state.ready):
        queue[listed] = node
        listed += lanes != 0
    _run(queue, np.int64(listed), state)


@hot
def _run(queue: np.ndarray, end: int, state: Pass) -> None:
    """`queue` is a ring buffer, which holds each node at most once."""
    first, target, _ = state.graph
    start = 0
    while start != end:
        if start + 2 * _AHEAD < end:
            _fetch_ahead(state, queue[start + 2 * _AHEAD], queue[start + _AHEAD])
        node = queue[start]
        start = start + 1 if start + 1 < len(queue) else 0
        ready, state.ready[node] = state.ready[node], 0
        for arc in range(first[node], first[node + 1]):
            lanes, other = np.int64(state.tight[arc] & ready), target[arc]
            while lanes:
                lane = trailing_zeros(lanes)
                _pass_on(state, node, arc, other, lane)
                now = _heard(state, other, lane)
                if now and other < state.own:
                    if not state.ready[other]:
                        queue[end] = other
                        end = end + 1 if end + 1 < len(queue) else 0
                    state.ready[other] |= now
                lanes &= lanes - 1


@inlined
def _fetch_ahead(state: Pass, later: int, soon: int) -> None:
    prefetch(state.graph[0], later)
    prefetch(state.values, LANES * state.values.shape[2] * np.int64(soon))
    prefetch(state.tight, state.graph[0][soon])
    prefetch(state.graph[1], state.graph[0][soon])


@inlined
def _heard(state: Pass, node: int, lane: int) -> np.int64:
    """Notes that a value has come. Gives the lane's bit if it was the last, and else 0."""
    state.waiting[node, lane] -= 1
    now = np.int64(state.waiting[node, lane] == 0) << lane
    state.done[node] |= now
    return now


@inlined
def _pass_on(state: Pass, node: int, arc: int, other: int, lane: int) -> None:
    value, carried, key = state.values[node, lane, 0], 0.0, 0.0
    if state.rule == DEPENDENCY:
        part = share(state.paths[other, lane, 0], state.paths[node, lane, 0]) if len(state.paths) else 1.0
        value = (value + 1) * part
    elif state.rule == FIRST:
        carried = state.graph[2][arc] if state.values[node, lane, 1] == SOURCE else state.values[node, lane, 1]
    elif state.rule == DRAW:
        ids, place, seeds = state.draw
        if state.values[node, lane, 1] != SOURCE:
            carried = place[node] or state.values[node, lane, 1]
        key = dags.draw_key(seeds[lane], ids[node], ids[other], _log(value))
    _merge(state, other, lane, value, carried, key)


@inlined
def _merge(state: Pass, node: int, lane: int, value: float, carried: float, key: float) -> None:
    before = state.values[node, lane, 0]
    total = before + value if state.rule < PATHS else _plus(before, value)
    state.values[node, lane, 0] = total
    if state.rule == FIRST:
        mean = state.values[node, lane, 1]
        state.values[node, lane, 1] = mean * share(before, total) + carried * share(value, total)
    elif state.rule == DRAW and (before == 0 or key < state.values[node, lane, 2]):
        state.values[node, lane, 1], state.values[node, lane, 2] = carried, key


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
                    own[EARNED, lane] += earned
                    if steps <= 3:
                        own[steps, lane] += earned
                lanes &= lanes - 1


@hot
def add_given(earned: np.ndarray, hops: np.ndarray, span: tuple, own: np.ndarray) -> None:
    """Adds to the rows of `hops.OWN` what the sources give these nodes, and their nearness."""
    for node in range(*span):
        for lane in range(LANES):
            own[GIVEN, lane] += earned[node, lane]
            own[NEARNESS, lane] += 1 / hops[node, lane] if hops[node, lane] > 1 else 0.0
