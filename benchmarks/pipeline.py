"""The command itself against plain Spark, DuckDB and NetworKit."""

import os
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow.compute
import pyarrow.parquet

from benchmarks import command, peers
from benchmarks.harness import SHARED, THREADS, WORK, Measured, agree, agree_in_total, calls_file, measure
from centrality_udfs import load_settings
from centrality_udfs.runtime.spark import session


@cache
def default_run(people: int) -> Measured:
    """Made once, for all the benchmarks that compare with it."""
    _compile()
    ran = measure(f"a default run on {10 * people:,} records", command.run, f"default-{people}", calls_file(people))
    stored = {
        part.name: sum(file.stat().st_size for file in [part, *part.glob("*")]) for part in ran.answer.folder.iterdir()
    }
    print(ran.answer.stages.to_string())
    print("stored MB:", {name: round(size / 1e6, 1) for name, size in stored.items()}, flush=True)
    return ran


@cache
def _compile() -> None:
    measure("(a small run, so that the kernels are compiled)", command.run, "small", calls_file(10_000))


def _in_own_process(*arguments: Any) -> tuple[float, None]:
    began, environment = time.monotonic(), os.environ | {"SPARK_LOCAL_IP": "127.0.0.1"}
    subprocess.run([sys.executable, *map(str, arguments)], check=True, capture_output=True, env=environment)
    return time.monotonic() - began, None


def plain_spark_sql(path: Path, out: Path) -> tuple[float, None]:
    """In the same session as ours, so that only the queries differ."""
    began = time.monotonic()
    spark = session.start(load_settings().spark, path.stat().st_size)
    calls = spark.read.csv(str(path), "caller string, callee string, start timestamp, duration double", header=True)
    calls.selectExpr("*", "unix_seconds(start) as t").createOrReplaceTempView("calls")
    spark.sql(peers.TIES_SQL).write.mode("overwrite").parquet(str(out))
    return time.monotonic() - began, None


def startup(_: float) -> None:
    path = SHARED / "data/copenhagen/calls.csv"
    if not path.exists():
        print("left out: set CENTRALITY_SHARED to the folder that holds data/copenhagen")
        return
    count = f"SparkSession.builder.master('local[{THREADS}]').getOrCreate().read.csv(sys.argv[1], header=True).count()"
    _compile()
    shutil.rmtree(out := command.OUT / "copenhagen", ignore_errors=True)
    mine = measure("a default run on Copenhagen", _in_own_process, "-m", "centrality_udfs", "run", path, "--out", out)
    script = f"import sys; from pyspark.sql import SparkSession; {count}"
    theirs = measure("starting Spark and counting the file", _in_own_process, "-c", script, path)
    print(f"{mine.seconds / theirs.seconds:.2f} times the time of counting")


def ties(scale: float) -> None:
    _compile()
    path = calls_file(int(1e6 * scale))
    mine = measure("records to ties, with validation and stored state", command.run, "ties", path, "--until", "ties")
    total = _sum(mine.answer.folder / "ties", "strength")
    for name, contender in (("plain Spark SQL", plain_spark_sql), ("DuckDB", peers.duckdb_ties)):
        out = WORK / f"ties of {name}.parquet"
        theirs = measure(f"{name}, the bare arithmetic", contender, path, out)
        print(f"{mine.seconds / theirs.seconds:.2f} times the time of {name}")
        # They keep the few exact duplicates that we drop.
        agree("agreement of the summed strengths", 1 - abs(_sum(out, "strength") / total - 1), 0.9999)


def whole_run(scale: float) -> None:
    mine = default_run(people := int(1e6 * scale))
    theirs = measure("DuckDB and NetworKit", peers.script, calls_file(people), 256)
    print(f"{theirs.seconds / mine.seconds:.2f} times as fast as the script")
    for name, column in theirs.answer.items():
        agree_in_total(name, "NetworKit", _sum(mine.answer.folder / "scores", name), column.sum())


def _sum(path: Path, column: str) -> float:
    return pyarrow.compute.sum(pyarrow.parquet.read_table(path, columns=[column])[column]).as_py()
