"""The parts of the betweenness estimator, and the exact searches of those who reach few."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support import random_edges

from centrality_udfs.engines.kernels import estimators, low_reach, mirror_estimator, ratio_estimator
from centrality_udfs.engines.kernels.mirror_estimator import LEVELS, Curve, Estimate, MirrorAndPlain

SIZE = 100_000


def curve(drawn, pivots):
    """From the dependencies of pivots that all had the same chance. `drawn` has a column for each node."""
    capped = SIZE * np.minimum(drawn, mirror_estimator.caps(SIZE)[0][:, None, None]).mean(axis=1)
    pooled, size = capped.sum(axis=1, keepdims=True), np.full(drawn.shape[1], float(SIZE))
    return Curve.seen(capped, pooled, SIZE**2 * drawn.var(axis=0) / len(drawn), size, pivots)


def estimated(*sides, pivots):
    size, row = np.full(sides[0].shape[1], float(SIZE)), np.zeros(sides[0].shape[1], int)
    both = MirrorAndPlain.of([curve(drawn, pivots) for drawn in sides], size, pivots)
    return both, both.blended(size, mirror_estimator.factors(both.by_level(size, row, 1)), row)


@given(arrays(float, (7, 7), elements=st.sampled_from([0, 0.25, 1])), st.integers(0, 7))
def test_the_bound_behind_the_mirror_image_holds_and_is_reached_by_nested_sets(shares, cap):
    def bound(shares):
        sources, targets = shares.sum(axis=1), shares.sum(axis=0)
        heavy = (sources > cap).sum()
        return np.minimum(sources, cap).sum() - cap * heavy + np.minimum(targets, heavy).sum()

    nested = np.sort(shares == 1, axis=1).astype(float)
    assert (shares.sum() <= bound(shares), nested.sum()) == (True, bound(nested))


@pytest.mark.parametrize("small", [30, 3000, 20_000])
def test_a_bottleneck_is_estimated_from_pivots_that_mostly_lie_on_its_large_side(small):
    on_the_small_side = round(256 * small / SIZE)
    drawn = np.repeat([small, SIZE - small], [256 - on_the_small_side, on_the_small_side])[:, None]
    _, found = estimated(drawn, pivots=256)
    assert found.value[0] == pytest.approx(small * (SIZE - small), rel=0.2)
    assert abs(found.value[0] - small * (SIZE - small)) < 1.96 * found.error[0]


def test_on_a_directed_graph_the_side_that_sees_a_node_gives_all_of_its_score():
    """Half of all sources pass it on their way to three targets, none of which is a pivot."""
    _, found = estimated(np.tile([3.0, 0.0], 128)[:, None], np.zeros((256, 1)), pivots=256)
    assert found.value[0] == pytest.approx(3 * SIZE / 2, rel=0.1)


def test_with_heavy_tails_it_beats_the_plain_sum_and_its_intervals_cover():
    """The pairs (s, t) with s t < 3,000,000 pass the node, as in a tree."""
    true = np.minimum(3e6 // np.arange(1, SIZE + 1), SIZE)
    drawn = np.random.default_rng(0).choice(true, (256, 2000))
    both, found = estimated(drawn, pivots=256)
    off, plain_off = (np.abs(2 * each.value / true.sum() - 1).mean() for each in (found, both.plain))
    assert off < 0.5 * plain_off
    assert (np.abs(found.value - true.sum() / 2) < 1.96 * found.error).mean() > 0.9


def test_the_levels_take_out_what_tied_paths_add_to_the_mirror_image():
    """Every pair has a thousandth of its paths through the node."""
    both, found = estimated(np.full((256, 500), SIZE / 1000), pivots=256)
    assert both.mirrored.value[0] > 1.8 * SIZE**2 / 2000
    assert found.value == pytest.approx(SIZE**2 / 2000, rel=0.01)


def test_a_noisy_level_follows_its_neighbours_and_a_sure_one_does_not():
    def factor(noise):
        plain, variance = np.full(LEVELS, 800.0), np.full(LEVELS, 1.0)
        plain[5], variance[5] = 2000.0, noise
        return mirror_estimator.factors(np.r_[plain, np.full(LEVELS, 1000.0), variance][None])[0, 5]

    assert (factor(1e7), factor(1)) == pytest.approx((0.8, 2), abs=0.01)


@pytest.mark.parametrize("sides", [("",), ("", "in_")])
def test_a_node_that_no_pivot_saw_has_the_error_of_one_pivot(sides):
    sample = estimators.Draws(256, 0, len(sides) == 2, sides, 1.0, 1.0)
    sums = {side + name: np.zeros(1) for side in sides for name in estimators.SUMS}
    sums |= {"component": np.zeros(1, int), "component_size": np.full(1, SIZE), "first_hop": np.ones(1)}
    pooled = estimators.Pooled(estimators.component_totals(sample, sums), np.ones((1, LEVELS)))
    found = estimators.estimates(sample, pooled, sums)
    assert (found["dependency"][0], found["dependency_se"][0]) == (0, SIZE / 256)


def test_a_side_with_few_linked_pivots_may_have_missed_its_part():
    """600 targets lie behind a node that everybody reaches. Only a tenth of them are far enough to count its pairs."""
    random, true, ones = np.random.default_rng(0), 600 * SIZE, np.ones(2000)
    near, far = (random.poisson(targets * 500 / SIZE, 2000) for targets in (540, 60))
    sources = ratio_estimator.Side(0.9 * true * ones, 0.005 * true * ones, 500 * ones)
    each = SIZE**2 / 500
    found = ratio_estimator.sum_of_sides([sources, ratio_estimator.Side(far * each, np.sqrt(far) * each, near + far)])
    assert (far == 0).mean() > 0.5
    assert (np.abs(found.value - true) < 1.96 * found.error).mean() > 0.95


def test_the_ratio_estimate_gains_from_the_bins_and_its_jackknife_is_honest():
    random = np.random.default_rng(0)
    bins = random.integers(100, 200, (300, 400))
    credit = np.exp((bins - 200) / 20) * random.gamma(25, 1 / 25, bins.shape)
    counts = np.zeros((400, ratio_estimator.BINS))
    counts[:, 100:200] = 1000
    found = ratio_estimator.estimate(credit, bins, np.ones(bins.shape), counts, SIZE)
    error = found.value - 1000 * np.exp(np.arange(-100, 0) / 20).sum()
    assert error.std() < 0.4 * (SIZE * credit.mean(axis=0)).std()
    assert found.error.mean() == pytest.approx(np.sqrt((error**2).mean()), rel=0.15)


def test_credits_that_are_all_alike_do_not_make_a_score_exact():
    alike = ratio_estimator.estimate(
        np.ones((50, 2)), np.zeros((50, 2), int), np.ones((50, 2)), np.zeros((2, ratio_estimator.BINS)), 900
    )
    assert (ratio_estimator.inverse_variance_mean(Estimate(np.full(2, 800.0), np.full(2, 80.0)), alike).error > 0).all()


def test_the_luck_that_made_a_candidate_is_taken_out():
    random = np.random.default_rng(0)
    first = np.sort(random.lognormal(0, 0.1, 4000))[-400:]
    fresh = random.lognormal(0, 0.05, 400)
    found = ratio_estimator.without_selection_bias(Estimate(first, 0.1 * first), Estimate(fresh, 0.05 * fresh))
    assert (np.median(first), np.median(found.value)) == pytest.approx((1.18, 1), abs=0.02)


@given(st.integers(0, 10_000), st.sampled_from([10**6, 15]))
def test_what_the_small_searches_call_known_equals_brute_force(seed, visits):
    edges = [(int(a[2:]), int(b[2:]), w) for a, b, w in random_edges(seed, sizes=(14,), density=1.4)]
    graph, given = nx.DiGraph([edge[:2] for edge in edges]), pd.DataFrame(edges, columns=["src", "dst", "weight"])
    is_left_out = given["src"] == edges[0][0]
    arcs = given[~is_left_out].assign(band=0, beyond=lambda rows: rows["dst"] == edges[0][0])
    arcs = arcs.assign(entering=arcs["src"].map(dict(graph.in_degree)), weight=arcs["weight"].astype(float))
    ids, values = low_reach.exact_scores(
        {name: arcs[name].to_numpy() for name in arcs}, lambda weight: 1 / weight, visits
    )
    found = pd.DataFrame(values, ids.astype(str), low_reach.COLUMNS)
    true = reference.path_measures([(str(a), str(b), w) for a, b, w in edges], True).loc[found.index]
    own = given.groupby("src")["weight"].sum()[ids].to_numpy()
    ours = {
        "closeness": found["reach"] ** 2 / found["distance"] / 13,
        "harmonic": found["harmonic"] / 13,
        "ewc": (found["ewc"] + own) / 13 / given["weight"].max(),
        "betweenness": found["dependency"],
    }
    assert all(np.allclose(column.dropna(), true[name][column.notna()]) for name, column in ours.items())
    if visits > 15:
        assert found["reach"].notna().tolist() == [not nx.has_path(graph, node, edges[0][0]) for node in ids]


def test_a_sum_of_a_few_uneven_parts_is_covered():
    random = np.random.default_rng(0)
    parts = random.lognormal(0, 1, (4000, 256)) * (random.random((4000, 256)) < 6 / 256)
    value, variance, true = parts.sum(1), (parts**2).sum(1), 6 * np.exp(0.5)

    missed = estimators._MISSED * value / np.maximum((parts > 0).sum(1), 1)

    def covered(error):
        return np.mean(abs(value - true) <= 1.96 * error)

    assert covered(np.sqrt(variance + missed**2)) < 0.9 < covered(estimators._at_upper_end(value, variance, missed))
