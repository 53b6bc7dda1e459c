"""The Pregel engine, on real GraphFrames."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import reference
from pyspark.sql import functions as F
from support import PATH_MEASURES, assert_same, frame, random_edges, scores, settings, shared, table
from test_paths import check_layers, layers

import centrality_udfs as cu
from centrality_udfs.engines.pregel import hops, jars, programs, rounds, search
from centrality_udfs.runtime.spark.workspace import Workspace

PREGEL = {"paths__engine": "pregel", "paths__exact_below": 0, "measures": PATH_MEASURES}


def persisted(spark):
    return set(spark.sparkContext._jsc.getPersistentRDDs())


@pytest.mark.parametrize("directed", [pytest.param(False, marks=pytest.mark.slow), True])
def test_equals_brute_force_and_leaves_only_its_results(spark, directed):
    edges, before = random_edges(4, sizes=(7, 6, 5, 3, 2)), persisted(spark)
    result = cu.score(frame(spark, edges), settings(**PREGEL, graph__directed=directed, graph__alpha=1))
    assert_same(table(result.scores), reference.path_measures(edges, directed))
    assert len(persisted(spark) - before) == len(result.tables) - 1  # the table `network` is on the driver
    assert spark.sparkContext.getCheckpointDir() is None


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_both_engines_agree_whatever_the_row_order_and_partitions(spark, directed):
    edges = random_edges(5, sizes=(60, 30, 5, 2), density=4)
    common = {"paths__pivots": 6, "paths__seed": 3, "paths__exact_below": 4, "graph__directed": directed}
    common |= {"measures": "default,ewc_by_distance", "paths__leaders": 0}
    expected = scores(spark, edges, **common, paths__engine="replicated")
    spark.conf.set("spark.sql.shuffle.partitions", 3)
    try:
        shuffled = frame(spark, edges[::-1]).repartition(3)
        found = table(cu.score(shuffled, settings(**common, paths__engine="pregel", paths__batch=4)).scores)
    finally:
        spark.conf.set("spark.sql.shuffle.partitions", 1)
    assert expected["exact"].sum() == 7
    assert_same(found, expected)


@pytest.mark.slow
def test_both_engines_agree_after_adding_pivots(spark):
    common = {"paths__pivots": 4, "paths__max_pivots": 9, "paths__target_error": 0.001, "paths__exact_below": 0}
    common |= {"measures": PATH_MEASURES, "paths__leaders": 0}
    edges = random_edges(5, sizes=(60, 30, 3), density=4)
    assert_same(scores(spark, edges, **common, paths__engine="pregel"), scores(spark, edges, **common))


@pytest.mark.slow
def test_many_batches_side_by_side_count_once_and_leave_nothing(spark):
    common = {"paths__pivots": 11, "paths__exact_below": 0, "measures": PATH_MEASURES, "paths__leaders": 0}
    edges, before = random_edges(5, sizes=(30,), density=4), persisted(spark)
    result = cu.score(frame(spark, edges), settings(**common, paths__engine="pregel", paths__batch=1))
    assert len(persisted(spark) - before) == len(result.tables) - 1  # the table `network` is on the driver
    assert_same(table(result.scores), scores(spark, edges, **common))


def distances(spark, arcs, source):
    jars.load_graphframes(spark)
    edges = frame(spark, arcs).selectExpr("bigint(src) as src", "bigint(dst) as dst", "weight as cost")
    nodes = edges.select(F.explode(F.array("src", "dst")).alias("id")).distinct()
    work = Workspace(spark)
    far = rounds.converge(
        work,
        nodes.withColumn("sources", (F.col("id") == source).cast("long")),
        edges,
        programs.distances(range(1), False),
    )
    return far, {row.id: np.inf if row.far.d0 is None else row.far.d0 for row in far.collect()}


@pytest.mark.parametrize(("kind", "source"), [("directed", 1), ("undirected", 2)])
def test_distances_match_graphalytics(spark, kind, source):
    arcs = np.loadtxt(shared(f"data/graphalytics/example-{kind}.e")).tolist()
    arcs = [(int(a), int(b), w) for a, b, w in arcs + [(b, a, w) for a, b, w in arcs] * (kind == "undirected")]
    expected = dict(np.loadtxt(shared(f"data/graphalytics/example-{kind}-SSSP")))
    assert distances(spark, arcs, source)[1] == pytest.approx(expected)


@pytest.mark.slow
def test_a_chain_of_60_hops_converges_and_its_plan_does_not_grow(spark):
    far, found = distances(spark, [(i, i + 1, 0.5) for i in range(60)], 0)
    assert found == {i: i / 2 for i in range(61)}
    assert far._jdf.queryExecution().optimizedPlan().stats().sizeInBytes() < 2**64


@pytest.mark.slow
def test_logarithmic_counts_give_the_same_scores(spark, monkeypatch):
    monkeypatch.setattr(search, "LARGEST_COUNT", 1.5)
    check_layers(scores(spark, layers(3, 2), **PREGEL), 3, 2)


@pytest.mark.slow
def test_ewc_with_more_pivots_than_lanes_and_more_hops_than_a_round(spark):
    weights = np.random.default_rng(0).lognormal(size=400).tolist()
    edges, before = [(a, b, weights.pop()) for a, b, _ in layers(rounds.ROUND + 2, 5)], persisted(spark)
    result = cu.score(frame(spark, edges), settings(**PREGEL | {"measures": "ewc"}))
    assert len(persisted(spark) - before) == len(result.tables) - 1  # the table `network` is on the driver
    assert_same(table(result.scores), scores(spark, edges, measures="ewc"))


def test_hop_messages_merge_beyond_1e308_paths():
    log_paths = [2000 + np.log(3), 0.0, 2000.0]
    messages = {"id": [7, 7, 7], "lane": [63, 0, 63], "log_paths": log_paths, "first": [1.0, 9, 5], "last": [4.0, 9, 8]}
    (front,) = hops._merged(pa.table(messages)).to_pylist()
    assert front["lanes"] == 1 - 2**63
    assert list(front["arrivals"][1].values()) == pytest.approx([63, 2000 + np.log(4), 2, 5])


def test_a_folder_of_jars_is_used_and_checked(spark, tmp_path):
    found = jars.graphframes_jars(spark)
    with pytest.raises(cu.InputError, match=f"lacks {found[0].name}"):
        jars.graphframes_jars(spark, str(tmp_path))
    for jar in found:
        (tmp_path / jar.name).write_bytes(jar.read_bytes())
    assert pd.Series(jars.graphframes_jars(spark, str(tmp_path))).map(lambda jar: jar.parent == tmp_path).all()
