"""Traag, Waltman and van Eck's Leiden algorithm, from graspologic-native (MIT licence)."""

import numpy as np
import scipy.sparse

# (Most arcs, passes). Later passes gain only a few tenths of a percent, so a large graph gets fewer.
_PASSES = ((500_000, 6), (4_000_000, 2))


def leiden(matrix: scipy.sparse.csr_matrix, resolution: float, seed: int, passes: int = 0) -> np.ndarray:
    """A label for each node of a symmetric matrix, whose diagonal holds the weights of loops.

    Without `passes`, their number follows from the size.
    """
    size, loops = matrix.shape[0], matrix.diagonal()
    if loops.any():
        # The library does not count a loop twice in a node's strength, as modularity does. A leaf of the
        # loop's weight adds the same to its community, which it always joins.
        leaves = scipy.sparse.diags(loops).tocsc()[:, loops > 0]
        matrix = scipy.sparse.bmat([[matrix - scipy.sparse.diags(loops), leaves], [leaves.T, None]], format="csr")
        matrix.eliminate_zeros()
    if not matrix.has_sorted_indices:
        matrix = matrix.sorted_indices()
    passes = passes or next((count for arcs, count in _PASSES if matrix.nnz <= arcs), 1)
    return _labels(matrix, resolution=resolution, iterations=passes, seed=seed)[:size]


def _labels(matrix: scipy.sparse.csr_matrix, **options: float) -> np.ndarray:
    import graspologic_native

    size = matrix.shape[0]
    if hasattr(graspologic_native, "leiden_csr"):
        arrays = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), matrix.data
        _, found = graspologic_native.leiden_csr(*arrays, size, **options)
    else:  # before 1.3, which is all that the NumPy of Databricks 15.4 allows
        upper = scipy.sparse.triu(matrix).tocoo()
        edges = zip(map(str, upper.row.tolist()), map(str, upper.col.tolist()), upper.data.tolist(), strict=True)
        _, found = graspologic_native.leiden(list(edges), **options) if upper.nnz else (0, {})
    labels = np.arange(size)
    nodes, groups = np.fromiter(map(int, found), np.int64), np.fromiter(found.values(), np.int64)
    # Each community is labelled by its first node, so a node without edges can keep its own number.
    member = np.full(size, size)
    np.minimum.at(member, groups, nodes)
    labels[nodes] = member[groups]
    return labels
