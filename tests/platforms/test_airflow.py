"""The daily DAG in real Airflow, in its own environment."""

import json
import re
import sqlite3
import subprocess
import sys

import pandas as pd
import pytest
from hosting import SPARK_HOME, call, latest, other_environment, spark_environment
from lakehouse import dated, ties_of
from replay import BAD_DAYS, by_day, made_up
from support import QUICK, ROOT, assert_same, bytes_in, command, flags, save, stored, stored_ties

pytestmark = pytest.mark.platforms


def set_up(tmp_path, calls, conf):
    connection = {"conn_type": "spark", "host": "local[1]", "extra": {"deploy-mode": "client"}}
    submit = {
        "conf": {
            "spark.pyspark.python": sys.executable,
            "spark.ui.enabled": "false",
        }
        | conf
    }
    (tmp_path / "quick.toml").write_text('measures = ["betweenness"]\nstore.report = false')
    env = spark_environment(
        AIRFLOW_HOME=str(tmp_path),
        AIRFLOW__CORE__DAGS_FOLDER=str(ROOT / "deploy/airflow"),
        AIRFLOW__CORE__LOAD_EXAMPLES="false",
        AIRFLOW_CONN_CENTRALITY_SPARK=json.dumps(connection),
        CENTRALITY_CALLS=str(calls),
        CENTRALITY_OUT=str(tmp_path / "out"),
        CENTRALITY_DIST=str(ROOT),
        CENTRALITY_CONFIG=str(tmp_path / "quick.toml"),
        CENTRALITY_FIRST_DAY="2025-01-01",
        CENTRALITY_SUBMIT=json.dumps(submit),
    )
    env["PATH"] = f"{SPARK_HOME / 'bin'}:{env['PATH']}"
    airflow = other_environment("airflow") / "airflow"
    call(airflow, "db", "migrate", env=env)
    return airflow, env


def test_a_week_with_a_broken_day_that_is_mended(tmp_path):
    days = by_day(made_up(7, calls=300, people=150, weekend=1, holiday=1, growth=0, seed=8))
    for number, calls in enumerate(days):
        folder = tmp_path / f"calls/2025-01-0{number + 1}"
        save(folder / "calls.csv", BAD_DAYS["no plus"](calls) if number == 4 else calls)
        (folder / "_SUCCESS").touch()
    airflow, env = set_up(tmp_path, tmp_path / "calls", {})
    for number in range(7):
        before = bytes_in(tmp_path / "out")
        arguments = [airflow, "dags", "test", "centrality_daily", f"2025-01-0{number + 1}"]
        done = subprocess.run(arguments, env=env, timeout=400, capture_output=True, text=True)
        said = done.stdout + done.stderr
        assert re.findall(r"9991\d{8}", said) == []
        if number == 4:
            assert (said.count("this delivery is held back") > 0, bytes_in(tmp_path / "out")) == (True, before)
        else:
            assert (done.returncode, " people, " in said) == (0, True), said[-3000:]
    (tmp_path / "calls/2025-01-05/calls.csv").unlink()
    save(tmp_path / "calls/2025-01-05/mended.csv", days[4])
    again = ["2025-01-20", "--conf", json.dumps({"day": "2025-01-05"})]
    call(airflow, "dags", "test", "centrality_daily", *again, env=env, timeout=400)
    assert_same(stored_ties(latest(tmp_path / "out")), ties_of(days))
    database = sqlite3.connect(tmp_path / "airflow.db")
    failed = database.execute("select task_id, state, try_number from task_instance where state != 'success'")
    assert failed.fetchall() == [("update", "failed", 1)]
    assert database.execute("select count(*) from asset_event").fetchone() == (7,)


def test_the_sensor_and_spark_mean_the_same_place(tmp_path):
    paths = {
        "/data/my calls": ["file:///data/my calls", "file:///data/my calls"],
        "s3a://bucket/calls": ["s3a://bucket/calls", "s3://bucket/calls"],
        "abfss://box@account.dfs.core.windows.net/a": ["abfss://box@account.dfs.core.windows.net/a", "abfs://box/a"],
    }
    check = f"from centrality_daily import *; assert {paths} == {{p: [for_spark(p), for_airflow(p)] for p in {paths}}}"
    env = spark_environment(AIRFLOW_HOME=str(tmp_path), PYTHONDONTWRITEBYTECODE="1")
    call(other_environment("airflow") / "python", "-c", check, cwd=ROOT / "deploy/airflow", env=env)


@pytest.mark.slow
def test_a_table_is_read_by_the_day_and_a_day_can_be_accepted(tmp_path):
    days = by_day(made_up(5, calls=300, people=150, weekend=1, holiday=1, growth=0, seed=8))
    rows = dated(pd.concat([*days[:4], BAD_DAYS["stops at noon"](days[4])]))
    rows.to_parquet(tmp_path / "calls", partition_cols=["dt"], index=False, coerce_timestamps="us")
    command("update", save(tmp_path / "first.csv", pd.concat(days[:4])), "--out", tmp_path / "out", *flags(QUICK))
    create = f"CREATE TABLE calls USING parquet LOCATION '{tmp_path}/calls'; MSCK REPAIR TABLE calls"
    call(SPARK_HOME / "bin/spark-sql", "-e", create, cwd=tmp_path)
    airflow, env = set_up(tmp_path, "table:calls", {"spark.sql.catalogImplementation": "hive"})
    accepted = ["2025-01-05", "--conf", json.dumps({"accept": True})]
    call(airflow, "dags", "test", "centrality_daily", *accepted, env=env, cwd=tmp_path, timeout=400)
    run = latest(tmp_path / "out")
    assert run.manifest["counts"]["read"] == (rows["dt"] == "2025-01-05").sum()
    assert stored(run, "quality")["verdict"].iloc[-1] == "accepted"
