"""Communities of a large graph on all cores: Blondel et al.'s Louvain method, and Leiden on what remains.

Chunks of consecutive nodes propose their moves in parallel, and the moves are then made in order. The chunks depend
only on the graph and the seed, so the number of threads changes nothing.

A node of strength k that joins a community gains w - gamma k V / 2m, where w is the weight of its ties to it, V its
volume (total strength) and 2m that of the graph. `per_volume` is gamma / 2m, with gamma the resolution.
"""

import math
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from centrality_udfs.engines.kernels.adjacency import Adjacency, connected, in_canonical_order, ordering, weight_sums
from centrality_udfs.engines.kernels.leiden import leiden
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, read_only

# Up to so many arcs, Leiden takes the graph as it is. A larger one is contracted to a quarter of that.
LEIDEN_ARCS = 2_000_000
_CHUNKS, _CHUNKS_AT_ONCE, _CHUNK_NODES = 1024, 32, (64, 8192)
_MOST_SWEEPS, _SETTLED, _LEAST_SHRINKING = 16, 0.002, 0.05
_EMPTY = np.uint32(2**32 - 1)


class _Level(NamedTuple):
    """A symmetric graph. A node's strength counts its loop twice."""

    graph: Adjacency
    loop: np.ndarray
    strength: np.ndarray

    @classmethod
    def of(cls, graph: Adjacency, loop: np.ndarray) -> "_Level":
        return cls(Adjacency(*map(read_only, graph)), loop, weight_sums(graph.first, graph.weight) + 2 * loop)


class _Moves(NamedTuple):
    label: np.ndarray
    proposed: np.ndarray
    gained: np.ndarray  # the weight of ties that the proposed move would gain
    active: np.ndarray  # whether to look at the node in this sweep
    woken: np.ndarray  # the same for the next sweep
    volume: np.ndarray  # by label
    per_volume: float


def canonical_communities(
    graph: Adjacency, loop: np.ndarray, bounds: np.ndarray, resolution: float, seed: int, threads: int
) -> np.ndarray:
    """The `communities` of a graph from `adjacency.numbered`. From the first two equally large components on, its order
    depends on the ids, so those nodes are put in canonical order and solved separately."""
    cut = int(np.r_[bounds[:-2][np.diff(bounds, 2) == 0], graph.size][0])
    parts = [(np.arange(cut), graph.between(0, cut))]
    if cut < graph.size:
        order, rest = in_canonical_order(graph.between(cut, graph.size).matrix() + scipy.sparse.diags(loop[cut:]))
        nearby, _ = ordering(*Adjacency.of(rest)[:2], np.arange(len(order)))
        parts.append((cut + order[nearby], Adjacency.of(rest).renumbered(nearby)))
    label, whole = np.arange(graph.size), graph.weight.sum() + 2 * loop.sum()
    for nodes, part in parts:
        if not len(part.target):
            continue
        # Single precision, so that the order in which the weights were added up changes nothing.
        share = float(np.float32((part.weight.sum() + 2 * loop[nodes].sum()) / whole))
        label[nodes] = nodes[communities(part, loop[nodes], resolution * share, seed, threads)]
    return label


def communities(
    graph: Adjacency, loop: np.ndarray, resolution: float, seed: int, threads: int, most_arcs: int = LEIDEN_ARCS
) -> np.ndarray:
    """A label for each node of a symmetric graph. Every community is connected."""
    if len(graph.target) <= most_arcs:
        return _leiden(graph, loop, resolution, seed)
    levels, labels = [_Level.of(graph, loop)], []
    per_volume = resolution / levels[0].strength.sum()
    with ThreadPoolExecutor(threads) as pool:
        moved = partial(_local_moving, per_volume, np.random.default_rng(seed), pool, threads)
        while len(levels[-1].graph.target) > most_arcs // 4:
            size = levels[-1].graph.size
            # Numbered in the order of their first members, so that neighbours stay close.
            label, groups = pd.factorize(moved(levels[-1], np.arange(size, dtype=np.uint32)))
            if len(groups) > (1 - _LEAST_SHRINKING) * size:
                break
            labels.append(label.astype(np.uint32))
            levels.append(_aggregated(levels[-1], labels[-1], len(groups), pool))
        else:
            label = _leiden(levels[-1].graph, levels[-1].loop, resolution, seed)
        label = label.astype(np.uint32)
        while labels:  # on the way back, each level mends what its aggregation got wrong
            levels.pop()
            label = moved(levels[-1], label[labels.pop()])
    return connected(levels[0].graph.first, levels[0].graph.target, label)


def _leiden(graph: Adjacency, loop: np.ndarray, resolution: float, seed: int) -> np.ndarray:
    matrix = graph.matrix().sorted_indices()
    return leiden((matrix + scipy.sparse.diags(loop)).tocsr() if loop.any() else matrix, resolution, seed)


