"""`update` and `forget` with real Delta and Iceberg tables, and with a warehouse that outlives its session."""

import json
import re
import sys

import pandas as pd
import pytest
from hosting import call, maven_jars, spark_environment
from support import QUICK, ROOT, START, command, day_of_calls, files_holding, flags, save

pytestmark = pytest.mark.platforms
GONE = "06641234567"
FIRST = [*day_of_calls(0), (GONE, "05551", START, 5)]
FORMATS = {
    "delta": (
        ["io.delta:delta-spark_4.1_2.13:4.4.1"],
        "calls",
        {
            "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
            "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
            "spark.sql.sources.default": "delta",
            "spark.databricks.delta.snapshotPartitions": "1",
            "spark.sql.sources.parallelPartitionDiscovery.parallelism": "1",  # or VACUUM takes 10,000 tasks
        },
    ),
    "iceberg": (
        ["org.apache.iceberg:iceberg-spark-runtime-4.1_2.13:1.12.0"],
        "lake.calls",
        {
            "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
            "spark.sql.catalog.lake": "org.apache.iceberg.spark.SparkCatalog",
            "spark.sql.catalog.lake.type": "hadoop",
            "spark.sql.catalog.lake.warehouse": "{}/spark-warehouse",
        },
    ),
}


@pytest.mark.parametrize("name", [pytest.param("delta", marks=pytest.mark.slow), "iceberg"])
def test_update_and_forget(tmp_path, name):
    coordinates, schema, conf = FORMATS[name]
    conf = {key: value.format(tmp_path) for key, value in conf.items()}
    conf["spark.driver.extraClassPath"] = f"{maven_jars(*coordinates)}/*"
    env = spark_environment(PYTHONPATH=f"{ROOT}/tests:{ROOT}/tests/platforms")
    script = "import sys, test_catalogs; test_catalogs.in_a_session(*sys.argv[1:])"
    call(sys.executable, "-c", script, name, schema, json.dumps(conf), env=env, cwd=tmp_path)


def in_a_session(name, schema, conf):
    from pathlib import Path

    import lakehouse
    import reference
    from pyspark.sql import SparkSession
    from support import assert_same, settings

    import centrality_udfs as cu

    usual = {"spark.sql.shuffle.partitions": "2", "spark.ui.enabled": "false", "spark.master": "local[2]"}
    spark, here = SparkSession.builder.config(map=json.loads(conf) | usual).getOrCreate(), Path.cwd()
    spark.sql(f"CREATE SCHEMA {schema}")

    def assert_ties(calls):
        assert_same(spark.table(f"{schema}.ties").toPandas().set_index(["src", "dst"]), reference.ties(calls))

    Path("nodes.csv").write_text(f'node,"Tariff plan (2024)"\n05551,gold\n{GONE},basic\n')
    chosen = settings(QUICK, store__catalog=schema, graph__nodes="nodes.csv")
    cu.update(spark, save(here / "0.csv", FIRST), "out", chosen)
    spark.read.csv(str(save(here / "1.csv", day_of_calls(1))), header=True).write.saveAsTable(f"{schema}.landing")
    [folder] = here.glob("spark-warehouse/*/landing")
    for path in (folder, *folder.glob("data")):
        with pytest.raises(cu.InputError, match=f"(?i){name}.*table:"):
            cu.read_calls(spark, path)
    cu.update(spark, f"table:{schema}.landing", "out")
    assert_ties(FIRST + day_of_calls(1))
    assert spark.table(f"{schema}.scores").filter("node = '05551'").first()["Tariff plan (2024)"] == "gold"

    [warning] = [each for each in cu.forget(spark, GONE, "out").manifest["warnings"] if "earlier versions" in each]
    assert_ties(day_of_calls(0) + day_of_calls(1))
    assert files_holding(GONE, "spark-warehouse")
    for statement in warning.split("until you run: ")[1].split("; "):
        spark.sql(statement).collect()
    assert not files_holding(GONE, "spark-warehouse", "out")
    assert_ties(day_of_calls(0) + day_of_calls(1))

    spark.sql(f"DROP TABLE {schema}.landing PURGE")
    gone, forgotten = lakehouse.a_week(spark, schema, name, "week")
    spark.sql(f"DROP TABLE {schema}.landing PURGE")
    [warning] = [each for each in forgotten.manifest["warnings"] if "earlier versions" in each]
    for statement in warning.split("until you run: ")[1].split("; "):
        spark.sql(statement).collect()
    assert not files_holding(gone[1:], "spark-warehouse", "week")


@pytest.mark.slow
def test_the_commands_own_warehouse(tmp_path):
    chosen = flags(QUICK, {"store.catalog": "default"})
    command("run", save(tmp_path / "0.csv", FIRST), "--out", "out", *chosen, cwd=tmp_path)
    assert files_holding(GONE, tmp_path / "spark-warehouse")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    done = command("forget", GONE, "--out", tmp_path / "out", cwd=elsewhere)
    assert not files_holding(GONE, tmp_path / "spark-warehouse", elsewhere, tmp_path / "out")
    assert len(pd.read_parquet(tmp_path / "spark-warehouse/scores")) == 9
    assert not re.search(GONE, done.stderr)
