"""Closeness, harmonic closeness, ewc and betweenness, against brute force and closed forms."""

import itertools

import networkx as nx
import numpy as np
import pytest
import reference
from support import PATH_MEASURES, assert_same, local_scores, random_edges

import centrality_udfs as cu


@pytest.mark.parametrize("directed", [False, True])
def test_exact_scores_equal_brute_force(directed):
    edges = random_edges(1, sizes=(14, 9, 5, 2))
    found = local_scores(edges, graph__directed=directed, graph__alpha=1)
    assert_same(found, reference.path_measures(edges, directed))
    assert found["exact"].all()
    assert (found[["closeness_se", "ewc_se", "betweenness_se"]] == 0).all(axis=None)


def test_three_equal_paths_in_any_row_order():
    """1 = 1/2 + 1/2 = 1/3 + 1/3 + 1/3."""
    edges = [("A", "B", 1), ("A", "C", 2), ("C", "B", 2), ("A", "D", 3), ("D", "E", 3), ("E", "B", 3)]
    for rows in (edges, edges[::-1]):
        found = local_scores(rows, graph__alpha=1, graph__directed=True, measures="betweenness")["betweenness"]
        assert found[["C", "D", "E"]].tolist() == pytest.approx([1 / 3, 1 + 1 / 3, 1 + 1 / 3])


def test_a_grid_counts_each_pair_once():
    found = local_scores([(a, b, 1) for a, b in nx.grid_2d_graph(50, 50).edges], measures="betweenness")
    assert round(found["betweenness"].max(), 4) == 90107.6986


def layers(count, width):
    nodes = itertools.product(range(count - 1), range(width), range(width))
    return [(f"{layer}.{a}", f"{layer + 1}.{b}", 1) for layer, a, b in nodes]


def check_layers(found, count, width):
    """Against the closed form. Pairs inside a neighbouring layer meet through both of that layer's neighbours."""
    layer = np.array([int(node.split(".")[0]) for node in found.index])
    inside = width * (width - 1) / 2
    beside = sum(
        np.where(
            (other >= 0) & (other < count), inside / np.where((other == 0) | (other == count - 1), width, 2 * width), 0
        )
        for other in (layer - 1, layer + 1)
    )
    assert np.allclose(found["betweenness"], layer * (count - 1 - layer) * width + beside, rtol=1e-9)
    assert np.allclose(found["ewc"], found["harmonic"], rtol=1e-9)


def test_path_counts_beyond_1e308():
    check_layers(local_scores(layers(330, 10), measures=PATH_MEASURES), 330, 10)


@pytest.mark.parametrize(("leaves", "pivots"), [(60_000, 256), (30, 1)])
def test_scaled_betweenness_of_a_star_neither_overflows_nor_passes_one(leaves, pivots):
    edges = [("hub", leaf, 1) for leaf in range(leaves)]
    found = local_scores(edges, measures="betweenness_scaled,closeness", paths__pivots=pivots, paths__exact_below=0)
    assert found["betweenness_scaled"].between(0, 1).all()
    assert np.isfinite(found["closeness"]).all()
    assert not found["exact"].any()
    if pivots > 1:
        assert found.loc["hub", "betweenness_scaled"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("directed", [False, True])
def test_estimates_are_unbiased_and_their_intervals_cover(directed):
    edges = random_edges(2, sizes=(1500, 4), weights=None, density=3)
    common = {"graph__directed": directed, "measures": PATH_MEASURES}
    truth, found = local_scores(edges, **common), local_scores(edges, **common, paths__exact_below=10)
    assert found["exact"].sum() == 4
    top = truth.nlargest(300, "betweenness").index
    for name in PATH_MEASURES:
        error = (found[name] - truth[name])[top]
        assert (error.abs() <= 1.96 * found[f"{name}_se"][top] + 1e-12).mean() > 0.85
        assert abs(error.sum()) < 0.03 * truth[name][top].sum()
        assert (found[f"{name}_se"][top] ** 2).sum() < 12 * (error**2).sum()


def test_target_error_adds_pivots_up_to_the_limit(caplog):
    edges = random_edges(3, sizes=(1200,), weights=None, density=3)
    common = {"measures": "closeness", "paths__exact_below": 0, "paths__pivots": 8, "paths__target_error": 0.01}
    common["paths__leaders"] = 0
    top = local_scores(edges, **common).nlargest(100, "closeness")
    assert 0.003 < (top["closeness_se"] / top["closeness"]).mean() <= 0.01
    local_scores(edges, **common, paths__max_pivots=10)
    assert "with 10 pivots" in caplog.text


def test_costs_that_would_overflow_are_refused():
    with pytest.raises(cu.InputError, match="rescale the weights"):
        local_scores([("a", "b", 1e-30), ("b", "c", 1)], graph__alpha=20)


def following_hubs(size):
    """Everybody follows two older people, and so reaches few. The younger half also call each other."""
    random = np.random.default_rng(0)
    pairs = {(node, int(node * random.random() ** 3)) for node in range(1, size) for _ in range(2)}
    pairs |= {(int(a), int(b)) for a, b in random.integers(size // 2, size, (size, 2)) if a != b}
    return [(a, b, random.lognormal()) for a, b in sorted(pairs)]


@pytest.mark.parametrize("exact_below", [0, 250])
def test_on_a_directed_graph_an_error_of_0_means_exact_and_the_intervals_hold_for_everybody(exact_below):
    edges, measures = following_hubs(3000), [*PATH_MEASURES, "in_closeness"]
    common = {"graph__directed": True, "measures": measures}
    truth = local_scores(edges, **common)
    found = local_scores(edges, **common, paths__exact_below=exact_below, paths__pivots=64, paths__leaders=3)
    assert not found["exact"].any()
    for name in measures:
        error, se = (found[name] - truth[name]).abs() - 1e-9 * truth[name], found[f"{name}_se"]
        assert (error[se == 0] <= 0).all()
        assert (error <= 1.96 * se)[truth[name] > 0].mean() > 0.9
    assert ((found["closeness_se"] == 0)[truth["closeness"] > 0].mean() > 0.5) == bool(exact_below)


def test_pivots_that_all_see_the_same_do_not_make_a_score_exact():
    edges = [("hub", leaf, 1) for leaf in range(2000)] + [(0, "far", 1)]
    truth = local_scores(edges, measures=PATH_MEASURES)
    found = local_scores(edges, measures=PATH_MEASURES, paths__exact_below=0, paths__pivots=8, paths__leaders=0)
    for name in PATH_MEASURES:
        assert np.allclose(*(each[name][found[f"{name}_se"] == 0] for each in (found, truth)), 1e-9, 0)
    assert (found["betweenness_se"] > 0).sum() == 2
