"""A catalog table as the input, and the catalog's table of every run's scores."""

import lakehouse
import pandas as pd
import pytest
from replay import by_day, made_up
from support import QUICK, assert_same, files_holding, flags, save, settings, stored_ties

import centrality_udfs as cu

DAYS = by_day(made_up(3, calls=30, people=12, weekend=1, holiday=1, seed=7))


@pytest.fixture
def schema(spark, tmp_path):
    spark.sql(f"CREATE SCHEMA lake LOCATION '{tmp_path}/lake'")
    yield "lake"
    spark.sql("DROP SCHEMA lake CASCADE")


def write(spark, days, *partitions):
    rows = spark.createDataFrame(lakehouse.dated(pd.concat(days)))
    rows.write.mode("overwrite").partitionBy(*partitions).saveAsTable("lake.calls")


def test_a_week(spark, schema, tmp_path):
    gone, _ = lakehouse.a_week(spark, schema, "parquet", tmp_path / "out")
    spark.sql("DROP TABLE lake.landing")
    assert not files_holding(gone[1:], tmp_path)


@pytest.mark.parametrize("condition", ["1 = 1; DROP TABLE lake.calls", "day = 1", "dt = '", " ", "true) OR (true"])
def test_a_condition_is_nothing_more(spark, cli, schema, tmp_path, condition):
    write(spark, DAYS, "dt")
    code, _, said = cli("update", "table:lake.calls", "--where", condition, "--out", tmp_path / "out")
    assert (code, "--where" in said, spark.catalog.tableExists("lake.calls")) == (2, True, True)


def test_files_take_no_condition(cli, tmp_path):
    code, _, said = cli("run", save(tmp_path / "a.csv", DAYS[0]), "--where", "true", "--out", tmp_path / "out")
    assert (code, "limits a table" in said) == (2, True)


@pytest.mark.parametrize("partitions", [["dt"], []])
def test_part_of_a_day_replaces_only_itself(spark, cli, schema, tmp_path, partitions):
    write(spark, DAYS[:2], *partitions)
    load = ["update", "table:lake.calls", "--out", tmp_path / "out", *flags(QUICK)]
    assert cli(*load)[0] == cli(*load, "--where", "duration > 0")[0] == 0
    assert_same(stored_ties(cu.open_run(spark, tmp_path / "out")), lakehouse.ties_of(DAYS[:2]))
    days = DAYS[:2]
    for last in (DAYS[2], DAYS[2].assign(start=DAYS[2]["start"] - 1, duration=5).iloc[1:]):
        write(spark, [*days, last], *partitions)
        assert cli(*load, "--where", "dt = '2025-01-03' and duration >= 0")[0] == 0
        assert_same(stored_ties(cu.open_run(spark, tmp_path / "out")), lakehouse.ties_of([*days, last]))


def test_forget_reaches_the_name_of_a_partition(spark, schema, tmp_path):
    gone = "anna.berg@example.org"
    calls = DAYS[0].assign(caller=DAYS[0]["caller"].replace(DAYS[0]["caller"].iloc[0], gone))
    write(spark, [calls.assign(owner=gone), DAYS[1].assign(owner="a/b")], "owner", "dt")
    where = "dt = string(date_sub('2025-01-02', 1))"
    cu.update(spark, "table:lake.calls", tmp_path / "out", settings(QUICK), where=where)
    assert_same(
        stored_ties(cu.update(spark, "table:lake.calls", tmp_path / "out")), lakehouse.ties_of([calls, DAYS[1]])
    )
    cu.forget(spark, gone, tmp_path / "out")
    assert not files_holding("anna.berg", tmp_path / "out")


def test_the_history_of_scores_outlives_its_catalog_and_gains_columns(spark, schema, tmp_path):
    runs = []
    for number, measures in enumerate(["degree", "degree", "degree,pagerank"]):
        chosen = settings(QUICK, store__catalog=schema, store__scores_history=True, measures=measures)
        runs.append(cu.update(spark, save(tmp_path / f"{number}.csv", DAYS[number]), tmp_path / "out", chosen))
        if not number:
            spark.sql("DROP TABLE lake.scores_history")  # as when a session without a metastore ends
    ranked = spark.table("lake.scores_history").toPandas().groupby("centrality_run")["pagerank"].agg(["size", "count"])
    assert list(ranked.loc[[run.id for run in runs], "size"]) == [run.info.people for run in runs]
    assert list(ranked.loc[[run.id for run in runs], "count"]) == [0, 0, runs[-1].info.people]
