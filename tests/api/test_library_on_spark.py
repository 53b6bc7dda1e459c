"""The library on Spark DataFrames and in SQL, and DataFrames of unusual types in the pipeline's functions."""

import datetime
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as how_many
from hypothesis import strategies as st
from library_cases import FUNCTIONS, assert_true, grouped_edges
from pyspark.errors import AnalysisException
from support import a_fifth, assert_same, edge_table, random_edges, settings, table

import centrality_udfs as cu
from centrality_udfs.api.library import on_spark
from centrality_udfs.engines import choice

DECIMALS = [(Decimal(1), 2), (Decimal(2), 3)], "src decimal(38, 10), dst int"
BYTES = [(b"\x00\x80", b"\x00\x81"), (b"\x00\x81", b"\x00\x82")], "src binary, dst binary"
STRUCTS = [(("a, b", "c"), ("a", "b, c"))], "src struct<x: string, y: string>, dst struct<x: string, y: string>"


@pytest.fixture
def in_tasks(monkeypatch):
    monkeypatch.setattr(choice, "IN_PROCESS_ROWS", 0)


def jobs(spark):
    return spark.sparkContext._jsc.sc().dagScheduler().numTotalJobs()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("by", [None, "g"])
def test_each_function_equals_an_independent_result(spark, by, directed):
    edges = grouped_edges(3 if by else 1)
    frame = spark.createDataFrame(edges).coalesce(1)
    for name, keywords in FUNCTIONS.items():
        before = jobs(spark)
        found = getattr(cu, name)(frame, by=by, directed=directed, **keywords).toPandas()
        assert jobs(spark) - before <= 5
        assert_true(name, found, edges, directed)


@pytest.mark.long
@pytest.mark.parametrize("name", ["edge_betweenness", "pcc"])
def test_small_groups_share_tasks_and_a_large_one_takes_the_executors(spark, in_tasks, monkeypatch, name):
    edges, large = grouped_edges(4), []
    monkeypatch.setattr(on_spark, "_MOST_ROWS_IN_A_TASK", edges["g"].value_counts().max() - 1)
    monkeypatch.setattr(choice, "runner_for", lambda *given, own=choice.runner_for: large.append(1) or own(*given))
    found = getattr(cu, name)(spark.createDataFrame(edges), by="g", directed=True, **FUNCTIONS[name]).toPandas()
    assert_true(name, found, edges, directed=True)
    assert 1 <= len(large) < 4


@pytest.mark.long
@how_many(max_examples=2)
@given(seed=st.integers(0, 99))
def test_the_process_a_task_executors_and_blocks_agree_on_the_same_pivots(spark, seed):
    listed = random_edges(seed, sizes=(60, 7, 2), weights=(1, 2, 3) if seed % 3 else None, density=3)
    edges, measures = edge_table(listed).assign(g=0), "closeness,ewc,betweenness,strength"
    chosen = {"graph__directed": seed % 2 == 1, "paths__exact_below": 0, "paths__pivots": 8, "paths__leaders": 0}
    expected = table(cu.centrality(edges, measures, settings=settings(**chosen, paths__seed=seed)))
    assert expected["betweenness_se"].max() > 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "IN_PROCESS_ROWS", 0)
        for by, more in (("g", {}), (None, {}), (None, {"graph__memory_mb": a_fifth(listed)})):
            own = settings(**chosen, **more, paths__seed=seed)
            assert_same(table(cu.centrality(spark.createDataFrame(edges), measures, by=by, settings=own)), expected)


@pytest.mark.parametrize("most_rows", [100, 0])
def test_types_are_kept_and_nodes_are_added(spark, monkeypatch, most_rows):
    monkeypatch.setattr(choice, "IN_PROCESS_ROWS", most_rows)
    month = datetime.datetime(2025, 3, 30, 2, 30)
    for rows, schema in (DECIMALS, BYTES):
        edges = spark.createDataFrame([(*row, month, None) for row in rows], f"{schema}, m timestamp_ntz, `a.b` string")
        found = cu.degree(edges, by=["m", "a.b"])
        assert found.dtypes[:3] == [*edges.dtypes[2:], ("node", edges.dtypes[0][1])]
        ids = [rows[0][0], rows[1][0], rows[1][1]]
        assert sorted(map(tuple, found.collect())) == [
            (month, None, *each) for each in zip(ids, (1, 2, 1), strict=True)
        ]
    edges = spark.createDataFrame([(1, "a", "b")], "g int, src string, dst string")
    for nodes in (
        pd.DataFrame({"g": [1, 2], "id": "z"}),
        spark.createDataFrame([(1, "z"), (2, "z")], "g int, x string"),
    ):
        found = cu.degree(edges, by="g", nodes=nodes).collect()
        assert sorted(map(tuple, found)) == [(1, "a", 1), (1, "b", 1), (1, "z", 0), (2, "z", 0)]
    assert cu.closeness(edges.limit(0), by="g").collect() == []
    with pytest.raises(cu.InputError, match="1 rows lack src or dst"):
        cu.degree(edges.selectExpr("g", "src", "string(null) as dst"), by="g")


