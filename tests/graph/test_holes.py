"""Burt's constraint and effective size against NetworkX, and the overlap of ties against brute force."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as trials
from hypothesis import strategies as st
from support import edge_table, frame, local_scores, random_edges, scored, settings, table

import centrality_udfs as cu

BURT = ["constraint", "effective_size"]


def as_graph(edges, directed):
    graph = nx.DiGraph() if directed else nx.Graph()
    for src, dst, weight in edge_table(edges).groupby(["src", "dst"], as_index=False).sum().values:
        graph.add_edge(src, dst, weight=max(weight, graph.get_edge_data(src, dst, {"weight": 0})["weight"]))
    return graph


def by_networkx(graph):
    """Unless it is given the nodes, NetworkX 3.6 divides by the wrong person's heaviest tie. If it is given them, it
    skips those without an outgoing arc."""
    forth, back = (
        pd.DataFrame({name: getattr(nx, name)(each, list(graph), "weight") for name in BURT})
        for each in (graph, graph.reverse() if graph.is_directed() else graph)
    )
    return forth.combine_first(back).sort_index()


def overlap_of(graph, one, other):
    mine, theirs = (set(nx.all_neighbors(graph, each)) - {one, other} for each in (one, other))
    return len(mine & theirs) / len(mine | theirs) if mine | theirs else np.nan


@trials(max_examples=15)
@given(st.integers(0, 10**6), st.booleans())
def test_against_networkx_and_brute_force(seed, directed):
    edges = random_edges(seed, sizes=(14, 5, 2), density=3)
    graph = as_graph(edges, directed)
    result = scored(edges, settings(measures=[*BURT, "overlap", "mean_overlap"], graph__directed=directed))
    found = table(result.scores)
    assert np.allclose(found[BURT], by_networkx(graph))
    ties = result.tables["overlap"]
    assert len(ties) == graph.number_of_edges()
    expected = [overlap_of(graph, *ends) for ends in ties[["src", "dst"]].values]
    assert np.allclose(ties["overlap"], expected, equal_nan=True)
    means = [
        np.mean([overlap_of(graph, each, other) for other in set(nx.all_neighbors(graph, each))])
        for each in found.index
    ]
    assert np.allclose(found["mean_overlap"], means, equal_nan=True)


def test_a_hub_of_50000_contacts_is_never_paired_up():
    """Its contacts make over a billion pairs. They stand in a ring, so each has two in common with the hub."""
    count = 50_000
    edges = [edge for n in range(count) for edge in (("hub", n, 1), (n, (n + 1) % count, 1))]
    hub = local_scores(edges, measures=[*BURT, "mean_overlap"]).loc["hub"]
    assert hub[[*BURT, "mean_overlap"]].tolist() == pytest.approx([(5 / 3) ** 2 / count, count - 2, 2 / (count - 1)])


@pytest.mark.parametrize(
    "chosen", [{"paths.engine": "replicated"}, pytest.param({"graph.memory_mb": 0.002}, marks=pytest.mark.long)]
)
def test_on_executors_and_on_blocks(spark, chosen):
    edges = random_edges(5, sizes=(40, 6), density=3)
    result = cu.score(frame(spark, edges), settings(chosen, measures=[*BURT, "overlap"], graph__directed=True))
    graph, ties = as_graph(edges, True), result.tables["overlap"].toPandas()
    assert np.allclose(table(result.scores)[BURT], by_networkx(graph))
    assert np.allclose(ties["overlap"], [overlap_of(graph, *ends) for ends in ties[["src", "dst"]].values])


def test_in_the_library_by_group_and_null_without_a_contact():
    parts = {name: random_edges(name, sizes=(8,), density=2) for name in (1, 2)}
    edges = pd.concat([edge_table(each).assign(g=name) for name, each in (parts | {3: [("x", "x", 1)]}).items()])
    found = cu.centrality(edges, BURT, by="g").set_index(["g", "node"])
    for name, each in parts.items():
        assert np.allclose(found.loc[name], by_networkx(as_graph(each, False)))
    assert found.loc[3].isna().all(axis=None)
    assert cu.constraint(edges.query("g == 3"))["constraint"].isna().all()
    ties = cu.centrality(edges, "overlap", by="g").set_index("g")
    graph = as_graph(parts[2], False)
    assert np.allclose(
        ties.loc[2, "overlap"], [overlap_of(graph, *ends) for ends in ties.loc[2, ["src", "dst"]].values]
    )
    assert np.isnan(ties.loc[3, "overlap"])
