"""Functions on arrays in an executor's task. tests/platforms/test_submitted.py has executors of their own."""

import os
import shutil
import threading
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import centrality_udfs as cu
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.spark import backend, resources, workers
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.workspace import Workspace


def test_arrays_are_sent_again_to_an_executor_that_has_lost_them(spark, caplog):
    def build(given, _):
        return {"squares": np.sort(given["id"]) ** 2, "bytes": np.arange(3000).astype(np.uint8), "none": np.zeros(0)}

    work = Workspace(spark)
    stored = OnExecutors(work, tables=[work.rows(spark.range(1000, numPartitions=3))]).make(build)
    expected = {name: array.tolist() for name, array in build({"id": np.arange(1000)}, None).items()}
    for losses in (0, 1):
        [found] = OnExecutors(work, [stored]).answers(lambda given, _: {k: v.tolist() for k, v in given.items()})
        assert (found, caplog.text.count("sending the graph again")) == (expected, losses)
        shutil.rmtree(Path(work.task_folder.path, stored.key))
    work.close()
    assert not Path(work.task_folder.path).exists()


def test_a_table_is_sent_by_the_workers_that_do_everything_else(spark):
    """Spark keeps a set of workers for each environment, and each set counts against the container."""

    def environment(_):
        yield pa.record_batch([[int(os.environ["SPARK_BUFFER_SIZE"])]], ["size"])

    work, seen = Workspace(spark), spark.range(1, numPartitions=1).mapInArrow(environment, "size long")
    assert OnExecutors(work, tables=[work.rows(seen)]).answers(lambda given, _: given["size"][0]) == [
        seen.first()["size"]
    ]
    work.close()


@given(st.lists(st.integers(1, 5), min_size=1, max_size=6), st.integers(0, 300))
def test_the_shares_hold_each_source_once(threads, count):
    shares = [Share(sum(threads[:at]), own, sum(threads)) for at, own in enumerate(threads)]
    assert sorted(np.concatenate([share.of(count) for share in shares])) == list(range(count))


@pytest.mark.parametrize(
    ("master", "conf", "granted", "setting"),
    [
        ("yarn", {"executor.memory": "8g"}, 819.2 - 700, "spark.executor.memoryOverhead to at least 1100m"),
        ("yarn", {"executor.cores": "4", "executor.memoryOverhead": "16g"}, 16384 - 1600, ""),
        ("k8s://a", {"executor.memory": "10g", "kubernetes.memoryOverheadFactor": "0.4"}, 4096 - 700, ""),
        ("yarn", {"executor.cores": "2", "executor.pyspark.memory": "16g"}, 8192 - 2000, ""),
        ("yarn", {"executor.cores": "2", "executor.pyspark.memory": "4g"}, 48, "spark.executor.pyspark.memory"),
        ("spark://a", {}, 8192, ""),
    ],
)
def test_the_memory_is_that_of_sparks_settings(spark, monkeypatch, master, conf, granted, setting):
    from pyspark import SparkConf

    monkeypatch.setattr(spark.sparkContext, "master", master)
    monkeypatch.setattr(spark.sparkContext, "_conf", SparkConf(False).setAll([(f"spark.{k}", conf[k]) for k in conf]))
    memory = backend.backend(spark).memory()
    assert (memory.mb, bool(memory.advice), setting in memory.advice) == (pytest.approx(granted), bool(setting), True)


@pytest.mark.parametrize(("quota", "cores"), [("50000 100000", 1), ("max 100000", None)])
def test_a_containers_quota_limits_the_cores(tmp_path, monkeypatch, quota, cores):
    monkeypatch.setattr(resources, "CGROUP", tmp_path)
    unlimited = resources.machine_cores()
    (tmp_path / "cpu.max").write_text(quota)
    assert resources.machine_cores() == (cores or unlimited)


def test_one_module_asks_what_kind_of_session_it_has():
    signs = (
        ".connect.",
        "sparkContext.master",
        "isLocal",
        "is_remote()",
        "isinstance(spark",
        "shares_disk",
        "defaultFS",
    )
    asking = [path.name for path in Path(cu.__file__).parent.rglob("*.py") if any(map(path.read_text().count, signs))]
    assert asking == ["backend.py"]


def test_a_callers_settings_are_put_back(spark):
    conf = spark.sparkContext._conf
    conf.set("spark.locality.wait", "7s")
    try:
        with explained(), explained():
            assert conf.get("spark.locality.wait") == "0"
        cu.degree(spark.sql("select 'a' as src, 'b' as dst"))
        assert conf.get("spark.locality.wait") == "7s"
    finally:
        conf.set("spark.locality.wait", "0")


def test_rows_from_the_driver_are_numbered_by_their_task(spark):
    def number(batches):
        yield pa.record_batch([[workers.task_number()], [sum(map(len, batches))]], ["task", "rows"])

    rows = workers.numbered(spark.createDataFrame(pa.table({"id": range(100)})))
    assert sorted(workers.map_batches(rows, number, "task long, rows long").collect()) == [(0, 50), (1, 50)]


def test_no_task_relies_on_its_context():
    assert not [
        path.name for path in Path(cu.__file__).parent.rglob("*.py") if "import TaskContext" in path.read_text()
    ]


def test_embedded_spark_runs_a_task_that_prefers_another_host(spark):
    """As one does that reads a block of HDFS."""
    kind = backend.backend(spark)
    tasks = kind.to_each([*kind.executors(), backend.Executor("7", "elsewhere")], spark.range(1, numPartitions=1))
    spark.range(1).collect()  # only a quick first task leaves the second waiting
    giving_up = threading.Timer(60, spark.sparkContext.cancelAllJobs)
    giving_up.start()
    try:
        assert len(tasks.collect()) == 2
    finally:
        giving_up.cancel()