def test_mistakes_are_refused_before_any_job(spark):
    edges, structs = spark.createDataFrame([("a", "b", "x")], ["src", "dst", "w"]), spark.createDataFrame(*STRUCTS)
    before = jobs(spark)
    for frame, keywords in ((edges, {"src": "a"}), (edges, {"weight": "w"}), (edges, {"by": edges.w}), (structs, {})):
        with pytest.raises(cu.InputError):
            cu.betweenness(frame, **keywords)
    assert jobs(spark) == before


def test_sql(spark):
    cu.register(spark)
    edges = grouped_edges(3)
    spark.createDataFrame(edges).toDF("a", "b", "w", "g").createOrReplaceTempView("library_edges")
    call = "SELECT * FROM centrality(TABLE(library_edges), '{}', src => 'a', dst => 'b', {})".format
    more = "weight => 'w', by => 'g', directed => true, settings => 'graph.alpha=1; pcc.components=100'"
    found = spark.sql(call("closeness, pcc", more)).toPandas()
    assert list(found) == ["g", "node", "closeness", "closeness_se", "community", "pcc", "pcc_rank"]
    for name in ("closeness", "pcc"):
        assert_true(name, found, edges, directed=True)
    whole = spark.sql(call("betweenness", "weight => NULL"))
    assert_same(table(whole), table(cu.betweenness(edges, weight=None)))
    spark.createDataFrame(*DECIMALS).selectExpr("*", "timestamp '2025-03-01' m").createOrReplaceTempView("library_ids")
    typed = spark.sql("SELECT string(m), node, degree FROM centrality(TABLE(library_ids), 'degree', by => 'm')")
    assert sorted(map(tuple, typed.collect())) == [("2025-03-01 00:00:00", *each) for each in ((1, 1), (2, 2), (3, 1))]
    with pytest.raises(AnalysisException, match="did you mean closeness"):
        spark.sql(call("closenes", "by => 'g'"))


@pytest.mark.parametrize(("rows", "schema"), [DECIMALS, BYTES, STRUCTS], ids=["decimal", "binary", "struct"])
def test_the_pipeline_keeps_typed_ids_apart_and_together(spark, rows, schema):
    edges = spark.createDataFrame(rows, schema)
    calls = edges.selectExpr(
        "src as caller", "dst as callee", "timestamp '2025-03-01 10:00:05' as start", "60 duration"
    )
    read = cu.read_calls(spark, calls).calls.collect()
    people = {row[end] for row in read for end in ("caller", "callee")}
    assert len(people) == len(rows) + 1
    if "struct" in schema:
        with pytest.raises(cu.InputError, match="holds structs"):
            cu.score(edges)
    else:
        assert set(table(cu.score(edges, settings(measures="degree")).scores).index) == people


def test_score_asks_for_the_weight_and_takes_the_keywords(spark):
    edges = grouped_edges(2).set_axis(["x", "y", "minutes", "g"], axis=1)
    frame, chosen = spark.createDataFrame(edges).coalesce(1), settings(measures="strength")
    with pytest.raises(cu.InputError, match="weight="):
        cu.score(frame.drop("g"), chosen, src="x", dst="y")
    with pytest.raises(cu.InputError, match="no rows"):
        cu.score(frame.limit(0), chosen, src="x", dst="y", weight=None)
    keywords = {"src": "x", "dst": "y", "weight": "minutes", "by": "g", "directed": True}
    result = cu.score(frame, chosen, nodes=pd.DataFrame({"node": ["0.1", "z"], "age": 3}), **keywords)
    assert_same(table(result.scores, ["g", "node"]), table(cu.strength(edges, **keywords), ["g", "node"]))
    assert result.network.filter("name = 'nodes'").orderBy("g").collect() == [(0, "nodes", 17), (1, "nodes", 18)]
