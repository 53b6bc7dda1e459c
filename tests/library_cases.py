"""What each of the library's functions should give, from NetworkX, brute force or NumPy."""

import networkx as nx
import numpy as np
import pandas as pd
import reference
from support import assert_same, edge_table, random_edges

# With the keywords of each. The weights are powers of two, so equal paths have equal lengths in NetworkX too.
FUNCTIONS = {name: {} for name in ("degree", "strength", "alpha_degree", "ewc", "pagerank", "communities", "pcc")}
FUNCTIONS |= {name: {"alpha": 1} for name in ("closeness", "harmonic", "betweenness", "edge_betweenness")}
FUNCTIONS["pcc"] = {"components": 100}


def grouped_edges(count):
    """The groups share ids, and differ in size and in their largest weight."""
    groups = [random_edges(g, sizes=(9 + g, 6, 2), weights=(1, 2, 4, 8 << g)) for g in range(count)]
    return pd.concat([edge_table(edges).assign(g=g) for g, edges in enumerate(groups)], ignore_index=True)


def assert_true(name, found, edges, directed):
    for group, own in edges.groupby("g"):
        rows = found[found["g"] == group] if "g" in found else found
        listed = list(own[["src", "dst", "weight"]].itertuples(index=False, name=None))
        graph = _graph(listed, directed)
        if name == "edge_betweenness":
            true = nx.edge_betweenness_centrality(graph, normalized=False, weight="length")
            true = {(a, b): true.get((a, b), true.get((b, a))) for a, b, _ in listed}
            assert_same(rows.set_index(["src", "dst"]), pd.DataFrame({name: pd.Series(true)}))
        elif name in ("communities", "pcc"):
            _check_groups(name, rows.set_index("node"), _graph(listed, directed=False))
        else:
            assert_same(rows.set_index("node"), pd.DataFrame(_expected(name, graph, listed)), 1e-8)


def _graph(edges, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    for a, b, weight in sorted(edges, key=lambda edge: edge[2]):
        graph.add_edge(a, b, weight=weight, length=1 / weight)
    return graph


def _expected(name, graph, edges):
    views = {"": graph.degree} | ({"in_": graph.in_degree, "out_": graph.out_degree} if graph.is_directed() else {})
    degree = {way: pd.Series(dict(view())) for way, view in views.items()}
    strength = {way: pd.Series(dict(view(weight="weight"))) for way, view in views.items()}
    local = {"degree": degree, "strength": strength}
    local["alpha_degree"] = {way: np.sqrt(degree[way] * strength[way]) for way in views}
    if name in local:
        return {way + name: values for way, values in local[name].items()}
    outward = graph.reverse() if graph.is_directed() else graph
    return {
        name: {
            "closeness": lambda: nx.closeness_centrality(outward, distance="length"),
            "harmonic": lambda: pd.Series(nx.harmonic_centrality(outward, distance="length")) / (len(graph) - 1),
            "betweenness": lambda: nx.betweenness_centrality(graph, normalized=False, weight="length"),
            "pagerank": lambda: nx.pagerank(graph, tol=1e-14, max_iter=1000),
            "ewc": lambda: reference.path_measures(edges, graph.is_directed())["ewc"],
        }[name]()
    }


def _check_groups(name, rows, graph):
    groups = [set(members.index) for _, members in rows.groupby("community")]
    best = max(nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=seed)) for seed in range(3))
    assert nx.community.modularity(graph, groups) > best - 0.01
    assert list(map(len, groups)) == sorted(map(len, groups), reverse=True)
    for members in map(sorted, groups if name == "pcc" else []):
        values, vectors = np.linalg.eigh(nx.to_numpy_array(graph, members))
        pcc = pd.Series(np.linalg.norm(vectors * values, axis=1), members)
        assert_same(rows.loc[members], pcc.to_frame("pcc"))
        assert np.isclose(pcc[rows.loc[members, "pcc_rank"].idxmin()], pcc.max())
