import igraph
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from centrality_udfs.engines.kernels import adjacency, coarsening
from centrality_udfs.ingest.synthetic.calls import planted_graph


def found(src, dst, weight, resolution=1.0, seed=0, threads=2, most_arcs=2000):
    """The labels, and the graph in igraph."""
    _, matrix = adjacency.build_matrix(src, dst, weight, mirror=True)
    graph = adjacency.Adjacency.of(matrix).renumbered(np.arange(matrix.shape[0]))
    label = coarsening.communities(graph, matrix.diagonal(), resolution, seed, threads, most_arcs)
    upper = scipy.sparse.triu(matrix).tocoo()
    whole = igraph.Graph(np.c_[upper.row, upper.col], edge_attrs={"weight": upper.data})
    return np.unique(label, return_inverse=True)[1], whole


@pytest.mark.parametrize("resolution", [1.0, 5.0])
def test_modularity_is_within_one_percent_of_igraphs_leiden_whatever_the_threads(resolution):
    edges = planted_graph(20_000, 100_000, np.random.default_rng(1))
    src, dst, weight = np.r_[edges.src, :500], np.r_[edges.dst, :500], np.r_[edges.weight, np.full(500, 5.0)]
    label, graph = found(src, dst, weight, resolution)
    theirs = graph.community_leiden("modularity", "weight", resolution).membership
    assert graph.modularity(label, "weight", resolution) > 0.99 * graph.modularity(theirs, "weight", resolution)
    assert all((found(src, dst, weight, resolution, threads=threads)[0] == label).all() for threads in (1, 5))


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40), st.integers(1, 5)), min_size=1), st.integers(0, 9))
def test_every_community_is_connected_and_none_is_worse_than_no_grouping(edges, seed):
    src, dst, weight = np.array(edges).T
    label, graph = found(src, dst, weight.astype(float), seed=seed, most_arcs=0)
    assert all(graph.subgraph(np.flatnonzero(label == each)).is_connected() for each in set(label))
    assert graph.modularity(label, "weight") >= graph.modularity(range(len(label)), "weight") - 1e-12


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=1))
def test_components_equal_scipys_and_come_by_falling_size(edges):
    src, dst = np.array(edges).T
    _, bounds, graph = adjacency.by_component({"src": src, "dst": dst, "weight": np.ones(len(src))})
    count, label = connected_components(graph.matrix(), connection="weak")
    assert (label == np.repeat(label[bounds[:-1]], np.diff(bounds))).all()
    assert (count, (np.diff(bounds, 2) <= 0).all()) == (len(bounds) - 1, True)
