"""Groups that go on from earlier ones, what became of them, and what they are worth."""

from itertools import combinations

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import a_fifth, context_of, figures, frame, random_edges, scored, settings, table

import centrality_udfs as cu
from centrality_udfs.analysis.report.groups import verdict
from centrality_udfs.engines.groups import SLACK
from centrality_udfs.engines.kernels import warm_start
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.leiden import leiden
from centrality_udfs.engines.replicated.communities import staying_together
from centrality_udfs.graph.communities import changes, modularity
from centrality_udfs.runtime.spark.workspace import Workspace


def matrix_of(graph):
    return scipy.sparse.csr_matrix(nx.to_scipy_sparse_array(graph, sorted(graph)), dtype=float)


def went_on(matrix, earlier, seed=0):
    fresh = leiden(matrix, 1.0, seed)
    return warm_start.update_groups(
        Adjacency.of(matrix), np.zeros(len(fresh)), np.array(earlier), fresh, 1.0, SLACK
    ), fresh


def sets(label):
    return sorted(map(set, pd.Series(label).groupby(label).groups.values()), key=min)


def cliques(count, between):
    """Of ten people each. `between` has the weight of all ties between two of them."""
    graph = nx.disjoint_union_all([nx.complete_graph(10)] * count)
    for (one, other), weight in between.items():
        graph.add_edges_from(
            ((10 * one + a, 10 * other + b) for a in range(10) for b in range(10)), weight=weight / 100
        )
    return matrix_of(graph)


@given(st.integers(0, 10_000), st.integers(1, 12))
def test_from_any_start_the_groups_are_connected_and_about_as_good_as_fresh_ones(seed, groups):
    graph = nx.convert_node_labels_to_integers(
        nx.Graph([(a, b, {"weight": w}) for a, b, w in random_edges(seed, sizes=(60, 7, 2))])
    )
    label, fresh = went_on(matrix_of(graph), np.random.default_rng(seed).integers(warm_start.NEW, groups, len(graph)))
    assert all(nx.is_connected(graph.subgraph(members)) for members in sets(label))
    assert nx.community.modularity(graph, sets(label)) >= 0.99 * nx.community.modularity(graph, sets(fresh))


def test_another_partition_that_is_no_better_moves_nobody():
    matrix = matrix_of(nx.ring_of_cliques(90, 4))
    label, fresh = went_on(matrix, earlier := leiden(matrix, 1.0, 1))
    assert sets(label) == sets(earlier) != sets(fresh)


