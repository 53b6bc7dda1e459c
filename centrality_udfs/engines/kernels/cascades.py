"""Reverse reachable sets of the independent cascade (Borgs et al.), and the greedy cover of them.

A set holds the nodes from which a message would have reached its root in one random outcome. So the nodes that are in
the most sets reach the most. Set i is `members[first[i]:first[i + 1]]`.
"""

import heapq

import numpy as np
import scipy.sparse

from centrality_udfs.runtime.native.compiled import inlined, kernel


@kernel
def reverse_sets(
    incoming: tuple, taken: np.ndarray, roots: np.ndarray, steps: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draws a set for each root, and keeps those without a `taken` node.

    `incoming` is (first, source, probability) of the arcs into each node.
    """
    nodes = len(incoming[0]) - 1
    first, members = np.zeros(len(roots) + 1, np.int64), np.empty(2 * nodes, np.int32)
    in_set, state = np.zeros(nodes, np.bool_), np.full(1, seed, np.uint64)
    kept = 0
    for root in roots:
        start = first[kept]
        if start + nodes > len(members):
            members = np.concatenate((members, np.empty_like(members)))
        count = _search(incoming, taken, root, steps, state, in_set, members[start:])
        for place in range(start, start + count):
            in_set[members[place]] = False
        if not taken[members[start + count - 1]]:
            kept += 1
            first[kept] = start + count
    return first[: kept + 1].copy(), members[: first[kept]].copy()


@inlined
def _search(
    incoming: tuple, taken: np.ndarray, root: int, steps: int, state: np.ndarray, in_set: np.ndarray, found: np.ndarray
) -> int:
    """Breadth first, tossing a coin for each arc. It ends with the first `taken` node that it finds."""
    first, source, chance = incoming
    found[0], in_set[root] = root, True
    done, count = 0, 1
    for _ in range(0 if taken[root] else steps):
        level, done = range(done, count), count
        for place in level:
            for arc in range(first[found[place]], first[found[place] + 1]):
                if _uniform(state) < chance[arc] and not in_set[source[arc]]:
                    found[count], in_set[source[arc]] = source[arc], True
                    count += 1
                    if taken[source[arc]]:
                        return count
        if done == count:
            break
    return count


@inlined
def _uniform(state: np.ndarray) -> float:
    """SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


def greedy_cover(first: np.ndarray, members: np.ndarray, allowed: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """`count` picks, each in the most sets that are not yet covered; and the number of sets that they cover."""
    shape = len(first) - 1, len(allowed)
    by_node = scipy.sparse.csr_matrix((np.ones(len(members), bool), members, first), shape).tocsc()
    return _lazy_greedy((first, members), (by_node.indptr.astype(np.int64), by_node.indices), allowed, count)


@kernel
def _lazy_greedy(by_set: tuple, by_node: tuple, allowed: np.ndarray, count: int) -> tuple[np.ndarray, int]:
    """Gains only fall, so an entry of the heap is updated only when it comes to the top."""
    (first, members), (starts, sets) = by_set, by_node
    gain, covered = starts[1:] - starts[:-1], np.zeros(len(first) - 1, np.bool_)
    heap = [(-gain[node], node) for node in np.flatnonzero(allowed)]
    heapq.heapify(heap)
    picks, done = np.empty(count, np.int64), 0
    while done < count:
        before, node = heapq.heappop(heap)
        if -before > gain[node]:
            heapq.heappush(heap, (-gain[node], node))
            continue
        picks[done] = node
        done += 1
        for number in sets[starts[node] : starts[node + 1]]:
            if not covered[number]:
                covered[number] = True
                for member in members[first[number] : first[number + 1]]:
                    gain[member] -= 1
    return picks, covered.sum()
