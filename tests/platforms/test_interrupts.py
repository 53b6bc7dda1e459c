"""Ctrl-C and SIGTERM end quietly, and leave no record in a scratch folder."""

import os
import re
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import clean_environment, files_holding

from centrality_udfs.ingest.synthetic.calls import generate

STAGES = ["records", "ties", "network", "communities", "degrees", "paths", "pcc", "scores", "writing", "report"]
# A terminal and Airflow signal the whole group, and `kill` the driver alone.
WAYS = {"ctrl-c": (signal.SIGINT, os.killpg), "kill": (signal.SIGTERM, os.kill), "airflow": (signal.SIGTERM, os.killpg)}
QUICK = [("records", "ctrl-c"), ("network", "airflow")]


@pytest.mark.parametrize(
    ("stage", "way"),
    [
        pytest.param(stage, way, marks=pytest.mark.platforms if (stage, way) in QUICK else pytest.mark.slow)
        for stage in STAGES
        for way in WAYS
    ],
)
def test_a_signal(tmp_path, stage, way):
    generate(10_000, 150_000, 1, str(tmp_path / "calls.csv"))
    (temporary := tmp_path / "tmp").mkdir()
    scratch = ["--set", f"spark.scratch={tmp_path}/scratch"] * (STAGES.index(stage) % 4 > 0)
    arguments = [sys.executable, "-m", "centrality_udfs", "run", "calls.csv", "--out", "out", *scratch]
    env = clean_environment(TMPDIR=str(temporary), SPARK_LOCAL_DIRS=str(temporary))
    if stage == "records":  # as on a first run, whose JVM archives its classes as it ends
        env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    with subprocess.Popen(
        arguments, cwd=tmp_path, env=env, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        assert any(f"] {stage} ..." in line for line in run.stderr)
        time.sleep(2 if stage == "records" else 0.1)
        children, (number, send) = psutil.Process(run.pid).children(recursive=True), WAYS[way]
        send(run.pid, number)
        said = [line for line in run.stderr if not re.match(r"\[ *\d+ s\] ", line)]
    assert (run.returncode, len(said), "interrupted" in said[0]) == (1 if way == "ctrl-c" else 143, 1, True), said
    psutil.wait_procs(children, 10)
    assert not [each for each in children if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]
    assert not list(tmp_path.glob("cache/*/classes/*"))
    assert not files_holding(r"\+9991", temporary, tmp_path / "scratch", *tmp_path.glob("out/runs/*/_scratch"))
    assert not [path for path in temporary.rglob("*") if path.suffix in (".data", ".parquet")]
