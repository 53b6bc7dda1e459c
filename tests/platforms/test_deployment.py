"""A standalone cluster, an object store, and installation outside the checkout."""

import sys
import urllib.request
from contextlib import ExitStack

import psutil
import pytest
import reference
from hosting import (
    SPARK_HOME,
    assert_copenhagen,
    call,
    free_port,
    other_environment,
    running,
    scores_in,
    spark_environment,
    wait_until,
)
from support import ROOT, assert_same, clean_environment, command, day_of_calls, flags, random_edges, save, shared
from test_sessions import check_a_large_file

pytestmark = pytest.mark.slow

# More than Spark lets one message to an executor hold.
SEND_A_LARGE_GRAPH = """
import numpy as np
from centrality_udfs import load_settings
from centrality_udfs.spark import frames, session
from centrality_udfs.kernels import hostcopy

hostcopy.write("graph", {"weight": np.ones(140 << 17)})
rows = frames.from_arrays(session.start(load_settings().spark), hostcopy.chunks("graph"))
assert rows.selectExpr("sum(length(bytes))").first()[0] == 140 << 20
"""


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_in_a_clean_environment(tmp_path, source):
    call(sys.executable, ROOT / "deploy/build.py", "--wheels-only", "--out", tmp_path)
    call(sys.executable, "-m", "venv", tmp_path / "venv")
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    call(tmp_path / "venv/bin/pip", "install", "--quiet", "--no-compile", package)
    calls = shared("data/copenhagen/calls.csv")
    call(tmp_path / "venv/bin/centrality", "run", calls, "--out", "out", cwd=tmp_path, env=clean_environment())
    assert_copenhagen(tmp_path / "out")


