"""Runs on a cluster that shares no disk."""

import json
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
import reference
from cluster import standalone
from hosting import SPARK_HOME, call, latest, other_environment, running, scores_in, wait_until
from support import ROOT, assert_same, command, day_of_calls, files_holding, flags, save, stored_ties

from centrality_udfs.ingest.synthetic.calls import generate

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]
# The people, the settings, and the line after which an executor is killed.
ENGINES = {
    "replicated": (30_000, {"paths.pivots": 1024, "paths.leaders": 5}, "] paths ..."),
    "blocks": (3000, {"paths.exact_below": 100, "paths.leaders": 0, "graph.memory_mb": 0.15}, "inside tasks"),
    "pregel": (40, {"paths.pivots": 4, "paths.exact_below": 5, "graph.alpha": 0.2}, "Pregel: pivots"),
}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with standalone(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def holds_the_graph(executor):
    with suppress(Exception):
        return any("arcs_target" in Path(f"/proc/{child.pid}/maps").read_text() for child in executor.children(True))


def assert_nothing_is_left(cluster):
    with suppress(AssertionError):
        wait_until(lambda: not cluster.executors() and not cluster.left_on_workers(), 30)
    assert cluster.left_on_workers() == []


@pytest.mark.parametrize("engine", ENGINES)
def test_run_update_and_forget_give_the_local_result_though_an_executor_is_killed(cluster, tmp_path, engine):
    people, chosen, moment = ENGINES[engine]
    generate(people, 10 * people, 0, str(tmp_path / "all.csv"))
    calls = pd.read_csv(tmp_path / "all.csv", dtype=str).sort_values("start")
    for name, part in (("first", calls[:-people]), ("second", calls[-people:])):
        part.to_csv(tmp_path / f"{name}.csv", index=False)
        cluster.upload(tmp_path / f"{name}.csv", f"{engine}/{name}.csv")
    for step, given in (("run", "{}/first.csv"), ("update", "{}/second.csv"), ("forget", calls["caller"].iloc[0])):
        more, log = flags(chosen) if step == "run" else [], tmp_path / f"{step}.log"
        # Pregel's local result is that of the other engine, which is quicker to get.
        alike = flags({"paths.leaders": 0}) if engine == "pregel" and more else []
        command(step, given.format(tmp_path), "--out", tmp_path / "local", *more, *alike)
        job = [step, given.format(f"s3a://bucket/{engine}"), "--out", f"s3a://bucket/{engine}/out", *more]
        with running(*cluster.submit(*job, "--set", f"paths.engine={engine}"), log=log, env=cluster.env) as driver:
            wait_until(lambda: moment in log.read_text() or driver.poll() is not None, 900)  # noqa: B023
            assert driver.poll() is None, log.read_text()[-3000:]
            if engine == "replicated":
                wait_until(lambda: next(filter(holds_the_graph, cluster.executors()), None)).kill()
            else:
                time.sleep(3)
                cluster.executors()[0].kill()
            assert driver.wait(1800) == 0, log.read_text()[-3000:]
        out = cluster.download(f"{engine}/out", tmp_path / step)
        assert latest(out).manifest["engine"]["name"] == engine
        assert_same(scores_in(out), scores_in(tmp_path / "local"))
        assert_nothing_is_left(cluster)
    assert files_holding(given.lstrip("+"), out) == []


def submitted_like_local(cluster, tmp_path, chosen, conf, meanwhile=lambda log: None):
    """Runs on the cluster, compares the scores with a local run's, and gives Spark's log."""
    generate(30_000, 300_000, 0, str(calls := tmp_path / "calls.csv"))
    cluster.upload(calls, f"{tmp_path.name}/calls.csv")
    command("run", calls, "--out", tmp_path / "local", *flags(chosen))
    job = ["run", f"s3a://bucket/{tmp_path.name}/calls.csv", "--out", f"s3a://bucket/{tmp_path.name}/out"]
    options, log = [f"--conf=spark.{each}" for each in conf], tmp_path / "run.log"
    submit = cluster.submit(*job, *flags(chosen, {"spark.verbose": True}), options=options)
    with running(*submit, log=log, env=cluster.env) as driver:
        meanwhile(log)
        assert driver.wait(1800) == 0, log.read_text()[-3000:]
    assert_same(scores_in(cluster.download(f"{tmp_path.name}/out", tmp_path / "out")), scores_in(tmp_path / "local"))
    assert_nothing_is_left(cluster)
    return log.read_text()


@pytest.mark.parametrize("budget", [0, 2])
def test_speculation_copies_tasks_and_changes_nothing(cluster, tmp_path, budget):
    eager = ("multiplier=1", "quantile=0.01", "minTaskRuntime=10ms", "interval=20ms", "efficiency.enabled=false")
    conf = ["speculation=true", *(f"speculation.{each}" for each in eager)]
    said = submitted_like_local(cluster, tmp_path, {"paths.leaders": 5, "graph.memory_mb": budget}, conf)
    assert ("as speculatable" in said, "catch up" in said) == (True, False)


def test_an_executor_that_is_decommissioned_amid_the_searches_changes_nothing(cluster, tmp_path):
    def decommission(log):
        wait_until(lambda: "] paths ..." in log.read_text(), 900)
        wait_until(lambda: next(filter(holds_the_graph, cluster.executors()), None)).send_signal(signal.SIGPWR)

    conf = ["decommission.enabled=true", "storage.decommission.enabled=true"]
    conf += ["storage.decommission.shuffleBlocks.enabled=true"]
    said = submitted_like_local(cluster, tmp_path, {"paths.pivots": 1024, "paths.leaders": 5}, conf, decommission)
    assert "Decommission executors" in said


@pytest.mark.parametrize("private", ["out", "scratch", "input"])
def test_a_path_that_the_hosts_do_not_share_is_refused_before_a_record_is_written(cluster, private):
    cluster.upload(calls := save(cluster.own / "calls.csv", day_of_calls(0)), "day.csv")
    arguments = {
        "out": ["s3a://bucket/day.csv", "--out", cluster.own / "out"],
        "scratch": ["s3a://bucket/day.csv", "--out", "s3a://bucket/no", "--set", f"spark.scratch={cluster.own}/out"],
        "input": [calls, "--out", "s3a://bucket/no"],
    }[private]
    done = subprocess.run(cluster.submit("run", *arguments), env=cluster.env, capture_output=True, text=True)
    assert (done.returncode, "the executors do not see the same" in done.stdout + done.stderr) == (2, True)
    assert list((cluster.own / "out").rglob("*.parquet")) == []
    assert_nothing_is_left(cluster)


def test_the_dag_set_up_as_the_manual_says(cluster, tmp_path):
    for day in range(2):
        cluster.upload(save(tmp_path / "day.csv", day_of_calls(day)), f"landing/2024-01-0{day + 1}/calls.csv")
        cluster.store.files.open_output_stream(f"bucket/landing/2024-01-0{day + 1}/_SUCCESS").close()
    (tmp_path / "dags").mkdir()
    shutil.copy(ROOT / "deploy/airflow/centrality_daily.py", tmp_path / "dags")
    storage = {"endpoint_url": cluster.store.endpoint, "region_name": "us-east-1"}
    env = cluster.env | {
        "PATH": f"{SPARK_HOME / 'bin'}:{cluster.env['PATH']}",
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "AIRFLOW_CONN_CENTRALITY_SPARK": json.dumps({"conn_type": "spark", "host": cluster.master}),
        "AIRFLOW_CONN_CALLS": json.dumps({"conn_type": "aws", "login": "test", "password": "test", "extra": storage}),
        "CENTRALITY_STORAGE_CONNECTION": "calls",
        "CENTRALITY_CALLS": "s3a://bucket/landing",
        "CENTRALITY_OUT": "s3a://bucket/daily",
        "CENTRALITY_DIST": str(cluster.own / "dist"),
        "CENTRALITY_FIRST_DAY": "2024-01-01",
    }
    airflow = other_environment("airflow-s3") / "airflow"
    call(airflow, "db", "migrate", env=env, cwd=tmp_path)
    for triggered in ("01", "02"):
        call(airflow, "dags", "test", "centrality_daily", f"2024-01-{triggered}", env=env, cwd=tmp_path, timeout=600)
    run = latest(cluster.download("daily", tmp_path / "out"))
    assert_same(stored_ties(run), reference.ties(day_of_calls(0) + day_of_calls(1)))
    assert sqlite3.connect(tmp_path / "airflow.db").execute("select count(*) from asset_event").fetchone() == (2,)
    assert_nothing_is_left(cluster)
