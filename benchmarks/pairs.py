"""Betweenness from random pairs, each joined by a search from both ends. Shares no code with the package.

It follows one cheapest path for each pair, so it is for connected, undirected graphs whose costs do not tie.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import scipy.sparse

from benchmarks.harness import THREADS


def crossings(costs: scipy.sparse.csr_matrix, pairs: int, seed: int = 0) -> np.ndarray:
    """How many of so many random pairs have each node inside their cheapest path."""
    size = costs.shape[0]
    cheapest_first = np.lexsort((costs.data, np.repeat(np.arange(size), np.diff(costs.indptr))))
    graph = costs.indptr.astype(np.int64), costs.indices[cheapest_first], costs.data[cheapest_first]
    random = np.random.default_rng(seed)
    first = random.integers(size, size=pairs)
    ends = np.stack([first, (first + random.integers(1, size, size=pairs)) % size], axis=1)
    with ThreadPoolExecutor(THREADS) as pool:
        shares = np.array_split(ends, THREADS)
        return sum(pool.map(lambda some: _count(graph, some, (_ball(size), _ball(size))), shares))


def _ball(size: int) -> tuple:
    """Each node's place in the ball; and by place the node, its distance, its parent's place and its next arc."""
    nodes, parent, next_arc = np.zeros((3, size), np.int64)
    return np.full(size, -1, np.int32), nodes, np.zeros(size), parent, next_arc


@numba.njit(nogil=True)
def _count(graph: tuple, ends: np.ndarray, balls: tuple) -> np.ndarray:
    counts, step = np.zeros(len(graph[0]) - 1, np.int64), graph[2].min() / 2
    for pair in ends:
        sizes, radius, met = np.ones(2, np.int64), np.zeros(2), False
        for side, (place, nodes, _, _, next_arc) in enumerate(balls):
            place[pair[side]], nodes[0], next_arc[0] = 0, pair[side], graph[0][pair[side]]
        while not met:
            side = 1 if sizes[1] < sizes[0] else 0
            radius[side] += step
            sizes[side], met = _grow(graph, balls[side], sizes[side], radius[side], balls[1 - side][0])
        one = _bridge(graph, balls[0], sizes[0], radius[0], balls[1])
        other = _bridge(graph, balls[1], sizes[1], radius[1], balls[0])
        bridge = (one[1], one[2]) if one[0] <= other[0] else (other[2], other[1])
        for side, (place, nodes, _, parent, _) in enumerate(balls):
            at = bridge[side]
            while at:
                counts[nodes[at]] += 1
                at = parent[at]
            place[nodes[: sizes[side]]] = -1
    return counts


@numba.njit(nogil=True)
def _grow(graph: tuple, ball: tuple, size: int, radius: float, other_place: np.ndarray) -> tuple[int, bool]:
    """The radius grew by less than any arc costs, so the new nodes lead no further yet."""
    first, target, cost = graph
    place, nodes, distance, parent, next_arc = ball
    before = size
    for at in range(before):
        arc, stop = next_arc[at], first[nodes[at] + 1]
        while arc < stop and distance[at] + cost[arc] <= radius:
            length, known = distance[at] + cost[arc], place[target[arc]]
            if known < 0:
                place[target[arc]], nodes[size], distance[size], parent[size] = size, target[arc], length, at
                size += 1
            elif length < distance[known]:
                distance[known], parent[known] = length, at
            arc += 1
        next_arc[at] = arc
    met = False
    for at in range(before, size):
        next_arc[at] = first[nodes[at]]
        met |= other_place[nodes[at]] >= 0
    return size, met


@numba.njit(nogil=True)
def _bridge(graph: tuple, ball: tuple, size: int, radius: float, other: tuple) -> tuple[float, int, int]:
    """The cheapest path leaves one ball for the other by an arc that costs no more than the room left at its two
    ends, and so at most twice that at one of them. Gives its length, and the arc's places in the two balls."""
    first, target, cost = graph
    _, nodes, distance, _, _ = ball
    best = (np.inf, 0, 0)
    for at in range(size):
        for arc in range(first[nodes[at]], first[nodes[at] + 1]):
            if cost[arc] > 2 * (radius - distance[at]):
                break
            there = np.int64(other[0][target[arc]])
            if there >= 0 and distance[at] + cost[arc] + other[2][there] < best[0]:
                best = (distance[at] + cost[arc] + other[2][there], at, there)
    return best