@pytest.mark.parametrize(
    ("weight", "were_one", "are_one"), [(6, True, True), (4, True, False), (6, False, False), (9, False, True)]
)
def test_two_groups_merge_by_a_margin_and_split_as_from_scratch(weight, were_one, are_one):
    """From scratch they are one from a weight of 5 on."""
    label, fresh = went_on(cliques(20, {(0, 1): weight}), np.maximum(np.arange(200) // 10, were_one))
    assert (label[0] == label[10], fresh[0] == fresh[10]) == (are_one, weight > 5)


@pytest.mark.parametrize(("weight", "are_one"), [(4, True), (2, False)])
def test_a_split_needs_a_margin_if_the_fresh_partition_mixes_the_group_with_another(weight, are_one):
    label, fresh = went_on(cliques(20, {(0, 1): weight, (1, 2): 5.5}), np.maximum(np.arange(200) // 10, 1))
    assert (label[0] == label[10], fresh[0] == fresh[10], fresh[10] == fresh[20]) == (are_one, False, True)


def test_someone_whose_ties_have_moved_follows_them_though_a_fresh_partition_would_not_part_the_two_groups():
    earlier = np.arange(200) // 10
    earlier[0] = 1
    label, fresh = went_on(cliques(20, {(0, 1): 6}), earlier)
    assert (sets(label), fresh[0] == fresh[10]) == (sets(np.arange(200) // 10), True)


@pytest.mark.parametrize("newcomer", [74, 77, 79])
def test_a_newcomer_draws_nobody_out_of_their_group(newcomer):
    graph, right = Adjacency.of(matrix_of(nx.ring_of_cliques(60, 8))), (np.arange(480) + 8) // 16
    earlier = np.where(np.arange(480) == newcomer, warm_start.NEW, right)
    label = warm_start.update_groups(graph, np.zeros(480), earlier, np.arange(480) // 16, 1.0, SLACK)
    assert sets(label) == sets(right)


@pytest.mark.slow
@pytest.mark.long
def test_blocks_go_on_as_the_arrays_do(spark):
    graph = nx.ring_of_cliques(60, 8)
    edges = [(a, b, 1 + (a * b) % 7 / 10) for a, b in graph.edges]
    starts = pd.DataFrame(
        {"node": map(str, graph), "fresh": np.arange(480) // 16, "earlier": (np.arange(480) + 8) // 16}
    )
    starts.loc[[3, 77], "earlier"], found = (20, warm_start.NEW), []
    for memory_mb in (0, 2 * a_fifth(edges)):
        work = Workspace(spark)
        engine = context_of(work, edges, graph__memory_mb=memory_mb).engine.community_engine()
        nodes = engine.network.nodes
        groups = nodes.join(work.rows(spark.createDataFrame(starts)), on="node").drop("node")
        labels = table(engine.steadied(groups, 1.0).join(nodes).table().to_pandas())["label"]
        found.append(sets(labels[starts["node"]].to_numpy()))
        work.close()
    assert found[0] == found[1] == sets((np.arange(480) + 8) // 16)


def test_what_became_of_each_group():
    flows = [(0, 0, 50), (0, 10, 40), (1, 1, 30), (2, 1, 20), (3, 3, 20), (-1, 3, 2), (4, 4, 40), (4, 11, 3)]
    flows += [(5, -1, 4), (5, 3, 1), (-1, 12, 5), (6, 6, 9), (7, 7, 50), (8, 7, 2)]
    found = changes.fates(pd.DataFrame(flows, columns=["old", "new", "count"])).set_index("group")
    assert found["change"].to_dict() == {
        **{0: "split", 10: "split", 1: "merged", 2: "merged", 3: "grown", 4: "shrunk", 11: "split"},
        **{5: "ended", 12: "born", 6: "same", 7: "grown", 8: "merged"},
    }
    assert found["other"].dropna().to_dict() == {0: 10, 10: 0, 1: 2, 2: 1, 11: 4, 8: 7}
    assert found.loc[3, ["size_before", "size", "joined", "left"]].tolist() == [20, 23, 3, 0]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1)), min_size=2, max_size=30))
def test_firmness_is_the_share_of_pairs_that_stay_together(people):
    group, other = np.array(people).T
    shares = staying_together(group, other)
    for members in sets(group):
        pairs = [other[a] == other[b] for a, b in combinations(members, 2)]
        assert shares[list(members)].mean() == pytest.approx(np.mean(pairs) if pairs else np.nan, nan_ok=True)


@pytest.mark.parametrize("memory_mb", [0, pytest.param(0.02, marks=pytest.mark.slow)])
def test_cliques_are_firm_and_a_ring_is_not(spark, memory_mb):
    edges = [(f"c{a}", f"c{b}", 1) for a, b in nx.ring_of_cliques(4, 12).edges]
    edges += [(f"r{a}", f"r{(a + 1) % 400}", 1) for a in range(400)]
    chosen = settings(
        measures="pcc", graph__memory_mb=memory_mb, communities__firmness="always" if memory_mb else "auto"
    )
    result = cu.score(frame(spark, edges), chosen)
    found = table(result.scores)
    assert (found.filter(like="c", axis=0)["firmness"] == 1).all()
    assert 0.3 < found.filter(like="r", axis=0)["firmness"].mean() < 0.9
    means = found.groupby("community")["firmness"].mean()
    assert np.allclose(table(result.communities, "community")["firmness"], means)
    assert found["circle_firmness"].isna().all() == bool(memory_mb)


@pytest.mark.parametrize("sample", [50_000, 1500])
def test_planted_groups_are_set_apart_and_their_shuffled_copy_is_not(monkeypatch, sample):
    monkeypatch.setattr(modularity, "SHUFFLED_EDGES", sample)
    planted = igraph.Graph.from_networkx(nx.planted_partition_graph(40, 60, 0.06, 0.00005, seed=1))
    shuffled = nx.double_edge_swap(planted.to_networkx(), 20_000, 10**6, seed=1)
    chosen = settings(measures="pcc", communities__firmness="never")
    real, fake = (
        figures(scored([(a, b, 1) for a, b in edges], chosen)) for edges in (planted.get_edgelist(), shuffled.edges)
    )
    assert fake["modularity"] > 0.5
    assert real["modularity_by_chance"] == pytest.approx(fake["modularity"], abs=0.03)
    assert ("set apart" in verdict(real), "hardly differ from chance" in verdict(fake)) == (True, True)
