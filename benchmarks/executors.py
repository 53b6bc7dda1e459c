"""The route that clusters take: spark-submit, executors that are processes of their own, and files on HDFS."""

import json
import re
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import command
from benchmarks.harness import THREADS, WORK, agree, calls_file, graph_file, measure

ROOT = Path(__file__).parents[1]


def against_embedded(scale: float) -> None:
    path = calls_file(int(1e6 * scale))
    measure("(a small run, so that the kernels are compiled)", command.in_own_process, calls_file(20_000))
    embedded = measure("embedded", command.in_own_process, path)
    with on_hdfs() as hdfs:
        hdfs.dfs("-put", path, "/calls.csv")
        job = [ROOT / "jobs/run.py", "hdfs:///calls.csv", "--out", "hdfs:///out"]
        submitted = measure(f"one executor of {THREADS} cores", submit, hdfs.env, 1, THREADS, *job)
        outs = {"embedded": embedded.answer, "executor": hdfs.download("/out", hdfs.folder / "out")}
    runs = {name: next(out.glob("runs/*")) for name, out in outs.items()}
    timings = {name: json.loads((run / "manifest.json").read_text())["timings"] for name, run in runs.items()}
    print(pd.DataFrame(timings).round(1).to_string())
    print(f"{submitted.seconds / embedded.seconds:.2f} times as long, in {jobs_in(submitted.answer)} jobs")
    scores = [pd.read_parquet(run / "scores").sort_values("node").select_dtypes("number") for run in runs.values()]
    agree("share of scores equal to 1e-9", np.isclose(*scores, 1e-9, 1e-12, equal_nan=True).mean(), 1)


def of_more_executors(scale: float) -> None:
    """They take turns, as a machine's pace drifts."""
    path, turns = graph_file(int(1e6 * scale)), defaultdict(list)
    with on_hdfs() as hdfs:
        hdfs.dfs("-put", path, "/graph.parquet")
        for count in (1, 2) * 3:
            said = measure(f"{count} executors of one core", submit, hdfs.env, count, 1, __file__).answer
            turns[count].append(json.loads(re.findall(r"^timings (.*)", said, re.MULTILINE)[0]))
            print(pd.Series(turns[count][-1]).round(1).to_dict())
    table = pd.DataFrame({count: pd.DataFrame(seconds).median() for count, seconds in turns.items()})
    print(table.assign(ratio=table[1] / table[2]).round(2).to_string())


def jobs_in(log: str) -> int:
    return len(re.findall("Got (map stage )?job", log))


def use_test_servers() -> None:
    sys.path += [str(ROOT / "tests"), str(ROOT / "tests/platforms")]


@contextmanager
def on_hdfs() -> Iterator[Any]:
    use_test_servers()
    from hadoop import hadoop

    shutil.rmtree(WORK / "hadoop", ignore_errors=True)
    with hadoop(WORK / "hadoop") as started:
        yield started


def submit(env: dict[str, str], executors: int, cores: int, *job: Any) -> tuple[float, str]:
    """With the options of the JVM that deploy/conf gives, and Spark's own number of partitions."""
    conf = dict(re.findall(r"^(\S+JavaOptions) +(.*)", (ROOT / "deploy/conf/standalone.conf").read_text(), re.M))
    conf |= {"spark.executor.memory": "4g", "spark.scheduler.minRegisteredResourcesRatio": "1"}
    conf |= {"spark.cores.max": str(executors * cores), "spark.pyspark.python": sys.executable}
    options = ["--master", f"local-cluster[{executors},{cores},4096]", *(f"--conf={k}={v}" for k, v in conf.items())]
    env = env | {"SPARK_SCALA_VERSION": "2.13", "PYSPARK_PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    began = time.monotonic()
    done = subprocess.run(["spark-submit", *options, *map(str, job)], env=env, capture_output=True, text=True)
    (WORK / "submitted.log").write_text(said := done.stdout + done.stderr)
    done.check_returncode()
    return time.monotonic() - began, said


def _search() -> None:
    """In the driver. The searches are the jobs on the executors' arrays, with sending the graph and adding up."""
    from centrality_udfs import load_settings
    from centrality_udfs.engines.executors import OnSpark
    from centrality_udfs.engines.replicated.searcher import ReplicatedSearcher
    from centrality_udfs.graph.context import Context
    from centrality_udfs.graph.measuring import path_scores
    from centrality_udfs.graph.network.build import network_of_edges
    from centrality_udfs.runtime.spark import session
    from centrality_udfs.runtime.spark.workspace import Workspace

    settings = load_settings()
    work = Workspace(session.start(settings.spark), "hdfs:///scratch")
    edges = work.spark.read.parquet("hdfs:///graph.parquet")
    edges = edges.selectExpr("string(src) as src", "string(dst) as dst", "weight")
    context = Context(network_of_edges(OnSpark(work), work.rows(edges), settings.graph), settings)
    engine = context.engine
    for name in ("sums", "settled"):
        setattr(ReplicatedSearcher, name, work.timed("the searches")(getattr(ReplicatedSearcher, name)))
    with work.timed("the whole path stage"):
        path_scores(engine, context.degree, settings)[0].checkpoint()
    print("timings", json.dumps(work.timings))
    work.close()


if __name__ == "__main__":
    _search()
