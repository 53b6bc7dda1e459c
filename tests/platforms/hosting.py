"""Servers on loopback for the platform tests."""

import hashlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow.fs
import pyspark
import pytest
from support import ROOT, clean_environment, stored

from centrality_udfs.folder.store import Store

SPARK_HOME = Path(pyspark.__file__).parent
HADOOP = next((SPARK_HOME / "jars").glob("hadoop-client-api-*.jar")).stem.rsplit("-", 1)[1]


def spark_environment(**more):
    """As in a shell where this virtual environment is active."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    loopback = {"SPARK_LOCAL_IP": "127.0.0.1", "AWS_EC2_METADATA_DISABLED": "true"}
    short_lived = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1"}
    return clean_environment(**{"PATH": path, "SPARK_HOME": str(SPARK_HOME)} | loopback | short_lived | more)


def other_environment(name):
    if not (ROOT / f".venv-{name}").exists():
        pytest.fail(f"run `make .venv-{name}/.installed` first")
    return ROOT / f".venv-{name}" / "bin"


def call(*arguments, env=None, **options):
    done = subprocess.run(
        list(map(str, arguments)), capture_output=True, text=True, env=env or spark_environment(), **options
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return found


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(*arguments, log, port=None, env=None):
    """A process that is killed with all its children when the block ends."""
    with open(log, "w") as file:
        process = subprocess.Popen(
            list(map(str, arguments)),
            stdout=file,
            stderr=file,
            env=env or spark_environment(),
            start_new_session=True,
            cwd=log.parent,
        )
    try:
        wait_until(lambda: port is None or listens(port) or process.poll() is not None)
        assert port is None or process.poll() is None, log.read_text()[-3000:]
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def connect_server(folder, *conf, env=None):
    """Its process, and the setting that leads to it."""
    port = free_port()
    conf += (f"connect.grpc.binding.port={port}", "connect.grpc.binding.address=127.0.0.1", "ui.enabled=false")
    server = [SPARK_HOME / "bin/spark-submit", "--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    with running(
        *server, *(f"--conf=spark.{each}" for each in conf), log=folder / "server.log", port=port, env=env
    ) as process:
        yield process, ["--set", f"spark.master=sc://127.0.0.1:{port}"]


class ObjectStore(NamedTuple):
    """It has the bucket `bucket`. `conf` lets Spark reach it."""

    endpoint: str
    files: pyarrow.fs.S3FileSystem
    conf: dict


def maven_jars(*coordinates):
    """A folder with these and all that they need, which is kept for the next run."""
    folder = ROOT / ".venv/jars" / hashlib.sha256(" ".join(coordinates).encode()).hexdigest()[:12]
    if not (folder / "done").exists():
        folder.mkdir(parents=True, exist_ok=True)
        named = "<groupId>{}</groupId><artifactId>{}</artifactId><version>{}</version>".format
        needs = "".join(f"<dependency>{named(*each.split(':'))}</dependency>" for each in coordinates)
        (folder / "pom.xml").write_text(
            f"<project><modelVersion>4.0.0</modelVersion>{named('t', 't', 1)}"
            f"<dependencies>{needs}</dependencies></project>"
        )
        call("mvn", "--batch-mode", "dependency:copy-dependencies", "-DoutputDirectory=.", cwd=folder)
        for jar in folder.glob("*.jar"):  # Spark's own copy stays the only one
            if any((SPARK_HOME / "jars").glob(re.sub(r"-\d[^_]*$", "-[0-9]*", jar.name))):
                jar.unlink()
        (folder / "done").touch()
    return folder


@contextmanager
def object_store(folder):
    jars = maven_jars(f"org.apache.hadoop:hadoop-aws:{HADOOP}")
    endpoint = f"http://127.0.0.1:{(port := free_port())}"
    options = {"endpoint": endpoint, "endpoint.region": "us-east-1", "path.style.access": "true"}
    options |= {"access.key": "test", "secret.key": "test"}
    options["aws.credentials.provider"] = "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider"
    conf = {f"spark.hadoop.fs.s3a.{key}": value for key, value in options.items()}
    conf |= {f"spark.{side}.extraClassPath": f"{jars}/*" for side in ("driver", "executor")}
    server = [other_environment("s3") / "moto_server", "--host", "127.0.0.1", "--port", port]
    with running(*server, log=folder / "s3.log", port=port):
        urllib.request.urlopen(urllib.request.Request(f"{endpoint}/bucket", method="PUT")).close()
        files = pyarrow.fs.S3FileSystem(
            access_key="test", secret_key="test", region="us-east-1", endpoint_override=endpoint
        )
        yield ObjectStore(endpoint, files, conf)


def latest(folder):
    return Store(folder, None).latest()


def scores_in(folder):
    return stored(latest(folder), "scores").set_index("node")
