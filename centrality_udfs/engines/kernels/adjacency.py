"""A graph as adjacency arrays, and the ways to build and renumber one."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from centrality_udfs.engines.kernels.canonical import canonical_order
from centrality_udfs.runtime.native.compiled import inlined, kernel, prefetch, read_only

_AHEAD = np.uint64(24)


class Adjacency(NamedTuple):
    """Compressed sparse rows: node v has the arcs `first[v]` up to `first[v + 1]`. Unsigned, to skip sign checks."""

    first: np.ndarray
    target: np.ndarray
    weight: np.ndarray

    @property
    def size(self) -> int:
        return len(self.first) - 1

    @classmethod
    def of(cls, matrix: scipy.sparse.csr_matrix) -> "Adjacency":
        target = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(matrix.indptr.astype(np.uint64), target, matrix.data)

    @classmethod
    def among(cls, arrays: Mapping[str, np.ndarray], side: str) -> "Adjacency":
        """From the arrays named `side`_first and so on. In an undirected graph, all sides are its arcs."""
        side = side if f"{side}_first" in arrays else "arcs"
        return cls(*(read_only(arrays[f"{side}_{part}"]) for part in cls._fields))

    def named(self, side: str) -> dict[str, np.ndarray]:
        return {f"{side}_{name}": part for name, part in self._asdict().items()}

    def matrix(self) -> scipy.sparse.csr_matrix:
        arrays = (self.weight, self.target.view(np.int32), self.first.view(np.int64))
        return scipy.sparse.csr_matrix(arrays, shape=(self.size, self.size))

    def between(self, start: int, stop: int) -> "Adjacency":
        """The subgraph of this range of nodes. No arc may leave the range."""
        arcs = slice(self.first[start], self.first[stop])
        target = self.target[arcs] - np.uint32(start) if start else self.target[arcs]
        return Adjacency(self.first[start : stop + 1] - self.first[start], target, self.weight[arcs])

    def renumbered(self, order: np.ndarray) -> "Adjacency":
        """The same graph without loops, and with node `order[i]` as node i."""
        number = np.empty(len(order), np.uint32)
        number[order] = np.arange(len(order), dtype=np.uint32)
        return Adjacency(*_renumber(*map(read_only, (*self, order.astype(np.uint32, copy=False), number))))


def build_matrix(
    src: np.ndarray, dst: np.ndarray, weight: np.ndarray, ids: np.ndarray | None = None, *, mirror: bool = False
) -> tuple[np.ndarray, scipy.sparse.csr_matrix]:
    """The sorted ids, and the weight matrix over them. `mirror` adds each edge's other direction."""
    if ids is None:
        ids = np.sort(pd.unique(np.concatenate([src, dst])))
    index = pd.Index(ids)
    rows, columns = (index.get_indexer(ends).astype(np.int32) for ends in (src, dst))
    return ids, matrix_of(rows, columns, weight, len(ids), mirror=mirror)


def matrix_of(
    rows: np.ndarray, columns: np.ndarray, weight: np.ndarray, size: int, *, mirror: bool
) -> scipy.sparse.csr_matrix:
    matrix = scipy.sparse.csr_matrix((weight, (rows, columns)), shape=(size, size))
    return matrix.maximum(matrix.T).tocsr() if mirror else matrix


def row_sums(matrix: scipy.sparse.csr_matrix) -> np.ndarray:
    return np.asarray(matrix.sum(axis=1)).ravel()


def drop_ties_between(matrix: scipy.sparse.csr_matrix, group: np.ndarray) -> None:
    matrix.data *= group.repeat(np.diff(matrix.indptr)) == group[matrix.indices]
    matrix.eliminate_zeros()


def numbered(
    ids: np.ndarray, src: np.ndarray, dst: np.ndarray, weight: np.ndarray, directed: bool, threads: int
) -> dict[str, np.ndarray]:
    """The arrays that `replicated.arrays` describes, the same whatever the order of the rows. The `ids` are hashes,
    and decide only the order of equally large components."""
    ids = read_only(np.sort(ids))
    with ThreadPoolExecutor(threads) as pool:
        rows, columns = pool.map(lambda end: _places(ids, np.array(end)), (src, dst))
    arcs = matrix_of(rows, columns, weight, len(ids), mirror=not directed)
    del rows, columns
    loop = arcs.diagonal()
    order, arcs = in_canonical_order(arcs, directed)
    ids, loop = ids[order], loop[order]
    order, bounds = ordering(*Adjacency.of(arcs)[:2], ids)
    found = {"ids": ids[order], "loop": loop[order], "bounds": bounds}
    found |= Adjacency.of(arcs).renumbered(order).named("arcs")
    if directed:
        found |= Adjacency.of(arcs.T.tocsr()).renumbered(order).named("reverse")
        found |= Adjacency.of(arcs.maximum(arcs.T).tocsr()).renumbered(order).named("symmetric")
    return found


def in_canonical_order(
    matrix: scipy.sparse.csr_matrix, directed: bool = False
) -> tuple[np.ndarray, scipy.sparse.csr_matrix]:
    """The `canonical_order`, and the matrix in that order without its loops."""
    order = canonical_order(matrix, directed)
    matrix = Adjacency.of(matrix).renumbered(order).matrix()
    matrix.sort_indices()
    return order, matrix