def _local_moving(
    per_volume: float, random: np.random.Generator, pool: Executor, threads: int, level: _Level, label: np.ndarray
) -> np.ndarray:
    """Louvain's first phase. It changes `label` in place."""
    size = len(label)
    flags = np.ones(size, np.bool_), np.zeros(size, np.bool_)
    moves = _Moves(label, label.copy(), np.zeros(size), *flags, np.bincount(label, level.strength, size), per_volume)
    step = int(np.clip(size // _CHUNKS, *_CHUNK_NODES))
    propose = partial(_propose, level, step, moves)
    tables = [_new_table(level.graph) for _ in range(threads)]
    for _ in range(_MOST_SWEEPS):
        starts, count = random.permutation(np.arange(0, size, step)), 0
        for some in np.array_split(starts, math.ceil(len(starts) / _CHUNKS_AT_ONCE)):
            list(pool.map(propose, np.array_split(some, threads), tables))
            count += _apply(level.strength, step, moves, some)
        if count <= _SETTLED * size:
            break
        moves.active[:], moves.woken[:] = moves.woken, False
    return label


def move_each_once(
    graph: Adjacency, strength: np.ndarray, label: np.ndarray, volume: np.ndarray, active: np.ndarray, per_volume: float
) -> np.ndarray:
    """The labels after each `active` node has had its turn. `volume` is by label."""
    label = label.astype(np.uint32)
    moves = _Moves(label, label.copy(), np.zeros(len(label)), active, np.zeros_like(active), volume, per_volume)
    _in_turn(_Level(graph, np.zeros(0), strength), moves, np.flatnonzero(active), _new_table(graph))
    return label


def _new_table(graph: Adjacency) -> tuple:
    """A hash table from the labels of one node's neighbours to the weight of its ties, and a list of its used slots."""
    room = 4 * int(np.diff(graph.first).max()) + 4
    return np.full(room, _EMPTY), np.zeros(room), np.empty(room, np.int64)


@kernel
def _in_turn(level: _Level, moves: _Moves, nodes: np.ndarray, table: tuple) -> None:
    for at in range(len(nodes)):
        _propose(level, np.int64(1), moves, nodes[at : at + 1], table)
        _apply(level.strength, np.int64(1), moves, nodes[at : at + 1])


@hot
def _propose(level: _Level, step: int, moves: _Moves, starts: np.ndarray, table: tuple) -> None:
    """Finds each node's best move. It sees the proposals of its own chunk, and the labels of the others."""
    (first, target, weight), strength = level.graph, level.strength
    keys, ties, used = table
    for start in starts:
        for node in range(start, min(start + step, len(strength))):
            if not moves.active[node]:
                continue
            mask, count, own = 3, 0, moves.label[node]
            while mask < 2 * np.int64(first[node + 1] - first[node]):
                mask = 2 * mask + 1
            for arc in range(first[node], first[node + 1]):
                other = target[arc]
                seen = moves.proposed[other] if start <= other < start + step else moves.label[other]
                slot = _slot(keys, seen, mask)
                used[count] = slot
                count += keys[slot] == _EMPTY
                keys[slot] = seen
                ties[slot] += weight[arc]
            price, kept = moves.per_volume * strength[node], ties[_slot(keys, own, mask)]
            best, most = own, kept - price * (moves.volume[own] - strength[node])
            for slot in used[:count]:
                gain = ties[slot] - price * moves.volume[keys[slot]]
                if keys[slot] != own and gain > most:
                    best, most, moves.gained[node] = keys[slot], gain, ties[slot] - kept
                keys[slot], ties[slot] = _EMPTY, 0.0
            if best != own:
                moves.proposed[node] = best
                for arc in range(first[node], first[node + 1]):
                    moves.woken[target[arc]] = True


@inlined
def _slot(keys: np.ndarray, key: np.uint32, mask: int) -> np.int64:
    slot = (np.int64(key) * 0x61C88647 >> 20) & mask
    while keys[slot] != key and keys[slot] != _EMPTY:
        slot = (slot + 1) & mask
    return slot


@hot
def _apply(strength: np.ndarray, step: int, moves: _Moves, starts: np.ndarray) -> int:
    """Makes those moves that still pay with the volumes as they now are, and counts them."""
    label, proposed, volume, count = moves.label, moves.proposed, moves.volume, 0
    for start in starts:
        for node in range(start, min(start + step, len(label))):
            old, new, own = label[node], proposed[node], strength[node]
            if old == new:
                continue
            if moves.gained[node] > moves.per_volume * own * (volume[new] - volume[old] + own):
                label[node] = new
                volume[old], volume[new] = volume[old] - own, volume[new] + own
                count += 1
            else:
                proposed[node], moves.woken[node] = old, True
    return count


def _aggregated(level: _Level, label: np.ndarray, count: int, pool: Executor) -> _Level:
    """Louvain's second phase: the graph with a node for each of the `count` labels."""
    groups = np.argsort(label, kind="stable"), np.r_[0, np.bincount(label).cumsum()]
    cuts, loop = np.linspace(0, count, _CHUNKS_AT_ONCE + 1).astype(int), np.bincount(label, level.loop)
    parts = pool.map(partial(_merge, level.graph, label, groups, loop), cuts[:-1], cuts[1:])
    degree, target, weight = (np.concatenate(each) for each in zip(*parts, strict=True))
    return _Level.of(Adjacency(np.r_[0, degree.cumsum()].astype(np.uint64), target, weight), loop)


@kernel
def _merge(graph: Adjacency, label: np.ndarray, groups: tuple, loop: np.ndarray, start: int, stop: int) -> tuple:
    """The degrees, targets and weights of a range of groups. The weight inside a group is added to its `loop`."""
    members, bounds = groups
    first, target, weight = graph
    most = np.int64(0)
    for node in members[bounds[start] : bounds[stop]]:
        most += np.int64(first[node + 1] - first[node])
    degree, new_target, new_weight = np.zeros(stop - start, np.int64), np.empty(most, np.uint32), np.empty(most)
    place, filled = np.full(len(loop), -1), 0
    for group in range(start, stop):
        begun = filled
        for node in members[bounds[group] : bounds[group + 1]]:
            for arc in range(first[node], first[node + 1]):
                other = label[target[arc]]
                if other == group:
                    loop[group] += weight[arc] / 2
                elif place[other] < begun:
                    place[other], new_target[filled], new_weight[filled] = filled, other, weight[arc]
                    filled += 1
                else:
                    new_weight[place[other]] += weight[arc]
        degree[group - start] = filled - begun
    return degree, new_target[:filled].copy(), new_weight[:filled].copy()
