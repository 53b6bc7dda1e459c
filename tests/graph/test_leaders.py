"""The top of each path measure on sampled components, against igraph and against exact runs."""

import logging

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import PATH_MEASURES, in_process, local_scores, random_edges, scored, scores, settings, table

from centrality_udfs.graph.paths import top
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import PivotSample
from centrality_udfs.ingest.synthetic.calls import planted_graph


def planted_edges(people, seed, tied=False):
    graph = planted_graph(people, 4 * people, np.random.default_rng(seed))
    weight = np.ceil(graph.weight).clip(max=2) if tied else graph.weight
    return list(zip(graph.src, graph.dst, weight, strict=True))


def igraph_betweenness(edges, directed):
    graph = igraph.Graph.TupleList([(str(a), str(b), w) for a, b, w in edges], directed=directed, weights=True)
    return pd.Series(graph.betweenness(weights=[w**-0.5 for w in graph.es["weight"]]), graph.vs["name"])


@pytest.mark.parametrize(("directed", "tied"), [(False, False), (False, True), (True, False), (True, True)])
def test_the_listed_leaders_are_the_true_ones(directed, tied):
    edges, measures = planted_edges(3000, 1, tied), [*PATH_MEASURES, "in_closeness", "ewc_by_distance"]
    common = {"graph__directed": directed, "measures": measures}
    true = local_scores(edges, **common)
    found = local_scores(edges, **common, paths__exact_below=100, paths__pivots=96, paths__leaders=30)
    brokers = igraph_betweenness(edges, directed)[true.index]
    assert np.allclose(true["betweenness"], brokers)
    exact = ["closeness", "in_closeness", "harmonic", "ewc"]
    for name in (*exact, "betweenness"):
        listed = found.nlargest(30, name)
        assert not listed["exact"].any()
        assert np.allclose(listed[[*exact, "ewc_2", "ewc_3"]], true.loc[listed.index, [*exact, "ewc_2", "ewc_3"]], 1e-9)
        assert (listed[[f"{each}_se" for each in exact]] == 0).all(axis=None)
        assert listed.index.isin(true.nlargest(30, name).index).sum() >= (26 if name == "betweenness" else 29)
    error = (listed["betweenness"] - brokers[listed.index]).abs()
    assert (error / brokers[listed.index]).mean() < 0.07
    assert (error <= 1.96 * listed["betweenness_se"]).mean() >= 0.85


def test_the_leaders_among_subscribers_are_settled_too():
    edges, listed = planted_edges(3000, 1), pd.DataFrame({"node": map(str, range(0, 3000, 7))})
    exact = settings(measures=["closeness", "ewc"])
    sampled = settings(measures=["closeness", "ewc"], paths__exact_below=100, paths__pivots=96, paths__leaders=10)
    true = table(scored(edges, exact, subscribers=listed).scores).query("subscriber")
    found = table(scored(edges, sampled, subscribers=listed).scores)
    for name in ("closeness", "ewc"):
        first = found.query("subscriber").nlargest(10, name)
        assert not first["exact"].any()
        assert np.allclose(first[name], true.loc[first.index, name], 1e-9, 0)
        assert first.index.isin(true.nlargest(10, name).index).sum() >= 9


def test_without_further_searches_lucky_nodes_do_not_fill_the_list():
    """With 32 pivots the plain sum finds about half of them, and the listed are twice too high."""
    edges = planted_edges(4000, 2)
    true = igraph_betweenness(edges, False)
    found = local_scores(edges, measures="betweenness", paths__exact_below=100, paths__pivots=32, paths__leaders=0)
    listed = found.nlargest(50, "betweenness")
    assert listed.index.isin(true.nlargest(50).index).sum() >= 37
    assert listed["betweenness"].sum() == pytest.approx(true[listed.index].sum(), rel=0.15)
    assert ((listed["betweenness"] - true[listed.index]).abs() <= 1.96 * listed["betweenness_se"]).mean() >= 0.85
    assert found["betweenness"].sum() == pytest.approx(true.sum(), rel=0.05)


def test_the_estimates_add_up_to_the_true_total_where_the_mirror_image_overrates_them():
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(60, 60))
    weights = np.random.default_rng(1).lognormal(0, 1, graph.size())
    edges = [(*pair, weight) for pair, weight in zip(graph.edges, weights, strict=True)]
    found = local_scores(edges, measures="betweenness", paths__exact_below=100, paths__leaders=0)["betweenness"]
    assert found.min() >= 0
    assert found.sum() == pytest.approx(igraph_betweenness(edges, False).sum(), rel=0.01)


@pytest.mark.parametrize("pivots", [64, 256])
def test_a_number_that_calls_a_third_of_the_people_keeps_its_score(pivots):
    edges = planted_edges(3000, 3)
    weight = np.quantile([weight for *_, weight in edges], 0.8)
    edges += [("service", person, weight) for person in range(0, 3000, 3)]
    true = igraph_betweenness(edges, False)["service"]
    found = local_scores(edges, measures="betweenness", paths__exact_below=100, paths__pivots=pivots, paths__leaders=0)
    assert not found.loc["service", "exact"]
    assert found.loc["service", "betweenness"] == pytest.approx(true, rel=0.8 / pivots**0.5)


def joined_by_one(large, small, directed=False):
    edges = [*random_edges(8, sizes=(large, small), weights=None, density=3), ("0.5", "gate", 1), ("gate", "1.5", 1)]
    return edges + [(b, a, w) for a, b, w in edges] * directed


