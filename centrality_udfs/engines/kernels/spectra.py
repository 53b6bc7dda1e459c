"""The leading eigenpairs of many symmetric matrices at once, for PCC and eigenvector centrality."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from centrality_udfs.engines.kernels.adjacency import build_matrix
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.native.compiled import kernel

EQUAL = 1e-9  # eigenvalues within this share of the largest count as equal
_DENSE_UP_TO, _CELLS_IN_A_STACK = 200, 1 << 22
_QUICKLY_DENSE, _DENSE_IF_REPEATED = 4000, 6000
_MOST_REPEATS = 200
_ROUGH = 1e-6


class Spectra(NamedTuple):
    """Eigenpair e has `value[e]` and belongs to `group[e]`. `vectors` has a row for each node."""

    value: np.ndarray
    group: np.ndarray
    vectors: scipy.sparse.csr_matrix


def pcc(edges: Mapping[str, np.ndarray], components: int) -> dict[str, np.ndarray]:
    """Principal component centrality, as in Li et al.: the root of the sum of (lambda x)^2 over the P eigenpairs
    (lambda, x) of the node's group that have the largest |lambda|. P is `components`."""
    ids, matrix, group = _grouped(edges)
    return {"id": ids, "pcc": pcc_of(matrix, group, components)}


def pcc_of(matrix: scipy.sparse.csr_matrix, group: np.ndarray, components: int) -> np.ndarray:
    """`pcc` by row, for a symmetric matrix in which no tie leaves its `group`."""
    return _pcc(_leading_pairs(matrix, group, components), components)


def pcc_angles(edges: Mapping[str, np.ndarray], most: int) -> dict[str, np.ndarray]:
    """For each group and P, the angle in degrees between PCC with P components and with one."""
    _, matrix, group = _grouped(edges)
    spectra = _leading_pairs(matrix, group, most)
    groups, member = np.unique(group, return_inverse=True)

    def unit(vector: np.ndarray) -> np.ndarray:
        return vector / np.sqrt(np.bincount(member, vector**2))[member]

    first = unit(_pcc(spectra, 1))
    chords = [np.sqrt(np.bincount(member, (unit(_pcc(spectra, p)) - first) ** 2)) for p in range(1, most + 1)]
    return {
        "group": np.tile(groups, most),
        "components": np.repeat(np.arange(1, most + 1), len(groups)),
        "angle": np.degrees(2 * np.arcsin(np.concatenate(chords) / 2)),
    }


