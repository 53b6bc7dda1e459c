"""Every measure that NetworkX or igraph also has, against them."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference
from support import assert_same, edge_list, figures, frame, local_scores, random_edges, scored, scores, settings, table

import centrality_udfs as cu

STAR = [("hub", f"leaf{i}", 1 + i) for i in range(5)]
BIPARTITE = [(f"l{a}", f"r{b}", 1 + (a * b) % 3) for a, b in nx.bipartite.random_graph(5, 6, 0.6, seed=1).edges]
MIXED = [*random_edges(8, sizes=(20, 8, 3), weights=None, density=3), ("0.1", "0.1", 2), ("1.2", "1.2", 0.5)]
MIXED += [*STAR, *BIPARTITE, ("x", "y", 1)]


def as_networkx(edges, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    for src, out in reference.arcs_of(edges, directed).items():
        graph.add_edges_from((src, dst, {"weight": w, "cost": w**-0.5}) for dst, w in out.items())
    return graph


@pytest.mark.parametrize(
    ("edges", "directed"),
    [(MIXED, False), (MIXED, True), (STAR, False), (BIPARTITE, False), ([("x", "y", 3)], True)],
    ids=["mixed", "mixed directed", "star", "bipartite", "single edge"],
)
def test_against_networkx(edges, directed):
    wanted = "default,in_closeness,betweenness_scaled,pagerank,eigenvector,laplacian,steps"
    result = scored(edges, settings(measures=wanted, graph__directed=directed, graph__self_loops=True))
    found, graph, symmetric = table(result.scores), as_networkx(edges, directed), as_networkx(edges, False)
    outward, simple = (
        graph.reverse() if directed else graph,
        nx.restricted_view(symmetric, [], nx.selfloop_edges(symmetric)),
    )
    expected = {
        "closeness": nx.closeness_centrality(outward, distance="cost"),
        "in_closeness": nx.closeness_centrality(graph, distance="cost"),
        "harmonic": pd.Series(nx.harmonic_centrality(outward, distance="cost")) / (len(graph) - 1),
        "betweenness": nx.betweenness_centrality(graph, weight="cost", normalized=False),
        "betweenness_scaled": nx.betweenness_centrality(graph, weight="cost"),
        "pagerank": nx.pagerank(graph, tol=1e-14, max_iter=1000),
        "laplacian": nx.laplacian_centrality(simple),
        "degree": {node: degree - graph.has_edge(node, node) for node, degree in graph.degree},
    }
    if directed:
        expected |= {"in_strength": dict(graph.in_degree(weight="weight")), "out_degree": dict(graph.out_degree)}
    assert_same(found, pd.DataFrame(expected))
    eigenvector = pd.Series(nx.eigenvector_centrality(symmetric, weight="weight", tol=1e-13, max_iter=100_000))
    assert np.allclose(found["eigenvector"][eigenvector.index], eigenvector, atol=1e-7)
    groups = [set(rows.index) for _, rows in found.groupby("community")]
    assert figures(result)["modularity"] == pytest.approx(nx.community.modularity(symmetric, groups))
    assert figures(result)["components"] == nx.number_connected_components(symmetric)
    for members in map(sorted, groups):
        assert np.allclose(found["pcc"][members], reference.pcc(nx.to_numpy_array(symmetric, members), 3))
    walk = nx.stochastic_graph(graph.to_directed())
    assert {(a, b): p for a, b, p in result.tables["steps"].itertuples(index=False)} == pytest.approx(
        nx.get_edge_attributes(walk, "weight")
    )


def test_clustering_against_networkx_beside_a_node_with_100000_neighbours():
    edges = (
        MIXED + [("big", f"n{i}", 1) for i in range(100_000)] + [(f"n{i}", f"n{i + 1}", 1) for i in range(0, 1000, 2)]
    )
    found = local_scores(edges, measures="clustering")
    expected = nx.clustering(as_networkx([edge for edge in MIXED if edge[0] != edge[1]], False))
    expected |= {"big": 500 / (100_000 * 99_999 / 2), "n0": 1, "n5000": 0}
    assert found["clustering"][list(expected)].tolist() == pytest.approx(list(expected.values()))


def test_two_disjoint_edges_have_one_non_negative_eigenvector():
    found = local_scores([("a", "b", 1), ("c", "d", 1)], measures="eigenvector")
    assert found["eigenvector"].tolist() == pytest.approx([0.5] * 4)


@pytest.mark.parametrize(
    ("rule", "strength"), [("max", [4, 6, 2]), ("min", [1, 1, 0]), ("mean", [2.5, 3.5, 1]), ("sum", [5, 7, 2])]
)
def test_symmetrize(rule, strength):
    found = local_scores([("a", "b", 4), ("b", "a", 1), ("b", "c", 2)], graph__symmetrize=rule, measures="strength")
    assert found["strength"].tolist() == strength


def test_complement_costs():
    found = local_scores([("a", "b", 4), ("b", "c", 1)], graph__cost="complement", measures="closeness_opsahl")
    assert (1 / found["closeness_opsahl"]).tolist() == pytest.approx([1 + 5, 1 + 4, 4 + 5])


@pytest.mark.parametrize("directed", [False, True])
def test_minimum_cut_against_igraph(spark, directed):
    edges = random_edges(9, sizes=(15, 2), weights=None, density=4)
    graph = igraph.Graph.from_networkx(as_networkx(edges, directed))
    ends = [graph.vs["_nx_name"].index(name) for name in ("0.1", "0.7")]
    cut = cu.minimum_cut(frame(spark, edges), "0.1", "0.7", settings(graph__directed=directed)).collect()
    assert sum(row.weight for row in cut) == pytest.approx(graph.maxflow_value(*ends, capacity="weight"))
    assert not nx.has_path(nx.restricted_view(as_networkx(edges, directed), [], [row[:2] for row in cut]), "0.1", "0.7")


def test_the_pcc_curve_is_the_angle_to_eigenvector_centrality():
    graph = nx.karate_club_graph()
    result = scored(graph.edges(data="weight"), settings(measures="pcc", pcc__scope="graph", pcc__curve=5))
    vectors = [reference.pcc(nx.to_numpy_array(graph), p) for p in range(1, 6)]
    cosines = [v @ vectors[0] / np.linalg.norm(v) / np.linalg.norm(vectors[0]) for v in vectors]
    assert np.allclose(np.cos(np.radians(table(result.tables["pcc_curve"], "components")["angle"])), cosines)


def test_own_communities_and_node_attributes(spark):
    graph = nx.karate_club_graph()
    edges, clubs = (
        frame(spark, [(a, b, 1) for a, b in graph.edges]),
        spark.createDataFrame(list(graph.nodes(data="club")), "id long, club string"),
    )
    nodes = spark.createDataFrame([("0", "<b>Hi</b>", 7)], "node string, `full.name` string, degree int")
    result = cu.score(edges, settings(measures="pcc"), communities=clubs, nodes=nodes)
    assert table(result.communities, "community")["leader"].to_dict() == {"Mr. Hi": "0", "Officer": "33"}
    assert table(result.scores).loc["0", ["full.name", "node_degree", "degree"]].tolist() == ["<b>Hi</b>", 7, 16]
    groups = [{n for n, club in graph.nodes(data="club") if club == name} for name in ("Mr. Hi", "Officer")]
    assert cu.modularity(edges, clubs) == pytest.approx(nx.community.modularity(graph, groups, None))


def test_girvan_newman_is_refused_above_its_size():
    with pytest.raises(cu.InputError, match=r"communities\.max_edges"):
        local_scores(random_edges(1), communities__method="girvan_newman", communities__max_edges=10)


def test_leiden_reaches_99_percent_of_igraphs_modularity():
    edges = [(a, b, float(w)) for a, b, w in edge_list("data/condmat/edges.csv.gz")]
    graph = igraph.Graph.TupleList(edges, weights=True).simplify(combine_edges="max")
    theirs = graph.community_leiden("modularity", weights="weight", n_iterations=-1)
    ours = figures(scored(edges, settings(measures="degree")))
    assert ours["modularity"] >= 0.99 * graph.modularity(theirs, weights="weight")
    assert (ours["nodes"], ours["edges"], ours["components"], ours["largest_component"]) == (16264, 47594, 726, 13861)


def test_bad_weights_are_refused(spark):
    with pytest.raises(cu.InputError, match="3 edges"):
        scores(spark, [("a", "b", -1), ("a", "c", np.nan), ("a", "d", np.inf), ("a", "e", 1)])
