"""Runs through spark-submit on executors that are processes of their own."""

import json
import re
import sys
from collections import Counter

import pytest
import town
from hosting import SPARK_HOME, call, latest, scores_in, spark_environment
from raw_feed import assert_true_to, save_feed
from support import ROOT, assert_same, clean_environment, command, flags

from centrality_udfs.engines.budget import graph_bytes
from centrality_udfs.ingest.synthetic.calls import generate

pytestmark = pytest.mark.platforms
CHOSEN = flags(
    {"measures": "default", "paths.leaders": 20, "paths.pivots": 64, "paths.exact_below": 100, "store.report": False}
)


def job(out, kills="", *more):
    return [ROOT / "tests/platforms/driver.py", kills, "run", "calls.csv", "--out", out, *CHOSEN, *more]


def submit(folder, master, *conf, kills="", more=()):
    (folder / "events").mkdir()
    conf = (*conf, "ui.enabled=false", "eventLog.enabled=true", f"eventLog.dir={folder}/events")
    conf += ("eventLog.compress=false", "eventLog.rolling.enabled=false", "sql.shuffle.partitions=4")
    conf += ("hadoop.parquet.hadoop.vectored.io.enabled=false",)  # Spark does not count what its threads read
    options = ["--master", master, *(f"--conf=spark.{each}" for each in conf)]
    env = spark_environment(SPARK_SCALA_VERSION="2.13")
    return call(SPARK_HOME / "bin/spark-submit", *options, *job("out", kills, *more), env=env, cwd=folder)


def events(folder, kind):
    lines = max((folder / "events").glob("app-*")).read_text().splitlines()
    return [event for event in map(json.loads, lines) if event["Event"] == f"SparkListener{kind}"]


def bytes_for_the_graph(folder):
    """By executor, what Spark counted for all tasks that work on the arrays, from storage and from shuffles."""
    stages = [event["Stage Info"] for event in events(folder, "StageSubmitted")]
    on_arrays = {stage["Stage ID"] for stage in stages if any(r["Name"] == "CartesianRDD" for r in stage["RDD Info"])}
    read = Counter()
    for task in (event for event in events(folder, "TaskEnd") if event["Stage ID"] in on_arrays):
        if metrics := task.get("Task Metrics"):
            shuffled = sum(metrics["Shuffle Read Metrics"][f"{where} Bytes Read"] for where in ("Remote", "Local"))
            read[task["Task Info"]["Executor ID"]] += metrics["Input Metrics"]["Bytes Read"] + shuffled
    return read


@pytest.fixture
def local(tmp_path):
    generate(12_000, 120_000, 0, str(tmp_path / "calls.csv"))
    call(sys.executable, *job("local"), env=clean_environment(), cwd=tmp_path)
    return scores_in(tmp_path / "local")


@pytest.mark.parametrize(("tables", "most"), [("spread", 2), ("resident", 3)])
@pytest.mark.parametrize("cores", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_each_executor_reads_the_graph_once_and_a_lost_one_changes_nothing(tmp_path, local, cores, tables, most):
    """An executor on which the tables are resident also reads those, and the other executors' sums."""
    master, all_up = f"local-cluster[2,{cores},1024]", "scheduler.minRegisteredResourcesRatio=1"
    done = submit(tmp_path, master, all_up, f"cores.max={2 * cores}", kills=f"top,{tables}")
    assert_same(scores_in(tmp_path / "out"), local)
    assert done.stdout.count("settling the top") >= 3
    assert events(tmp_path, "ExecutorRemoved")
    network, read = latest(tmp_path / "out").manifest["network"], bytes_for_the_graph(tmp_path)
    shares = {name: size / graph_bytes(network["nodes"], network["edges"]) for name, size in read.items()}
    print(shares)
    assert sum(share > 0.3 for share in shares.values()) >= 2
    assert max(shares.values()) <= most
    assert not re.search(r"\+999\d{9}", done.stdout + done.stderr)


@pytest.mark.slow
def test_executors_that_are_lost_amid_supersteps_change_nothing(tmp_path):
    """One dies while the communities form, one in the pivots' distances, and one in their passes."""
    generate(12_000, 120_000, 0, str(tmp_path / "calls.csv"))
    beyond = flags({"graph.memory_mb": 0.5, "paths.leaders": 0, "measures": "default,pagerank"})
    call(sys.executable, *job("local", "", *beyond), env=clean_environment(), cwd=tmp_path)
    conf = "scheduler.minRegisteredResourcesRatio=1", "cores.max=2"
    done = submit(tmp_path, "local-cluster[2,1,1024]", *conf, kills="_sweep:3,_go_on:14,_go_on_passing:4", more=beyond)
    assert_same(scores_in(tmp_path / "out"), scores_in(tmp_path / "local"))
    assert sum("code 137" in event["Removed Reason"] for event in events(tmp_path, "ExecutorRemoved")) == 3
    assert done.stdout.count("its blocks catch up") >= 3
    assert " and 0 MB of state" in done.stdout


@pytest.mark.slow
def test_a_cluster_that_grows_on_demand_searches_on_all_that_it_may_have(tmp_path, local):
    growing = ("enabled=true", "shuffleTracking.enabled=true", "initialExecutors=1", "maxExecutors=3")
    conf = [f"dynamicAllocation.{each}" for each in (*growing, "schedulerBacklogTimeout=1h")]
    submit(tmp_path, "local-cluster[3,1,1024]", "executor.cores=1", *conf)
    assert_same(scores_in(tmp_path / "out"), local)
    assert sum(size > 1e6 for size in bytes_for_the_graph(tmp_path).values()) == 3


def on_executors(job, *arguments):
    options = ["--master", "local-cluster[2,1,1024]", "--conf=spark.ui.enabled=false"]
    environment = spark_environment(SPARK_SCALA_VERSION="2.13")
    return call(SPARK_HOME / "bin/spark-submit", *options, ROOT / f"jobs/{job}.py", *arguments, env=environment)


@pytest.mark.slow
def test_features_on_executors(tmp_path):
    on_executors("features", town.save_calls(tmp_path), "--out", tmp_path / "table", *town.FEATURES)
    town.assert_stored_features(tmp_path / "table")
    assert not list(tmp_path.glob("table/_scratch/*"))


@pytest.mark.slow
def test_changes_of_number_on_executors(tmp_path):
    town.assert_followed(tmp_path, command, on_executors)


def test_a_raw_feed_on_two_executors(tmp_path):
    path, feed = save_feed(tmp_path)
    path.rename(tmp_path / "calls.csv")
    submit(tmp_path, "local-cluster[2,1,1024]", more=flags({"measures": "degree"}))
    assert_true_to(feed, latest(tmp_path / "out"))
