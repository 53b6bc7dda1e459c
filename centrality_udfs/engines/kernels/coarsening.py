"""Communities of a large graph on all cores: Louvain's moves and contraction, and Leiden on what remains.

Pieces of consecutive nodes propose their moves side by side, a wave of them at a time, and the moves are then made in
order. The pieces depend on the graph and the seed alone, so the number of threads changes nothing.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import scipy.sparse

from centrality_udfs.engines.kernels.adjacency import Adjacency, connected, in_canonical_order, ordering, weight_sums
from centrality_udfs.engines.kernels.leiden import leiden
from centrality_udfs.runtime.native.compiled import hot, inlined, kernel, read_only

# Up to so many arcs, Leiden takes the graph as it is. A larger one is contracted to a quarter of that.
LEIDEN_ARCS = 2_000_000
_WAVE, _PIECES, _PIECE_NODES = 32, 1024, (64, 8192)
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
    """By node: its label, the one proposed, the weight of ties that this would gain it, and whether to look at it
    in this sweep and in the next. By label: the members' strength."""

    label: np.ndarray
    proposed: np.ndarray
    gained: np.ndarray
    active: np.ndarray
    woken: np.ndarray
    volume: np.ndarray


def canonical_communities(
    graph: Adjacency, loop: np.ndarray, bounds: np.ndarray, resolution: float, seed: int, threads: int
) -> np.ndarray:
    """The `communities` of a graph from `adjacency.numbered`. From the first two equally large components on, its order
    depends on the ids, so those nodes are put in another, and taken apart from the rest."""
    cut = int(np.r_[bounds[:-2][np.diff(bounds, 2) == 0], graph.size][0])
    parts = [(np.arange(cut), graph.between(0, cut))]
    if cut < graph.size:
        order, rest = in_canonical_order(graph.between(cut, graph.size).matrix() + scipy.sparse.diags(loop[cut:]))
        nearby, _ = ordering(*Adjacency.of(rest)[:2], np.arange(len(order)))
        parts.append((cut + order[nearby], Adjacency.of(rest).renumbered(nearby)))
    label, whole = np.arange(graph.size), graph.weight.sum() + 2 * loop.sum()
    for nodes, part in (each for each in parts if len(each[1].target)):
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
    levels, labels, random = [_Level.of(graph, loop)], [], np.random.default_rng(seed)
    per_volume = resolution / levels[0].strength.sum()
    with ThreadPoolExecutor(threads) as pool:

        def on_all(work: Callable[[int], object], count: int = threads) -> list:
            return list(pool.map(work, range(count)))

        while len(levels[-1].graph.target) > most_arcs // 4:
            alone = np.arange(levels[-1].graph.size, dtype=np.uint32)
            label, count = _numbered(_moved(levels[-1], alone.copy(), per_volume, random, on_all, threads))
            if count > (1 - _LEAST_SHRINKING) * len(alone):
                break
            labels.append(label)
            levels.append(_contracted(levels[-1], label, count, on_all))
        else:
            label = _leiden(levels[-1].graph, levels[-1].loop, resolution, seed).astype(np.uint32)
        while labels:  # on the way back, each level mends what its contraction got wrong
            levels.pop()
            label = _moved(levels[-1], label[labels.pop()], per_volume, random, on_all, threads)
    return connected(levels[0].graph.first, levels[0].graph.target, label)


def _leiden(graph: Adjacency, loop: np.ndarray, resolution: float, seed: int) -> np.ndarray:
    matrix = graph.matrix().sorted_indices()
    return leiden((matrix + scipy.sparse.diags(loop)).tocsr() if loop.any() else matrix, resolution, seed)