def by_component(edges: Mapping[str, np.ndarray], *, mirror: bool = False) -> tuple[np.ndarray, np.ndarray, Adjacency]:
    """Ids, the components' bounds and the graph, numbered by `ordering`."""
    ids, matrix = build_matrix(edges["src"], edges["dst"], edges["weight"], mirror=mirror)
    graph = Adjacency.of(matrix)
    order, bounds = ordering(graph.first, graph.target, ids)
    return ids[order], bounds, graph.renumbered(order)


def ordering(first: np.ndarray, target: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes with the largest component first and neighbours close, and the bounds of the components among them."""
    first, target = read_only(first), read_only(target)
    nearby = np.argsort(neighbourhood_labels(first, target, 4), kind="stable").astype(np.uint32)
    component = by_size(connected(first, target, np.zeros(len(nearby), np.uint32)), ids)
    return nearby[np.argsort(component[nearby], kind="stable")], np.r_[0, np.bincount(component).cumsum()]


def by_size(label: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Each node's group, numbered from 0 by falling size, then by smallest id. Labels are below the number of nodes."""
    sizes, smallest = np.bincount(label), np.full(len(label), 2**63 - 1)
    np.minimum.at(smallest, label, ids)
    groups = np.flatnonzero(sizes)
    number = np.zeros(len(sizes), np.int32)
    number[groups[np.lexsort((smallest[groups], -sizes[groups]))]] = np.arange(len(groups))
    return number[label]


@kernel
def connected(first: np.ndarray, target: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Union-find: for each node, the first node that it is weakly connected to by arcs inside its `group`."""
    root = np.arange(len(group), dtype=np.uint32)
    for node in range(len(group)):
        for arc in range(first[node], first[node + 1]):
            prefetch(root, target[min(arc + _AHEAD, np.uint64(len(target) - 1))])
            if root[node] != root[target[arc]] and group[node] == group[target[arc]]:
                one, other = _root(root, np.uint32(node)), _root(root, target[arc])
                root[max(one, other)] = min(one, other)
    for node in range(len(group)):
        root[node] = root[root[node]]
    return root


@inlined
def _root(root: np.ndarray, node: np.uint32) -> np.uint32:
    while root[node] != node:
        root[node] = root[root[node]]
        node = root[node]
    return node


@kernel
def _places(ids: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """As `np.searchsorted`, but quicker: hashes are spread evenly, so their leading bits nearly tell their place."""
    bits = max(1, int(np.log2(len(ids))) - 1)
    half, shift = 1 << (bits - 1), 64 - bits
    before = np.zeros(2 * half + 1, np.int32)
    for each in ids:
        before[(each >> shift) + half + 1] += 1
    for bucket in range(2 * half):
        before[bucket + 1] += before[bucket]
    places = np.empty(len(wanted), np.int32)
    for at, each in enumerate(wanted):
        places[at] = before[(each >> shift) + half]
    for at, each in enumerate(wanted):
        prefetch(ids, places[min(at + 16, len(wanted) - 1)])
        while places[at] + 1 < len(ids) and ids[places[at]] < each:
            places[at] += 1
    return places


@kernel
def _renumber(first: np.ndarray, target: np.ndarray, weight: np.ndarray, nodes: np.ndarray, new: np.ndarray) -> tuple:
    arcs = np.int64(0)
    for node in nodes:
        arcs += np.int64(first[node + 1] - first[node])
    new_first, new_target, new_weight = np.zeros(len(nodes) + 1, np.uint64), np.empty(arcs, np.uint32), np.empty(arcs)
    filled = 0
    for place, node in enumerate(nodes):
        if place + 8 < len(nodes):
            prefetch(first, nodes[place + 8])
            prefetch(target, first[nodes[place + 4]])
            prefetch(weight, first[nodes[place + 4]])
        for arc in range(first[node], first[node + 1]):
            new_target[filled], new_weight[filled] = target[arc], weight[arc]
            filled += target[arc] != node
        new_first[place + 1] = filled
    for arc in range(filled):
        new_target[arc] = new[new_target[arc]]
    return new_first, new_target[:filled], new_weight[:filled]


@kernel
def neighbourhood_labels(first: np.ndarray, target: np.ndarray, sweeps: int) -> np.ndarray:
    """Rough clusters by label propagation. Numbered side by side, neighbours share cache lines."""
    size, last = len(first) - 1, np.uint64(max(len(target) - 1, 0))
    label = np.arange(size, dtype=np.uint32)
    votes = np.zeros(size, np.int32)
    for _ in range(sweeps):
        for node in range(size):
            best, most = label[node], 0
            for arc in range(first[node], first[node + 1]):
                prefetch(label, target[min(arc + _AHEAD + _AHEAD, last)])
                prefetch(votes, label[target[min(arc + _AHEAD, last)]])
                seen = label[target[arc]]
                votes[seen] += 1
                if votes[seen] > most:
                    best, most = seen, votes[seen]
            for arc in range(first[node], first[node + 1]):
                votes[label[target[arc]]] = 0
            label[node] = best
    return label


def weight_sums(first: np.ndarray, weight: np.ndarray, power: int = 1) -> np.ndarray:
    """Each node's sum of its weights to the `power` 1 or 2."""
    return _sums(read_only(first), read_only(weight), power == 2)


@kernel
def _sums(first: np.ndarray, weight: np.ndarray, squared: bool) -> np.ndarray:
    sums = np.zeros(len(first) - 1)
    for node in range(len(sums)):
        for arc in range(first[node], first[node + 1]):
            sums[node] += weight[arc] * weight[arc] if squared else weight[arc]
    return sums
