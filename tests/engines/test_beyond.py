"""Graphs beyond the budget: their blocks, their communities, and the measures that are no searches."""

from collections import Counter
from dataclasses import replace

import networkx
import numpy as np
import pandas as pd
import pytest
from support import a_fifth, assert_same, context_of, figures, frame, random_edges, scores, settings, shared, table

import centrality_udfs as cu
from centrality_udfs.engines import budget
from centrality_udfs.engines.blocks import levels
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.graph.communities import detect
from centrality_udfs.ingest.synthetic.calls import planted_graph
from centrality_udfs.runtime.spark.workspace import Workspace

ITERATED = [*random_edges(6, sizes=(520, 500, 4), weights=None, density=3), ("0.1", "0.1", 5), ("0.2", "end", 1)]


def planted(size):
    graph = planted_graph(size, 5 * size, np.random.default_rng(3))
    return list(zip(graph.src.tolist(), graph.dst.tolist(), graph.weight.tolist(), strict=True))


def test_no_executor_is_given_the_whole_graph_and_nothing_is_left(spark, monkeypatch):
    cliques = [(f"{c}.{a}", f"{c}.{b}", 1 + (a * b + c) % 3) for c in range(4) for a in range(6) for b in range(a)]
    edges = [*cliques, ("0.0", "1.0", 1), ("1.1", "2.0", 1), ("2.1", "3.0", 1), ("x", "y", 1)]
    expected = cu.score(frame(spark, edges), settings(communities__firmness="never"))
    before = set(spark.sparkContext._jsc.getPersistentRDDs())
    monkeypatch.setattr(OnExecutors, "run", lambda *_: pytest.fail("an executor was given the whole graph"))
    result = cu.score(frame(spark, edges), settings(graph__memory_mb=0.0015))
    assert len(set(spark.sparkContext._jsc.getPersistentRDDs()) - before) == len(result.tables.keys() - {"network"})
    assert figures(result) == pytest.approx(figures(expected))
    assert_same(table(result.scores), table(expected.scores))


@pytest.mark.parametrize("shape", ["hub", pytest.param("random", marks=pytest.mark.slow)])
def test_every_block_fits_and_every_edge_lies_in_one(spark, monkeypatch, shape):
    """The hub's edges alone are more than a block may hold."""
    random, work = np.random.default_rng(0), Workspace(spark)
    pairs = {(min(pair), max(pair)) for pair in random.integers(3000, size=(3000, 2)).tolist() if pair[0] != pair[1]}
    others = [(-1, node) for node in range(3000)] if shape == "hub" else [(n, 3000 + n * 7 % 500) for n in range(3000)]
    edges = [(a, b, random.lognormal()) for a, b in (*pairs, *others)]
    monkeypatch.setattr(levels, "_FEWEST_OF_A_HUB", 100)
    engine = context_of(work, edges, graph__memory_mb=a_fifth(edges)).engine
    network = engine.network

    def sizes(block):
        block.answer(masters=block.masters, nodes=len(block["ids"]), arcs=block["arcs_weight"])

    with Program(engine.graph.inputs) as program:
        found = program.step(sizes)
    assert max(budget.graph_bytes(block["nodes"], len(block["arcs"]) / 2) for block in found) <= network.budget.graph
    assert sum(block["masters"] for block in found) == network.size
    assert sorted(np.concatenate([block["arcs"] for block in found])) == sorted([edge[2] for edge in edges] * 2)
    assert len(engine.sizes) == networkx.number_connected_components(networkx.Graph([edge[:2] for edge in edges]))
    work.close()


def test_blocks_that_get_nobody_shift_no_place(spark):
    work, edges = Workspace(spark), random_edges(4, sizes=(6, 3))
    graph = context_of(work, edges, graph__memory_mb=1e-4).engine.graph
    assert 0 in np.diff(graph.starts)
    assert sorted(row["place"] % 9 for row in graph.nodes.collect()) == list(range(9))
    work.close()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["planted", "condmat"])
