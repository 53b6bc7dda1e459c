"""Circles, which are the tight groups inside each community, and PCC in communities and in circles."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import entr

from centrality_udfs.engines.kernels import confidence, spectra
from centrality_udfs.engines.kernels.adjacency import Adjacency, drop_ties_between, matrix_of, row_sums
from centrality_udfs.engines.kernels.canonical import canonical_order
from centrality_udfs.engines.kernels.leiden import leiden
from centrality_udfs.engines.kernels.warm_start import update_groups

_PASSES = 1
# In an update: the share of a community's modularity that may be lost, and the `_evidence` that a circle needs to stay.
_SLACK, _TO_STAY = 0.05, 0.75


class Resolution(NamedTuple):
    """Modularity's resolution for the whole graph, and the weight inside all of its communities."""

    value: float
    internal_weight: float

    @classmethod
    def estimated(cls, internal_weight: float, total_weight: float, by_chance: float) -> "Resolution":
        """Newman (2016): the logarithmic mean of the weight inside and between the communities, each over what
        chance gives. `by_chance` is the share that it would put inside. Never below the usual 1."""
        share = internal_weight / total_weight
        if not by_chance < share < 1 - 1e-12:
            return cls(1.0, internal_weight)
        inside, between = share / by_chance, (1 - share) / (1 - by_chance)
        return cls(max(1.0, (inside - between) / math.log(inside / between)), internal_weight)

    def within(self, weight: np.ndarray) -> np.ndarray:
        """The same resolution for a community of this internal weight, seen on its own."""
        return np.minimum(1.0, self.value * weight / self.internal_weight)


def circles_and_pcc(
    edges: Mapping[str, np.ndarray], resolution: Resolution, seed: int, components: int
) -> dict[str, np.ndarray]:
    """By id: pcc, label (its circle's smallest id), circle_pcc, and its part of its circle's edges and weight.

    `edges` are those inside communities, and `group` is their community. In an update, they also have their ends'
    earlier `circle` and `dst_circle`. If they have a `variance`, both kinds of PCC get their `confidence.errors`.
    """
    ends, ids = pd.factorize(np.concatenate([edges["src"], edges["dst"]]), sort=True)
    src, dst = ends.astype(np.int32).reshape(2, -1)
    matrix = matrix_of(src, dst, edges["weight"], len(ids), mirror=True)
    community = np.empty(len(ids), np.int64)
    community[src] = community[dst] = edges["group"]
    earlier = None
    if "circle" in edges:
        earlier = np.empty(len(ids), np.int64)
        earlier[ends] = np.concatenate([edges["circle"], edges["dst_circle"]])
    circle = circles(matrix, community, resolution, seed, earlier)
    pcc = spectra.pcc_of(matrix, community, components)
    # A circle that is its whole community has that community's PCC.
    divided = pd.Series(circle).groupby(community).transform("nunique").to_numpy() > 1
    circle_pcc = np.where(divided, 0.0, pcc)
    inside = circle[src] == circle[dst]
    again = inside & divided[src]
    if again.any():
        parts = matrix_of(src[again], dst[again], edges["weight"][again], len(ids), mirror=True)
        circle_pcc += spectra.pcc_of(parts, circle, components)
    found = {
        "id": ids,
        "pcc": pcc,
        "label": ids[circle],
        "circle_pcc": circle_pcc,
        "circle_edges": np.bincount(src[inside], minlength=len(ids)),
        "circle_weight": np.bincount(src, edges["weight"] * inside, len(ids)),
    }
    if "variance" in edges:
        both, weight, variance = np.stack([src, dst]), edges["weight"], edges["variance"]
        found |= confidence.errors(ids, both, weight, variance)
        of_circles = confidence.errors(ids, both[:, inside], weight[inside], variance[inside])
        found |= {f"circle_{name}": column for name, column in of_circles.items()}
    return found


def of_graph(graph: Adjacency, loop: np.ndarray, community: np.ndarray, seed: int) -> np.ndarray:
    """The `circles` of a whole symmetric graph."""
    matrix = (graph.matrix() + scipy.sparse.diags(loop)).tocsr()
    volume = np.bincount(community, row_sums(matrix) + loop)
    drop_ties_between(matrix, community)
    inside = (matrix.sum() + loop.sum()) / 2
    resolution = Resolution.estimated(inside, volume.sum() / 2, (volume**2).sum() / volume.sum() ** 2)
    circle, tied = np.arange(graph.size), np.flatnonzero(np.diff(matrix.indptr))
    if len(tied):
        circle[tied] = tied[circles(matrix[tied][:, tied], community[tied], resolution, seed)]
    return circle


