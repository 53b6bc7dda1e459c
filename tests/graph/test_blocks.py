"""Pregel by blocks, against the replicated engine, GraphFrames' Pregel and brute force."""

import numpy as np
import pytest
import reference
from support import PATH_MEASURES, a_fifth, assert_same, random_edges, scores
from test_paths import layers

from centrality_udfs.engines.blocks import in_tasks, programs
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.runtime.spark import backend

SAMPLED = {
    "measures": [*PATH_MEASURES, "in_closeness", "ewc_by_distance"],
    "paths__exact_below": 0,
    "paths__pivots": 10,
    "communities__firmness": "never",
}


def ladder(rungs):
    weights = np.random.default_rng(0).choice([1, 2, 4], 3 * rungs).tolist()
    rails = [(f"{side}{i}", f"{side}{i + 1}") for side in "ab" for i in range(rungs - 1)]
    return [(a, b, weights.pop()) for a, b in (*rails, *((f"a{i}", f"b{i}") for i in range(rungs)))]


GRAPHS = {
    "directed": (random_edges(1, sizes=(200,), weights=None, density=3), True),
    "tied": (random_edges(2, sizes=(200,), weights=(1, 4), density=3), False),
    "components": (random_edges(3, sizes=(90, 60, 30, 9, 5, 2, 2)), False),
    "thin": (ladder(80), False),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", GRAPHS)
def test_the_three_engines_agree(spark, on_blocks, name):
    edges, directed = GRAPHS[name]
    chosen = SAMPLED | {"graph__directed": directed, "graph__alpha": 1, "paths__leaders": 0}
    expected = scores(spark, edges, **chosen, paths__engine="replicated")
    assert not expected["exact"].all()
    for count in (1, 3, 16):
        assert_same(on_blocks(count, edges, **chosen).drop(columns="community"), expected.drop(columns="community"))
    assert_same(scores(spark, edges, **chosen, paths__engine="pregel"), expected)


@pytest.mark.parametrize(
    ("count", "directed"),
    [(3, True), pytest.param(16, True, marks=pytest.mark.slow), pytest.param(3, False, marks=pytest.mark.slow)],
)
def test_blocks_settle_the_same_top(spark, on_blocks, count, directed):
    edges = [*random_edges(4, sizes=(260, 40, 7, 2), weights=(1, 4), density=3), *ladder(12)]
    chosen = SAMPLED | {"graph__directed": directed, "graph__alpha": 1, "paths__leaders": 3}
    expected = scores(spark, edges, **chosen).drop(columns="community")
    assert expected["exact"].sum() == 9
    assert_same(on_blocks(count, edges, **chosen), expected)


@pytest.mark.parametrize(
    "kind", ["a job for each superstep", pytest.param("tasks keep nothing", marks=pytest.mark.slow)]
)
def test_both_places_for_supersteps_give_the_same(spark, on_blocks, monkeypatch, caplog, kind):
    """The first is for blocks of over 2 GB, and the second is as on Spark Connect."""
    edges = random_edges(5, sizes=(90, 30, 3), density=4)
    chosen = SAMPLED | {"paths__leaders": 2}
    expected = scores(spark, edges, **chosen).drop(columns="community")
    if kind == "tasks keep nothing":
        monkeypatch.setattr(backend.Embedded, "task_folder", backend.Cluster.task_folder)
        monkeypatch.setattr(backend.Embedded, "executors", lambda *_: [backend.Executor()] * 2)
    else:
        monkeypatch.setattr(in_tasks, "_LARGEST_GRAPH", 0)
    assert_same(on_blocks(3, edges, **chosen), expected)
    assert ("with all their supersteps inside tasks" in caplog.text) == (kind == "tasks keep nothing")


def test_exact_components_that_fit_no_task_equal_brute_force(on_blocks):
    edges = random_edges(4, sizes=(20, 12, 3, 2), density=3)
    found = on_blocks(3, edges, measures=PATH_MEASURES, graph__alpha=1)
    assert found["exact"].all()
    assert_same(found, reference.path_measures(edges, False))


@pytest.mark.slow
def test_small_components_are_gathered_from_the_blocks_that_they_straddle(spark):
    edges = [*random_edges(6, sizes=(400, 40, 35, 30, *[3] * 20), density=3), ("alone", "alone", 1), ("0.1", "0.1", 2)]
    chosen = SAMPLED | {"paths__exact_below": 50, "paths__leaders": 0, "graph__self_loops": True}
    chosen |= {"measures": [*PATH_MEASURES, "closeness_newman", "closeness_sna"]}
    expected = scores(spark, edges, **chosen).drop(columns="community")
    assert_same(scores(spark, edges, **chosen, graph__memory_mb=0.012), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "edges", [layers(330, 10), [(i, (i + 1) % 5000, 1 + i % 7) for i in range(5000)]], ids=["1e330 paths", "a ring"]
)
def test_long_graphs_take_far_fewer_supersteps_than_hops(spark, monkeypatch, edges):
    """Vertex by vertex, each of the five passes would take one for each of 330 or 2,500 hops."""
    chosen, steps, start = SAMPLED | {"paths__leaders": 0, "paths__pivots": 4}, [], Program._superstep
    monkeypatch.setattr(Program, "_superstep", lambda *given: steps.append(1) or start(*given))
    found = scores(spark, edges, **chosen, graph__memory_mb=a_fifth(edges))
    assert_same(found, scores(spark, edges, **chosen).drop(columns="community"))
    assert 0 < len(steps) < 150


@pytest.mark.slow
def test_more_pivots_add_to_the_sums_of_many_rounds(spark, on_blocks, monkeypatch):
    monkeypatch.setattr(programs, "_MOST_BATCHES", 2)
    chosen = SAMPLED | {"paths__max_pivots": 24, "paths__target_error": 0.001, "paths__leaders": 2}
    edges = random_edges(5, sizes=(90, 30, 3), density=4)
    assert_same(on_blocks(3, edges, **chosen), scores(spark, edges, **chosen).drop(columns="community"))