def _moved(
    level: _Level, label: np.ndarray, per_volume: float, random: np.random.Generator, on_all: Callable, threads: int
) -> np.ndarray:
    size = len(label)
    flags = np.ones(size, np.bool_), np.zeros(size, np.bool_)
    moves = _Moves(label, label.copy(), np.zeros(size), *flags, np.bincount(label, level.strength, size))
    step, tables = int(np.clip(size // _PIECES, *_PIECE_NODES)), [_new_table(level.graph) for _ in range(threads)]
    for _ in range(_MOST_SWEEPS):
        starts, count = random.permutation(np.arange(0, size, step)), 0
        for wave in np.array_split(starts, -(-len(starts) // _WAVE)):
            parts = np.array_split(wave, threads)
            on_all(
                lambda at, parts=parts: _propose(
                    level.graph, level.strength, parts[at], step, per_volume, moves, tables[at]
                )
            )
            count += _apply(level.strength, wave, step, per_volume, moves)
        if count <= _SETTLED * size:
            break
        moves.active[:], moves.woken[:] = moves.woken, False
    return label


def move_each_once(
    graph: Adjacency, strength: np.ndarray, label: np.ndarray, volume: np.ndarray, active: np.ndarray, per_volume: float
) -> np.ndarray:
    """The labels after each `active` node has had its turn. `volume` is by label."""
    label = label.astype(np.uint32)
    moves = _Moves(label, label.copy(), np.zeros(len(label)), active, np.zeros_like(active), volume)
    _in_turn(graph, strength, np.flatnonzero(active), per_volume, moves, _new_table(graph))
    return label


def _new_table(graph: Adjacency) -> tuple:
    room = 4 * int(np.diff(graph.first).max()) + 4
    return np.full(room, _EMPTY), np.zeros(room), np.empty(room, np.int64)


@kernel
def _in_turn(
    graph: Adjacency, strength: np.ndarray, nodes: np.ndarray, per_volume: float, moves: _Moves, table: tuple
) -> None:
    for at in range(len(nodes)):
        _propose(graph, strength, nodes[at : at + 1], np.int64(1), per_volume, moves, table)
        _apply(strength, nodes[at : at + 1], np.int64(1), per_volume, moves)


@hot
def _propose(
    graph: Adjacency,
    strength: np.ndarray,
    starts: np.ndarray,
    step: int,
    per_volume: float,
    moves: _Moves,
    table: tuple,
) -> None:
    """A node sees the proposals of its own piece, and the labels of the others."""
    first, target, weight = graph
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
                used[count], count, keys[slot] = slot, count + (keys[slot] == _EMPTY), seen
                ties[slot] += weight[arc]
            price, kept = per_volume * strength[node], ties[_slot(keys, own, mask)]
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
def _apply(strength: np.ndarray, starts: np.ndarray, step: int, per_volume: float, moves: _Moves) -> int:
    """Makes those moves that still pay with the volumes as they now are, and counts them."""
    label, proposed, volume, count = moves.label, moves.proposed, moves.volume, 0
    for start in starts:
        for node in range(start, min(start + step, len(label))):
            old, new, own = label[node], proposed[node], strength[node]
            if old == new:
                continue
            if moves.gained[node] > per_volume * own * (volume[new] - volume[old] + own):
                label[node], volume[old], volume[new], count = new, volume[old] - own, volume[new] + own, count + 1
            else:
                proposed[node], moves.woken[node] = old, True
    return count


@kernel
def _numbered(label: np.ndarray) -> tuple[np.ndarray, int]:
    """From 0 in the order of their first members, so that neighbours stay close; and how many there are."""
    number, count = np.full(len(label), _EMPTY), 0
    for node, own in enumerate(label):
        if number[own] == _EMPTY:
            number[own], count = count, count + 1
        label[node] = number[own]
    return label, count


def _contracted(level: _Level, label: np.ndarray, count: int, on_all: Callable) -> _Level:
    members, bounds = np.argsort(label, kind="stable"), np.r_[0, np.bincount(label).cumsum()]
    spans, loop = np.linspace(0, count, _WAVE + 1).astype(int), np.bincount(label, level.loop)
    parts = on_all(lambda at: _merge(level.graph, label, members, bounds, spans[at], spans[at + 1], loop), _WAVE)
    degree, target, weight = (np.concatenate(each) for each in zip(*parts, strict=True))
    return _Level.of(Adjacency(np.r_[0, degree.cumsum()].astype(np.uint64), target, weight), loop)


@kernel
def _merge(
    graph: Adjacency,
    label: np.ndarray,
    members: np.ndarray,
    bounds: np.ndarray,
    start: int,
    stop: int,
    loop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The degrees and arcs of these groups. What lies inside one is added to its `loop`."""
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