def test_communities_are_as_good_and_connected(spark, name):
    edges = planted(20_000) if name == "planted" else pd.read_csv(shared("data/condmat/edges.csv.gz")).values.tolist()
    within, beyond = (
        cu.score(frame(spark, edges), settings(measures="pcc", graph__memory_mb=size)) for size in (0, a_fifth(edges))
    )
    assert figures(beyond)["modularity"] > 0.99 * figures(within)["modularity"]
    assert figures(beyond)["circles"] == pytest.approx(figures(within)["circles"], rel=0.05)
    graph, community = networkx.Graph([(str(a), str(b)) for a, b, _ in edges]), table(beyond.scores)["community"]
    assert all(
        networkx.is_connected(graph.subgraph(members)) for members in community.groupby(community).groups.values()
    )


@pytest.mark.slow
def test_a_community_that_fits_no_task_is_left_as_its_groups(spark, caplog):
    """At this resolution, the ring of cliques would be one community."""
    edges = [(f"{c}.{a}", f"{c}.{b}", 1) for c in range(60) for a in range(8) for b in range(a)]
    edges += [(f"{c}.0", f"{(c + 1) % 60}.1", 0.2) for c in range(60)]
    found = scores(spark, edges, measures="pcc", graph__memory_mb=0.02, communities__resolution=0.001)["community"]
    assert "are left as the smaller groups" in caplog.text
    assert "split by a hash" not in caplog.text
    assert (found.groupby(found.index.str.split(".").str[0]).nunique().max(), found.nunique() > 4) == (1, True)


def test_a_community_that_still_fits_no_task_is_split_and_counted(spark):
    edges = [(f"x{a}", f"x{b}", 1) for a in range(20) for b in range(a)] + [("y0", "y1", 1), ("y1", "y2", 1)]
    work = Workspace(spark)
    engine = context_of(work, edges).engine
    network = engine.network = replace(engine.network, budget=engine.network.budget._replace(graph=4000, held=False))
    members = engine.components.select("id", community="component")
    members, split = detect._split_oversized(engine.community_engine(), members)
    parts = table(members.join(network.nodes).table().to_pandas())["community"]
    inside = Counter(parts[a] for a, b, _ in edges if parts[a] == parts[b])
    assert budget.graph_bytes(0, max(inside.values())) <= 4000
    assert parts.groupby(parts.index.str[0]).nunique().to_dict() == {"x": 4, "y": 1}
    assert split == 1


@pytest.mark.parametrize("memory_mb", [0, pytest.param(0.0008, marks=pytest.mark.slow)])
def test_label_propagation_finds_two_cliques(spark, memory_mb):
    edges = [(f"{c}{a}", f"{c}{b}", 2) for c in "xy" for a in range(5) for b in range(a)] + [("x0", "y0", 1)]
    chosen = {"communities__method": "label_propagation", "graph__memory_mb": memory_mb}
    found = scores(spark, edges, measures="degree", **chosen)["community"]
    assert found.groupby(found.index.str[0]).agg(set).tolist() in ([{0}, {1}], [{1}, {0}])


@pytest.mark.parametrize("setting", ["paths.engine=replicated", "pcc.scope=graph", "communities.method=girvan_newman"])
def test_what_needs_the_whole_graph_is_refused(spark, setting):
    with pytest.raises(cu.InputError, match=f"{setting} needs the whole graph.*graph.memory_mb"):
        cu.score(frame(spark, random_edges(1)), cu.load_settings(overrides=[setting, "graph.memory_mb=0.0001"]))


@pytest.mark.parametrize(
    ("count", "directed"), [(3, True), *(pytest.param(n, False, marks=pytest.mark.slow) for n in (1, 16))]
)
def test_eigenvector_pagerank_and_coreness_equal_the_solvers_in_one_task(spark, on_blocks, count, directed):
    chosen = {"measures": "eigenvector,eigenvector_per_component,pagerank,coreness", "graph__directed": directed}
    chosen |= {"graph__self_loops": True, "iteration__damping": 0.6}
    found = on_blocks(count, ITERATED, **chosen)
    expected = scores(spark, ITERATED, **chosen).drop(columns=["community", "firmness"])
    assert np.allclose(found[expected.columns], expected, rtol=1e-7, atol=1e-8)
    assert_same(found, expected[["pagerank", "coreness"]])


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["eigenvector", "pagerank"])
def test_says_so_when_it_does_not_converge(on_blocks, measure):
    with pytest.raises(cu.CentralityError, match="did not converge in 2 supersteps"):
        on_blocks(3, ITERATED, measures=measure, iteration__limit=2)