def perron(edges: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each connected component's non-negative unit eigenvector, with its eigenvalue."""
    ids, matrix = build_matrix(edges["src"], edges["dst"], edges["weight"], mirror=True)
    unit, eigenvalue = np.empty(len(ids)), np.empty(len(ids))
    for nodes, blocks in _pieces(matrix):
        if isinstance(blocks, np.ndarray):
            values, vectors = np.linalg.eigh(blocks)
        else:
            values, vectors = (part[None] for part in eigsh(blocks, 1, which="LA", v0=np.ones(nodes.size)))
        unit[nodes], eigenvalue[nodes] = np.abs(vectors[:, :, -1]), values[:, -1:]
    return {"id": ids, "unit": unit, "eigenvalue": eigenvalue}


def perron_of(matrix: scipy.sparse.csr_matrix, loop: np.ndarray) -> tuple[np.ndarray, float]:
    """`perron` of one large component, without a copy of its matrix."""
    product = LinearOperator(matrix.shape, lambda x: matrix @ x + loop * x, dtype=float)
    values, vectors = eigsh(product, 1, which="LA", v0=np.ones(len(loop)))
    return np.abs(vectors[:, 0]), values[0]


def rayleigh_ritz(plain: np.ndarray, weighted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a stack of problems with `plain` = V'V and `weighted` = V'AV, where A is non-negative: the coefficients c
    of the unit vector Vc with the largest Rayleigh quotient, that quotient, and the second Ritz value."""
    lengths = np.sqrt(np.einsum("nii->ni", plain))
    scale = np.divide(1, lengths, np.zeros(lengths.shape), where=lengths > 0)[:, :, None]
    spread, axes = np.linalg.eigh(plain * scale * scale.swapaxes(1, 2))
    is_independent = spread > _ROUGH
    basis = scale * axes * (is_independent / np.sqrt(np.where(is_independent, spread, 1)))[:, None, :]
    values, vectors = np.linalg.eigh(basis.swapaxes(1, 2) @ weighted @ basis)
    return (basis @ vectors)[:, :, -1], values[:, -1], values[:, -2]


def _grouped(edges: Mapping[str, np.ndarray]) -> tuple[np.ndarray, scipy.sparse.csr_matrix, np.ndarray]:
    ids, matrix = build_matrix(edges["src"], edges["dst"], edges["weight"], mirror=True)
    node_group = np.empty(len(ids), np.int64)
    for end in ("src", "dst"):
        node_group[pd.Index(ids).get_indexer(edges[end])] = edges["group"]
    return ids, matrix, node_group


def _leading_pairs(matrix: scipy.sparse.csr_matrix, node_group: np.ndarray, count: int) -> Spectra:
    """For each connected piece, at least its `count` leading eigenpairs and all that equal the last."""
    value, rows, entries = [], [], []
    for nodes, blocks in _pieces(matrix):
        if isinstance(blocks, np.ndarray):
            values, vectors = np.linalg.eigh(blocks)
        else:
            values, vectors = (part[None] for part in _sparse_pairs(blocks, count))
        size = np.abs(values)
        cut = np.sort(size)[:, -min(count, size.shape[1]), None]
        slack = EQUAL * size.max(axis=1, keepdims=True)
        piece, pair = np.nonzero((size >= cut - slack) & (size > slack))
        value.append(values[piece, pair])
        rows.append(nodes[piece])
        entries.append(vectors[piece, :, pair])
    starts = np.r_[0, np.concatenate([np.full(len(part), part.shape[1]) for part in rows]).cumsum()]
    row, entry = np.concatenate(rows, axis=None), np.concatenate(entries, axis=None)
    vectors = scipy.sparse.csc_matrix((entry, row, starts), shape=(len(node_group), len(starts) - 1)).tocsr()
    return Spectra(np.concatenate(value), node_group[row[starts[:-1]]], vectors)


def _pcc(spectra: Spectra, components: int) -> np.ndarray:
    return np.sqrt(spectra.vectors.power(2) @ (_places(spectra, components) * spectra.value**2))


def _places(spectra: Spectra, components: int) -> np.ndarray:
    """1 for a group's leading eigenpairs and 0 for the rest. Equal ones at the cut share what places remain."""
    size = pd.Series(np.abs(spectra.value))
    groups = size.groupby(spectra.group)
    leading = size.where(groups.rank(method="first", ascending=False) <= components)
    cut, slack = leading.groupby(spectra.group).transform("min"), EQUAL * groups.transform("max")
    above, at_cut = size > cut + slack, (size - cut).abs() <= slack
    taken, sharing = (flag.groupby(spectra.group).transform("sum") for flag in (above, at_cut))
    return (above + at_cut * np.minimum(1, (components - taken) / sharing)).to_numpy(float)


def _pieces(matrix: scipy.sparse.csr_matrix) -> Iterator[tuple[np.ndarray, np.ndarray | scipy.sparse.csr_matrix]]:
    """The connected pieces as (nodes by piece, blocks): small ones of one size stacked, large ones sparse."""
    _, piece = connected_components(matrix, connection="strong")
    size = np.bincount(piece)[piece]
    order = np.lexsort((piece, size))
    matrix, size, start = matrix[order][:, order], size[order], 0
    while start < len(order):
        width = size[start]
        same = (np.searchsorted(size, width, side="right") - start) // width
        stacked = min(same, _CELLS_IN_A_STACK // width**2) if width <= _DENSE_UP_TO else 1
        stop = start + stacked * width
        blocks = matrix[start:stop, start:stop]
        if width <= _DENSE_UP_TO:
            cells, blocks = blocks.tocoo(), np.zeros((stacked, width, width))
            blocks[cells.row // width, cells.row % width, cells.col % width] = cells.data
        yield order[start:stop].reshape(stacked, width), blocks
        start = stop


def _sparse_pairs(matrix: scipy.sparse.csr_matrix, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Lanczos may miss copies of a repeated eigenvalue, so it is asked again with the found ones removed."""
    size = matrix.shape[0]
    if 4 * count > size:
        return np.linalg.eigh(matrix.toarray())
    random = np.random.default_rng(0)
    whole = _Deflated(matrix, np.empty(0), np.empty((size, 0)))
    # On a chain or a grid the eigenvalues lie so close that the dense solver is quicker than this many restarts.
    restarts = max(40, size**2 // 10_000) if size <= _DENSE_IF_REPEATED else None
    try:
        values, vectors = eigsh(whole, count, which="LM", v0=random.random(size), tol=1e-13, maxiter=restarts)
    except ArpackNoConvergence:
        if restarts is None:
            raise
        return np.linalg.eigh(matrix.toarray())
    slack = EQUAL * np.abs(values).max()
    for _ in range(_MOST_REPEATS if size > _QUICKLY_DENSE else 4):
        cut = np.sort(np.abs(values))[-count]
        if cut <= slack:
            return values, vectors
        rest, start = _Deflated(matrix, values, vectors), random.random(size)
        # A rough answer mostly shows that the next one is clearly smaller.
        if abs(eigsh(rest, 1, which="LM", v0=start, ncv=12, tol=_ROUGH)[0][0]) < cut * (1 - 1000 * _ROUGH):
            return values, vectors
        value, vector = eigsh(rest, 1, which="LM", v0=start, tol=1e-13)
        if abs(value[0]) < cut - slack:
            return values, vectors
        values, vectors = np.append(values, value), np.hstack([vectors, vector])
    if size > _DENSE_IF_REPEATED:
        raise InputError(
            f"pcc.components={count} cuts through an eigenvalue that a group of {size:,} people has more than "
            f"{_MOST_REPEATS} times, as many of them are tied alike; lower pcc.components, or leave pcc out of measures"
        )
    return np.linalg.eigh(matrix.toarray())


class _Deflated(LinearOperator):
    """A matrix less some of its eigenpairs. SciPy's checks of each vector would take longer than the product."""

    def __init__(self, matrix: scipy.sparse.csr_matrix, values: np.ndarray, vectors: np.ndarray) -> None:
        super().__init__(np.float64, matrix.shape)
        cells = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data
        self.arrays = cells, values, np.ascontiguousarray(vectors.T)

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        return _product(*self.arrays, x.ravel())

    matvec = _matvec


@kernel
def _product(matrix: tuple, values: np.ndarray, vectors: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Ax less lambda (v . x) v for each eigenpair (lambda, v)."""
    first, column, cell = matrix
    result = np.empty(len(x))
    for row in range(len(x)):
        total = 0.0
        for at in range(first[row], first[row + 1]):
            total += cell[at] * x[column[at]]
        result[row] = total
    for pair in range(len(values)):
        along = 0.0
        for row in range(len(x)):
            along += vectors[pair, row] * x[row]
        for row in range(len(x)):
            result[row] -= values[pair] * along * vectors[pair, row]
    return result
