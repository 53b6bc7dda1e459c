"""The main job through spark-submit, on Spark 3.5, over Spark Connect, and in the notebooks."""

import re
import sys
from functools import partial

import pytest
import reference
import town
import yaml
from hosting import (
    SPARK_HOME,
    call,
    connect_server,
    latest,
    other_environment,
    scores_in,
    spark_environment,
)
from raw_feed import assert_true_to, save_feed
from support import (
    PATH_MEASURES,
    QUICK,
    ROOT,
    assert_same,
    clean_environment,
    command,
    day_of_calls,
    flags,
    random_edges,
    save,
    stored_ties,
)

from centrality_udfs.ingest.synthetic.calls import generate

pytestmark = pytest.mark.platforms
IN_TASKS = flags({"paths.engine": "replicated"})  # a small graph is otherwise scored on the driver


def test_spark_submit_gives_the_commands_result_and_the_command_is_quiet(tmp_path):
    calls = town.save_calls(tmp_path)
    call(SPARK_HOME / "bin/spark-submit", ROOT / "jobs/run.py", calls, "--out", tmp_path / "submitted")
    done = command("run", calls, "--out", tmp_path / "direct")
    town.assert_scored(tmp_path / "direct")
    assert_same(scores_in(tmp_path / "submitted"), scores_in(tmp_path / "direct"))
    assert all(re.match(r"\[ *\d+ s\] ", line) for line in done.stderr.splitlines())


OTHER_SPARKS = pytest.mark.parametrize("version", ["3.5", "4.2", pytest.param("4.0", marks=pytest.mark.slow)])


def python_of(version):
    """That of 3.5 also has old pandas, NumPy and pyarrow."""
    return other_environment(f"spark{version.replace('.', '')}") / "python"


@OTHER_SPARKS
def test_another_spark(tmp_path, version):
    python, calls = python_of(version), town.save_calls(tmp_path)
    command("run", calls, "--out", tmp_path, "--set", "measures=all", *IN_TASKS, python=python)
    assert latest(tmp_path).manifest["versions"]["spark"].startswith(version)
    town.assert_scored(tmp_path)
    command("update", calls, "--out", tmp_path, python=python)
    town.assert_scored(tmp_path)
    town.assert_features(tmp_path, partial(command, python=python))


@OTHER_SPARKS
def test_questions_on_another_spark(tmp_path, version):
    town.assert_followed(tmp_path, *[partial(command, python=python_of(version))] * 2)


@pytest.mark.slow
def test_questions_on_spark_connect(tmp_path):
    with connect_server(tmp_path, "sql.shuffle.partitions=2", env=spark_environment()) as (_, remote):
        town.assert_followed(tmp_path, command, lambda *arguments: command(*arguments, *remote))


def check_a_raw_feed(folder, centrality):
    """Large enough for several batches, with one bad line."""
    path, feed = save_feed(folder, people=2000, calls=60_000)
    path.write_text(path.read_text() + "0,MOC,1,2,never,3,4,1\n")
    centrality("run", path, "--out", folder / "feed", *flags(QUICK))
    run = latest(folder / "feed")
    assert (run.manifest["counts"]["read"], run.manifest["counts"]["rejected"]) == (len(feed.rows) + 1, 1)
    assert_true_to(feed, run)


def test_the_parser_on_old_pyarrow():
    chosen = ["-m", "not spark", "-k", "not meaningless", "-p", "no:cacheprovider", "tests/ingest", "tests/runtime"]
    call(other_environment("spark35") / "python", "-m", "pytest", *chosen, cwd=ROOT)


def check_the_library(python, *master):
    env = clean_environment(PYSPARK_PYTHON=str(python))
    return call(python, ROOT / "tests/platforms/library.py", *master, env=env).stdout


@OTHER_SPARKS
def test_the_library_on_another_spark(version):
    assert ("needs Spark 4.0" in check_the_library(python_of(version), "local[2]")) == (version == "3.5")


def test_the_library_on_spark_connect(tmp_path):
    with connect_server(tmp_path, "sql.shuffle.partitions=2", env=spark_environment()) as (_, remote):
        assert "SQL agrees" in check_the_library(sys.executable, remote[-1].partition("=")[2], tmp_path)


