"""The command itself against starting Spark, DuckDB, graph-tool and Icebug."""

import os
import statistics
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow.compute
import pyarrow.parquet

from benchmarks import command, peers
from benchmarks.harness import SHARED, THREADS, WORK, Measured, agree, agree_in_total, calls_file, graph_file, measure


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


def startup(_: float) -> None:
    path = SHARED / "data/copenhagen/calls.csv"
    if not path.exists():
        print("left out: set CENTRALITY_SHARED to the folder that holds data/copenhagen")
        return
    count = f"SparkSession.builder.master('local[{THREADS}]').getOrCreate().read.csv(sys.argv[1], header=True).count()"
    _compile()
    script = f"import sys; from pyspark.sql import SparkSession; {count}"
    ratios = []
    for _ in range(3):
        mine = measure("a default run on Copenhagen", command.in_own_process, path)
        theirs = measure("starting Spark and counting the file", _in_own_process, "-c", script, path)
        ratios.append(mine.seconds / theirs.seconds)
    print(f"{statistics.median(ratios):.2f} times the time of counting")


def ties(scale: float) -> None:
    _compile()
    path, out = calls_file(int(1e6 * scale)), WORK / "ties.parquet"
    mine = measure("records to ties, with validation and stored state", command.run, "ties", path, "--until", "ties")
    theirs = measure("DuckDB, the bare arithmetic", peers.duckdb_ties, path, out)
    print(f"{mine.seconds / theirs.seconds:.2f} times the time of DuckDB")
    # It keeps the few exact duplicates and the services that we drop.
    share = _sum(out, "strength") / _sum(mine.answer.folder / "ties", "strength")
    agree("agreement of the summed strengths", 1 - abs(share - 1), 0.999)


def of_edge_lists(scale: float) -> None:
    _compile()
    for people in (int(3e5 * scale), int(1e6 * scale)):
        mine = measure(f"a default run on {people:,} people", command.in_own_process, "--edges", graph_file(people))
        total = _sum(next(mine.answer.glob("runs/*/scores")), "betweenness")
        for name in ("graph-tool", "Icebug"):
            theirs = peers.contender(name, "betweenness", graph_file(people), 256)
            figures = f"{theirs['seconds']:.1f} s, {theirs['mb'] / 1000:.2f} GB"
            print(f"{name}, betweenness alone: {figures}, {theirs['seconds'] / mine.seconds:.2f} times ours")
            agree_in_total("betweenness", name, total, theirs["check"])


def _sum(path: Path, column: str) -> float:
    return pyarrow.compute.sum(pyarrow.parquet.read_table(path, columns=[column])[column]).as_py()