@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"paths__leaders": 0},
        {"graph__directed": True},
    ],
)
def test_a_bottleneck_of_two_ties_keeps_its_score(chosen):
    directed = chosen.get("graph__directed", False)
    found = local_scores(joined_by_one(30_000, 3000, directed), measures="betweenness", **chosen).loc["gate"]
    assert not found["exact"]
    assert found["betweenness"] == pytest.approx(30_000 * 3000 * (1 + directed), rel=0.1)


@pytest.mark.slow
def test_that_bottleneck_on_pregel(spark):
    found = scores(spark, joined_by_one(30_000, 3000), measures="betweenness", paths__engine="pregel").loc["gate"]
    assert (found["exact"], found["betweenness"]) == (False, pytest.approx(30_000 * 3000, rel=0.1))


def test_components_that_are_quick_to_solve_are_exact():
    """With `exact_below` at 200 there is time for 2.4 million arcs: the components of 300 and 400, not that of 900."""
    edges = random_edges(9, sizes=(900, 400, 300, 20), weights=None)
    common = {"measures": "closeness", "paths__exact_below": 200, "paths__pivots": 16}
    assert local_scores(edges, **common)["exact"].sum() == 720
    assert local_scores(edges, **common, paths__leaders=0)["exact"].sum() == 20


def test_a_ring_in_which_all_are_level_ends_with_right_values():
    size = 3001
    found = local_scores([(i, (i + 1) % size, 1) for i in range(size)], paths__exact_below=0, paths__leaders=5)
    assert np.allclose(found["closeness"], 4 / (size + 1), rtol=0.02)
    assert np.allclose(found["betweenness"], (size - 1) * (size - 3) / 8, rtol=0.1)


def test_a_chain_gets_few_searches_and_true_errors(caplog):
    size = 20_000
    with caplog.at_level(logging.INFO):
        found = local_scores([(i, i + 1, 1) for i in range(size - 1)], measures=PATH_MEASURES, paths__exact_below=0)
    before = found.index.astype(int).to_numpy()
    after, harmonic = size - 1 - before, np.r_[0, np.cumsum(1 / np.arange(1, size))]
    true = dict.fromkeys(("harmonic", "ewc"), (harmonic[before] + harmonic[after]) / (size - 1))
    true |= {"betweenness": before * after, "closeness": 2 * (size - 1) / (before**2 + after**2 + size - 1)}
    for name, values in true.items():
        assert (abs(found[name] - values) <= 5 * found[f"{name}_se"] + 1e-9 * values).all(), name
    assert 100 <= sum(each.args[0] for each in caplog.records if "settling the top" in each.msg) <= 3000


@pytest.mark.parametrize("called", [0, 4000])
def test_leaders_among_the_level_contacts_of_two_hubs_are_given_up_with_a_warning(monkeypatch, caplog, called):
    monkeypatch.setattr(top, "_ARCS_TO_READ", 0)  # as few searches in a round as on a large graph
    graph = planted_graph(6000, 9000, np.random.default_rng(1))
    edges = list(zip(graph.src, graph.dst, graph.weight, strict=True))
    edges += [(-1 - i % 2, 10_000 + i, 1.0) for i in range(called)] + [(10_000 + i, i, 1.0) for i in range(called)]
    chosen = {"paths__exact_below": 0, "paths__pivots": 32, "paths__leaders": 10, "paths__seed": 0}
    with caplog.at_level(logging.INFO):
        found = local_scores(edges, measures=["ewc", "closeness"], **chosen)
    estimates = [found.nlargest(10, name)[f"{name}_se"].any() for name in ("ewc", "closeness")]
    assert estimates == [bool(called)] * 2
    assert caplog.text.count("too many people are level") == bool(called)
    assert ("the top 10 by closeness, ewc to settle" in caplog.text) == bool(called)
    assert 2 <= caplog.text.count("settling the top") <= 4


@pytest.mark.parametrize("pivots", [1, 2])
def test_next_to_no_pivots_still_give_numbers(pivots):
    edges = random_edges(10, sizes=(80, 40), weights=None)
    found = local_scores(edges, paths__exact_below=0, paths__pivots=pivots, graph__directed=True)
    assert np.isfinite(found[PATH_MEASURES]).all(axis=None)
    assert (found[PATH_MEASURES] >= 0).all(axis=None)


def test_a_larger_sample_adds_to_the_searches_made():
    edges = planted_edges(3000, 3)
    context = in_process(edges, settings(paths__exact_below=100, paths__leaders=20))
    search = PivotSample(context.engine, context.degree, context.settings.paths, Needs(betweenness=True))
    network, true = context.network, igraph_betweenness(edges, False)
    errors = []
    for pivots in (32, 224):
        found = search.add(pivots).join(network.nodes).table().to_pandas().set_index("node")
        errors.append((found["dependency"] / true - 1)[true.nlargest(20).index].abs().mean())
    assert [len(sample.pivots) for sample in search.top.samples] == [32, 224]
    assert len(search.searcher.drawn["cost"][0]) == 224
    assert errors[1] < min(0.04, 0.6 * errors[0])
    assert found["dependency"].sum() == pytest.approx(true.sum(), rel=0.02)


def test_closeness_alone_settles_the_top_of_a_directed_graph():
    edges, common = planted_edges(1000, 1), {"measures": "closeness", "graph__directed": True}
    true = local_scores(edges, **common)["closeness"]
    listed = local_scores(edges, **common, paths__exact_below=10, paths__leaders=5).nlargest(5, "closeness")
    assert (listed["closeness"].tolist(), listed["exact"].any()) == (pytest.approx(true.nlargest(5).tolist()), False)