def circles(
    matrix: scipy.sparse.csr_matrix,
    community: np.ndarray,
    resolution: Resolution,
    seed: int,
    earlier: np.ndarray | None = None,
) -> np.ndarray:
    """Each node's circle, as its first node. Every node has a tie, and none leaves its community."""
    _, piece = connected_components(matrix, connection="strong")
    order = np.argsort(piece, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(piece))])
    matrix = matrix[order][:, order]
    strength = row_sums(matrix) + matrix.diagonal()
    whole = pd.Series(strength / 2).groupby(community[order]).transform("sum").to_numpy()[bounds[:-1]]
    volume = np.add.reduceat(strength, bounds[:-1])
    # Single precision, so that the order in which the weights were added up changes nothing.
    local = (resolution.within(whole) * volume / (2 * whole)).astype(np.float32)
    # Most pieces are tiny, and parting even their lightest edge would lower modularity.
    may_split = np.minimum.reduceat(matrix.data, matrix.indptr[bounds[:-1]]) < local * volume / 4
    first = np.repeat(bounds[:-1], np.diff(bounds))
    for at, (start, stop) in enumerate(pairwise(bounds)):
        if may_split[at]:
            before = None if earlier is None else earlier[order[start:stop]]
            groups = _divided(matrix[start:stop, start:stop], float(local[at]), seed, before)
            _, firsts, member = np.unique(groups, return_index=True, return_inverse=True)
            first[start:stop] = start + firsts[member]
    circle = np.empty(len(order), np.int64)
    circle[order] = order[first]
    return circle


def _divided(matrix: scipy.sparse.csr_matrix, resolution: float, seed: int, earlier: np.ndarray | None) -> np.ndarray:
    """The circles of one connected piece of a community."""
    order = canonical_order(matrix)
    matrix = matrix[order][:, order].sorted_indices()
    groups = _evident(matrix, leiden(matrix, resolution, seed, _PASSES), 1.0)
    if earlier is not None:
        # The graph has each loop once already, and a strength counts it twice.
        kept = update_groups(Adjacency.of(matrix), matrix.diagonal() / 2, earlier[order], groups, resolution, _SLACK)
        groups = _evident(matrix, kept, _TO_STAY)
    return groups[np.argsort(order)]


def _evident(matrix: scipy.sparse.csr_matrix, groups: np.ndarray, bar: float) -> np.ndarray:
    """Modularity finds groups even in a random graph. One that does not stand out, by the number of its edges or by
    their weight, joins the group that it is most tied to."""
    cells = matrix.tocoo()
    # Uneven weights are as much evidence as fewer even ones, and half that since they also chose the groups.
    counts = (np.ones(cells.nnz), cells.data * (cells.data.sum() / (cells.data**2).sum() / 2))
    while True:
        _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)
        src, dst, shape = groups[cells.row], groups[cells.col], (len(sizes), len(sizes))
        doubtful = np.flatnonzero(~np.any([_evidence(src, dst, count, sizes) > bar for count in counts], axis=0))
        if len(sizes) == 1 or not len(doubtful):
            return groups
        between = src != dst
        ties = scipy.sparse.csr_matrix((cells.data[between], (src[between], dst[between])), shape)
        nearest = np.asarray(ties[doubtful].argmax(axis=1)).ravel()
        joins = scipy.sparse.csr_matrix((np.ones(len(doubtful)), (doubtful, nearest)), shape)
        groups = connected_components(joins, directed=False)[1][groups]


def _evidence(src: np.ndarray, dst: np.ndarray, count: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Minimum description length, in a degree-corrected block model of a group and the rest: the nats that the
    group saves in describing the edges, over the nats that it takes to list its members."""
    edges = count.sum() / 2
    volume, inside = (np.bincount(src, part, len(sizes)) / (2 * edges) for part in (count, count * (src == dst)))
    cut = volume - inside
    saved = edges * (2 * _entropy(volume, 1 - volume) - _entropy(inside, cut, cut, 1 - volume - cut))
    return saved / (sizes.sum() * _entropy(sizes / sizes.sum(), 1 - sizes / sizes.sum()) + np.log1p(edges))


def _entropy(*shares: np.ndarray) -> np.ndarray:
    return entr(np.maximum(shares, 0)).sum(axis=0)