def test_the_library_on_two_executors():
    script = ROOT / "tests/platforms/library.py", "local-cluster[2,1,1024]"
    assert "SQL agrees" in call(sys.executable, *script, env=spark_environment(SPARK_SCALA_VERSION="2.13")).stdout


def test_the_readmes_lines_run_from_a_wheel_without_java(tmp_path):
    call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    call(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", tmp_path, *tmp_path.glob("*.whl"))
    lines = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    env = {"PATH": "", "JAVA_HOME": str(tmp_path / "none"), "PYTHONPATH": str(tmp_path)}
    done = call(sys.executable, "-c", f"{lines}print(cu.__file__)", env=env, cwd=tmp_path)
    assert re.search(r"bob +3.0 ", done.stdout)
    assert done.stdout.splitlines()[-1].startswith(str(tmp_path))
    assert done.stderr.count("is compiling its kernels") == 1


def test_a_missing_connect_client_is_named(tmp_path):
    arguments = ["run", town.save_calls(tmp_path), "--out", tmp_path, "--set", "spark.master=sc://127.0.0.1:1"]
    assert "pyspark[connect]" in command(*arguments, python=python_of("3.5"), check=False).stderr


def test_a_client_that_has_to_arrow_but_takes_no_arrow_table():
    """As that of Databricks 15.4."""
    script = """
from pyspark.sql import DataFrame
from centrality_udfs import load_settings
from centrality_udfs.runtime.spark import frames, session
DataFrame.toArrow = None
assert frames.from_arrays(session.start(load_settings().spark, 1), {"a": [7]}).first().a == 7
"""
    call(python_of("3.5"), "-c", script, env=clean_environment())


@OTHER_SPARKS
def test_a_raw_feed_on_another_spark(tmp_path, version):
    check_a_raw_feed(tmp_path, partial(command, python=python_of(version)))


@OTHER_SPARKS
@pytest.mark.parametrize(
    "engine", [{"paths.engine": "pregel"}, pytest.param({"graph.memory_mb": 1e-4}, marks=pytest.mark.slow)], ids=str
)
def test_supersteps_on_another_spark(tmp_path, version, engine):
    edges = random_edges(4, sizes=(6, 3))
    (tmp_path / "edges.csv").write_text("".join(f"{a},{b},{w}\n" for a, b, w in [("src", "dst", "weight"), *edges]))
    chosen = engine | {"paths.exact_below": 0, "graph.alpha": 1, "measures": ",".join(PATH_MEASURES)}
    command(
        "run",
        "--edges",
        tmp_path / "edges.csv",
        "--out",
        tmp_path,
        *flags(chosen),
        python=python_of(version),
    )
    assert_same(scores_in(tmp_path), reference.path_measures(edges, directed=False))


@pytest.mark.parametrize("client", ["pyspark", pytest.param("databricks", marks=pytest.mark.slow)])
def test_spark_connect_without_jars(tmp_path, client):
    python = sys.executable if client == "pyspark" else other_environment(client) / "python"
    calls, centrality = town.save_calls(tmp_path), partial(command, python=python)
    env = spark_environment(PYSPARK_PYTHON=str(python))
    with connect_server(tmp_path, "sql.shuffle.partitions=2", env=env) as (_, remote):
        assert "UserWarning" not in centrality("run", calls, "--out", tmp_path / "out", *remote, *IN_TASKS).stderr
        town.assert_scored(tmp_path / "out")
        refused = centrality(
            "run", calls, "--out", tmp_path / "out", *remote, "--set", "paths.engine=pregel", check=False
        )
        assert (refused.returncode, "set paths.engine=auto" in refused.stderr) == (2, True)
        town.assert_features(tmp_path / "out", lambda *arguments: centrality(*arguments, *remote))
        check_a_raw_feed(tmp_path, lambda *arguments: centrality(*arguments, *remote))
        for day, measures in enumerate(("degree", "all")):
            centrality(
                "update",
                save(tmp_path / f"{day}.csv", day_of_calls(day)),
                "--out",
                tmp_path / "daily",
                *remote,
                "--set",
                f"measures={measures}",
                *IN_TASKS,
            )
    assert_same(stored_ties(latest(tmp_path / "daily")), reference.ties(day_of_calls(0) + day_of_calls(1)))


@pytest.mark.slow
@pytest.mark.parametrize("client", ["pyspark", "databricks"])
def test_a_graph_beyond_the_budget_on_spark_connect(tmp_path, client):
    python = sys.executable if client == "pyspark" else other_environment(client) / "python"
    generate(1500, 15_000, 0, str(calls := tmp_path / "calls.csv"))
    chosen = {"measures": "default,pagerank,coreness,eigenvector", "graph.memory_mb": 0.08, "paths.exact_below": 50}
    chosen = flags(chosen, {"paths.pivots": 16, "paths.leaders": 1})
    command("run", calls, "--out", tmp_path / "local", *chosen)
    env = spark_environment(PYSPARK_PYTHON=str(python))
    with connect_server(tmp_path, "sql.shuffle.partitions=2", env=env) as (_, remote):
        command("run", calls, "--out", tmp_path / "out", *chosen, *remote, python=python)
        remote += flags({"spark.scratch": tmp_path / "scratch"})
        picked = command("pick", tmp_path / "out", "--count", 3, "--format", "csv", *remote, python=python)
    assert latest(tmp_path / "out").manifest["engine"]["name"] == "blocks"
    columns = [*PATH_MEASURES, "pagerank", "coreness", "eigenvector"]
    assert_same(scores_in(tmp_path / "out"), scores_in(tmp_path / "local")[columns], 1e-6)
    assert picked.stdout.count("+999") == 3


@pytest.mark.parametrize(
    "notebooks",
    [
        ["quick_start", "explore_run", "library"],
        *(pytest.param([name], marks=pytest.mark.slow) for name in ("papers", "churn")),
    ],
    ids="+".join,
)
def test_the_notebooks_execute(tmp_path, notebooks):
    for name in notebooks:
        path = ROOT / f"notebooks/{name}.py"
        assert path.read_text().startswith("# Databricks notebook source\n")
        assert "|node" in call(
            sys.executable, path, env=spark_environment(CENTRALITY_FOLDER=str(tmp_path)), cwd=tmp_path
        ).stdout.replace("|src", "|node")


def test_the_bundles_job_fits_databricks_models_and_our_command():
    from databricks.bundles.jobs import Job

    from centrality_udfs.cli.arguments import parse

    bundle = yaml.safe_load((ROOT / "databricks.yml").read_text())
    [resources] = [yaml.safe_load(path.read_text()) for pattern in bundle["include"] for path in ROOT.glob(pattern)]
    written = resources["resources"]["jobs"]["centrality_daily"]
    assert Job.from_dict(written).as_dict() == written
    with pytest.raises(ValueError, match="max_retrys"):
        Job.from_dict(written | {"tasks": [written["tasks"][0] | {"max_retrys": 1}]})
    parameters = written["tasks"][0]["python_wheel_task"]["parameters"]
    defaults = {name: each.get("default", name) for name, each in bundle["variables"].items()}
    used = " ".join([*parameters, *defaults.values()])
    assert set(re.findall(r"\$\{var\.(\w+)\}", used)) == set(bundle["variables"])
    of_job = {each["name"]: each["default"] for each in written["parameters"]} | {"day": "2025-03-01"}

    def parsed(**variables):
        text = "\n".join(parameters)
        for _ in range(2):
            text = re.sub(r"\$\{var\.(\w+)\}", lambda found: (defaults | variables)[found[1]], text)
        return parse(re.sub(r"\{\{job\.parameters\.(\w+)\}\}", lambda found: of_job[found[1]], text).split("\n"))

    daily = parsed(calls="/landing")
    assert (daily.calls, daily.out, daily.delivery, daily.accept) == (
        ["/landing/2025-03-01"],
        "out",
        "2025-03-01",
        False,
    )
    assert parsed(input="table:a.b", where="dt = '{{job.parameters.day}}'").calls == [
        "table:a.b where dt = '2025-03-01'"
    ]
    assert (written["tasks"][0]["max_retries"], written["tasks"][0]["disable_auto_optimization"]) == (0, True)
    for page in ("databricks.yml", "docs/deploy.md"):  # a development target pauses its schedules
        [target] = re.findall(r"bundle deploy --target (\w+)", (ROOT / page).read_text())
        assert bundle["targets"][target]["mode"] == "production"