def test_both_engines_on_a_standalone_cluster_that_loses_an_executor(tmp_path):
    call(sys.executable, ROOT / "deploy/build.py", "--out", tmp_path / "dist")
    # A Python with nothing installed: the package can only come from the packed environment.
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare")
    env = spark_environment(PYSPARK_PYTHON=str(tmp_path / "bare/bin/python"), XDG_CACHE_HOME=str(tmp_path / "cache"))
    edges = random_edges(5, sizes=(25, 3), weights=None, density=4)
    (tmp_path / "edges.csv").write_text("".join(f"{a},{b},{w}\n" for a, b, w in [("src", "dst", "weight"), *edges]))
    job = ["run", "--edges", tmp_path / "edges.csv", *flags({"paths.pivots": 4, "paths.exact_below": 5})]
    command(*job, "--out", tmp_path / "local")
    port, daemon = free_port(), [SPARK_HOME / "bin/spark-class"]
    master = f"spark://127.0.0.1:{port}"
    with ExitStack() as cluster:
        start = [
            *daemon,
            "org.apache.spark.deploy.master.Master",
            "--host",
            "127.0.0.1",
            "--port",
            port,
            "--webui-port",
            0,
        ]
        quiet = env | {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false"}
        cluster.enter_context(running(*start, log=tmp_path / "master.log", port=port, env=quiet))
        workers = []
        for number in range(2):
            start = [
                *daemon,
                "org.apache.spark.deploy.worker.Worker",
                master,
                "--host",
                "127.0.0.1",
                "--cores",
                1,
                "--webui-port",
                0,
            ]
            workers.append(
                cluster.enter_context(
                    running(*start, "--work-dir", tmp_path / f"work{number}", log=tmp_path / f"{number}.log", env=env)
                )
            )
        submit = [tmp_path / "dist/submit", "--master", master, "--conf", "spark.sql.shuffle.partitions=2", "--"]
        check_a_large_file(tmp_path, lambda *arguments: call(*submit, *arguments, env=env))
        (tmp_path / "send.py").write_text(SEND_A_LARGE_GRAPH)
        call(SPARK_HOME / "bin/spark-submit", "--master", master, "send.py", cwd=tmp_path, env=spark_environment())
        for engine, moment in (("replicated", "] paths ..."), ("pregel", "Pregel: pivots")):
            log = tmp_path / f"{engine}.log"
            with running(
                *submit, *job, "--out", tmp_path / engine, "--set", f"paths.engine={engine}", log=log, env=env
            ) as driver:
                wait_until(lambda: moment in log.read_text() or driver.poll() is not None, 900)  # noqa: B023
                with pytest.raises(psutil.TimeoutExpired):
                    psutil.Process(driver.pid).wait(3)
                [executor] = [child for child in psutil.Process(workers[0].pid).children() if child.name() == "java"]
                executor.kill()
                assert driver.wait(900) == 0, log.read_text()[-3000:]
            assert_same(scores_in(tmp_path / engine), scores_in(tmp_path / "local"))


def test_a_folders_history_on_an_s3_compatible_server(tmp_path):
    import pandas as pd
    import pyarrow.fs

    hadoop = next((SPARK_HOME / "jars").glob("hadoop-client-api-*.jar")).stem.rsplit("-", 1)[1]
    port, jars = free_port(), tmp_path / "jars"
    (tmp_path / "pom.xml").write_text(
        "<project><modelVersion>4.0.0</modelVersion><groupId>t</groupId><artifactId>t</artifactId><version>1</version>"
        "<dependencies><dependency><groupId>org.apache.hadoop</groupId><artifactId>hadoop-aws</artifactId>"
        f"<version>{hadoop}</version></dependency></dependencies></project>"
    )
    call("mvn", "--batch-mode", "dependency:copy-dependencies", f"-DoutputDirectory={jars}", cwd=tmp_path)
    endpoint = f"http://127.0.0.1:{port}"
    options = {
        "endpoint": endpoint,
        "endpoint.region": "us-east-1",
        "path.style.access": "true",
        "access.key": "test",
        "secret.key": "test",
    }
    options["aws.credentials.provider"] = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
    submit = [SPARK_HOME / "bin/spark-submit", "--driver-class-path", f"{jars}/*"]
    submit += [part for key, value in options.items() for part in ("--conf", f"spark.hadoop.fs.s3a.{key}={value}")]
    with running(
        other_environment("s3") / "moto_server",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        log=tmp_path / "s3.log",
        port=port,
    ):
        urllib.request.urlopen(urllib.request.Request(f"{endpoint}/bucket", method="PUT")).close()
        bucket = pyarrow.fs.S3FileSystem(
            access_key="test", secret_key="test", region="us-east-1", endpoint_override=endpoint
        )
        (tmp_path / "command.py").write_text("import sys, centrality_udfs.cli as cli; sys.exit(cli.main())")
        out, days = ["--out", "s3a://bucket/out", "--set", "store.keep_runs=2"], [day_of_calls(0), day_of_calls(1)]
        for day, calls in enumerate(days):
            with bucket.open_output_stream(f"bucket/calls/{day}/calls.csv") as stream:
                stream.write(save(tmp_path / "day.csv", calls).read_bytes())
        for step, calls in (
            (["run", "s3a://bucket/calls/0"], days[0]),
            (["update", "s3a://bucket/calls"], days[0] + days[1]),
            (["withdraw", "s3a://bucket/calls/0/calls.csv"], days[1]),
            (["restore"], days[0] + days[1]),
            (["forget", "05553"], [each for each in days[0] + days[1] if "05553" not in each]),
        ):
            env = spark_environment(AWS_EC2_METADATA_DISABLED="true")
            said = call(*submit, tmp_path / "command.py", *step, *out, env=env)
            assert ("known and unchanged" in said.stdout + said.stderr) == (step[0] == "update")
            names = [info.path for info in bucket.get_file_info(pyarrow.fs.FileSelector("bucket/out", recursive=True))]
            ties = pd.read_parquet(max(name for name in names if name.endswith("/ties")), filesystem=bucket)
            assert_same(ties.set_index(["src", "dst"]), reference.ties(calls))
    assert "bucket/out/report.html" in names
