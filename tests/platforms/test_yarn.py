"""What `make dist` ships, on real YARN and HDFS."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import reference
import town
from hadoop import hadoop
from hosting import SPARK_HOME, call, latest, other_environment, running, scores_in, wait_until
from support import ROOT, assert_same, day_of_calls, files_holding, flags, save, stored_ties

from centrality_udfs.ingest.synthetic.calls import generate

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("cluster")]
KILLED = re.compile(r"running \w+ beyond the 'PHYSICAL' memory limit")
SMALL = {"spark.executor.instances": 1, "spark.executor.memoryOverhead": "1100m", "spark.sql.shuffle.partitions": 2}


@pytest.fixture(scope="module")
def yarn(tmp_path_factory):
    with hadoop(tmp_path_factory.mktemp("hadoop")) as started:
        call(sys.executable, ROOT / "deploy/build.py", "--out", started.folder / "dist")
        yield started


@pytest.fixture(scope="module")
def large(yarn):
    generate(1_000_000, 10_000_000, 0, str(path := yarn.folder / "large.csv"))
    yarn.dfs("-moveFromLocal", path, "/large.csv")
    return "hdfs:///large.csv"


def submit(yarn, conf, *arguments):
    options = [f"--conf={key}={value}" for key, value in conf.items()]
    return [yarn.folder / "dist/submit", "--master", "yarn", *options, "--", *arguments]


def sized_by_the_manual():
    rows = re.findall(r"^\| `(spark\.executor\.\w+)` \| (\w+) \|", (ROOT / "docs/sizing.md").read_text(), re.MULTILINE)
    assert len(rows) == 4
    return dict(rows)


def test_ten_million_records_in_containers_sized_by_the_manual(yarn, large, tmp_path):
    kills = len(KILLED.findall(yarn.log.read_text()))
    call(*submit(yarn, sized_by_the_manual(), "run", large, "--out", "hdfs:///large"), env=yarn.env)
    manifest = latest(yarn.download("/large", tmp_path / "out")).manifest
    print(manifest["timings"], manifest["memory"])
    assert (manifest["counts"]["read"], manifest["engine"]["name"]) == (10_000_000, "replicated")
    assert len(scores_in(tmp_path / "out")) == manifest["network"]["nodes"] > 990_000
    assert not [each for each in manifest["warnings"] if "memory" in each]
    assert len(KILLED.findall(yarn.log.read_text())) == kills


def test_containers_with_sparks_default_overhead_are_killed_as_the_run_has_warned(yarn, large, tmp_path):
    conf, kills = sized_by_the_manual() | {"spark.executor.memory": "1g"}, len(KILLED.findall(yarn.log.read_text()))
    del conf["spark.executor.memoryOverhead"]
    with running(*submit(yarn, conf, "run", large, "--out", "/no"), log=tmp_path / "log", env=yarn.env) as driver:
        wait_until(lambda: len(KILLED.findall(yarn.log.read_text())) > kills or driver.poll() is not None, 600)
    assert len(KILLED.findall(yarn.log.read_text())) > kills
    assert "raise spark.executor.memoryOverhead" in (tmp_path / "log").read_text().partition("] records ...")[0]


def test_cluster_mode_with_pregel_and_forget(yarn, tmp_path):
    yarn.dfs("-put", town.save_calls(tmp_path), "/town.csv")
    conf = SMALL | {"spark.submit.deployMode": "cluster", "spark.driver.memoryOverhead": "1g"}
    call(*submit(yarn, conf, "run", "/town.csv", "--out", "/town"), env=yarn.env)
    town.assert_scored(yarn.download("/town", tmp_path / "out"))
    call(*submit(yarn, conf, "features", "/town.csv", "--out", "/features", *town.FEATURES), env=yarn.env)
    town.assert_stored_features(yarn.download("/features", tmp_path / "features"))
    on_pregel = flags({"measures": "closeness", "paths.engine": "pregel", "paths.exact_below": 0, "paths.pivots": 2})
    call(*submit(yarn, conf, "forget", town.HUB, "--out", "/town", *on_pregel), env=yarn.env)
    assert not files_holding(town.HUB, yarn.download("/town", tmp_path / "after"))


def test_a_local_folder_that_the_executors_lack_is_refused_though_the_default_storage_is_remote(yarn, tmp_path):
    """Each process means its own working folder by that path."""
    yarn.dfs("-put", save(tmp_path / "day.csv", day_of_calls(0)), "/day.csv")
    arguments = submit(yarn, SMALL, "run", "/day.csv", "--out", "file:///proc/self/cwd/out")
    done = subprocess.run(arguments, env=yarn.env, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "the executors do not see the same" in done.stdout) == (2, True), done.stdout


def test_the_dag(yarn, tmp_path):
    for day in range(2):
        save(tmp_path / f"landing/2024-01-0{day + 1}/calls.csv", day_of_calls(day)).with_name("_SUCCESS").touch()
    yarn.dfs("-put", tmp_path / "landing", "/landing")
    (tmp_path / "dags").mkdir()
    shutil.copy(ROOT / "deploy/airflow/centrality_daily.py", tmp_path / "dags")
    env = yarn.env | {
        "PATH": f"{SPARK_HOME / 'bin'}:{yarn.env['PATH']}",
        "AIRFLOW_HOME": str(tmp_path),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
        "CENTRALITY_CALLS": "hdfs:///landing",
        "CENTRALITY_OUT": "hdfs:///daily",
        "CENTRALITY_DIST": str(yarn.folder / "dist"),
        "CENTRALITY_FIRST_DAY": "2024-01-01",
        "CENTRALITY_SUBMIT": json.dumps({"conf": SMALL | {"spark.driver.memoryOverhead": "1g"}}),
    }
    airflow = other_environment("airflow") / "airflow"
    call(airflow, "db", "migrate", env=env, cwd=tmp_path)
    for triggered, mode in (("01", "client"), ("02", "cluster")):
        connection = {"conn_type": "spark", "host": "yarn", "extra": {"deploy-mode": mode}}
        env["AIRFLOW_CONN_CENTRALITY_SPARK"] = json.dumps(connection)
        call(airflow, "dags", "test", "centrality_daily", f"2024-01-{triggered}", env=env, cwd=tmp_path, timeout=900)
    run = latest(yarn.download("/daily", tmp_path / "out"))
    assert_same(stored_ties(run), reference.ties(day_of_calls(0) + day_of_calls(1)))


def test_spark_3_on_java_8(yarn, tmp_path):
    yarn.dfs("-put", town.save_calls(tmp_path), "/java8.csv")
    java = other_environment("java8").parent
    assert '"1.8' in call(java / "bin/java", "-version").stderr
    env = {name: yarn.env[name] for name in ("PATH", "HADOOP_CONF_DIR", "SPARK_LOCAL_IP")} | {"JAVA_HOME": str(java)}
    call(other_environment("spark35") / "centrality", "run", "hdfs:///java8.csv", "--out", "hdfs:///java8", env=env)
    town.assert_scored(yarn.download("/java8", tmp_path / "out"))
    assert "/spark-" not in yarn.dfs("-ls", "-R", "/")  # the machine's checkpoints stay on the machine
