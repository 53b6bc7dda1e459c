"""Whatever the ids are, the nodes come in the same order, and so fall into the same groups."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import random_edges

from centrality_udfs.engines.kernels import adjacency, circles, coarsening
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.canonical import canonical_order
from centrality_udfs.ingest.synthetic.calls import planted_graph

SYMMETRIC = {
    "ring": nx.cycle_graph(41),
    "grid": nx.grid_2d_graph(9, 9),
    "tree": nx.balanced_tree(3, 4),
    "windmills": nx.disjoint_union_all([nx.windmill_graph(4, 4)] * 3),
    "caves": nx.connected_caveman_graph(6, 5),
}


def in_order(matrix, seed, directed=False):
    shuffle = np.random.default_rng(seed).permutation(matrix.shape[0])
    matrix = scipy.sparse.csr_matrix(matrix, dtype=float)[shuffle][:, shuffle]
    order = canonical_order(matrix, directed)
    return matrix[order][:, order].toarray()


@pytest.mark.parametrize("name", SYMMETRIC)
def test_people_who_can_stand_in_for_each_other_change_nothing(name):
    matrix = nx.to_scipy_sparse_array(SYMMETRIC[name])
    assert all(np.array_equal(in_order(matrix, 0), in_order(matrix, seed)) for seed in range(1, 6))


@given(st.integers(0, 10_000), st.booleans())
def test_random_graphs_with_few_weights(seed, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from(random_edges(seed, sizes=(30, 5, 5, 2, 2), weights=(1, 2), density=1.3))
    matrix = nx.to_scipy_sparse_array(graph)
    assert np.array_equal(in_order(matrix, 0, directed), in_order(matrix, 1, directed))


@pytest.mark.parametrize("most_arcs", [10**6, 4000])
def test_communities_and_circles_do_not_depend_on_the_ids(monkeypatch, most_arcs):
    monkeypatch.setattr(coarsening.communities, "__defaults__", (most_arcs,))
    planted, found = planted_graph(3000, 4500, np.random.default_rng(1)), []
    for seed in (0, 1):
        ids = np.random.default_rng(seed).integers(-(2**63), 2**63 - 1, 3000)
        arrays = adjacency.numbered(ids, ids[planted.src], ids[planted.dst], planted.weight, False, 1)
        graph, place = Adjacency.among(arrays, "arcs"), pd.Index(arrays["ids"]).get_indexer(ids)
        label = coarsening.canonical_communities(graph, arrays["loop"], arrays["bounds"], 1.0, 0, 1)
        found.append(
            [pd.factorize(each[place])[0] for each in (label, circles.of_graph(graph, arrays["loop"], label, 0))]
        )
    assert np.array_equal(*found)
