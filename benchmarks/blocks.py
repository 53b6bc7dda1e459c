"""Default runs beyond the memory budget, on an executor and on Spark Connect, against those within it."""

import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from benchmarks import command
from benchmarks.executors import ROOT, jobs_in, on_hdfs, submit, use_test_servers
from benchmarks.harness import THREADS, WORK, agree, calls_file, measure
from centrality_udfs.engines.budget import graph_bytes


def beyond_the_budget(scale: float) -> None:
    _compile()
    for people in (int(3e5 * scale), int(1e6 * scale)):
        of_one_size(people)


def by_stage(people: int, within_the_budget: Path) -> None:
    """The stages' seconds and shuffled bytes on embedded Spark, for the manual's rates."""
    _compile()
    limit = _a_fifth(within_the_budget)
    ran = measure(f"{people:,} people on blocks", command.run, "blocks", calls_file(people), *limit)
    print(ran.answer.stages.to_string())


def _compile() -> None:
    tiny = [calls_file(10_000), "--set", "graph.memory_mb=0.5"]
    measure("(a small run, so that the blocks' kernels are compiled)", command.in_own_process, *tiny)


def of_one_size(people: int) -> None:
    path, seconds, folders = calls_file(people), {}, {}
    with on_hdfs() as hdfs:
        hdfs.dfs("-put", path, "/calls.csv")
        limit: list[str] = []
        for name in ("within", "beyond"):
            job = [ROOT / "jobs/run.py", "hdfs:///calls.csv", "--out", f"hdfs:///{name}", *limit]
            ran = measure(f"{people:,} people, {name} the budget, on one executor", submit, hdfs.env, 1, THREADS, *job)
            print(f"  in {jobs_in(ran.answer)} jobs")
            folders[name] = next(hdfs.download(f"/{name}", hdfs.folder / name).glob("runs/*"))
            limit, seconds[name] = _a_fifth(folders[name]), ran.seconds
    seconds["Connect"], folders["Connect"] = on_connect(path, *limit)
    timings = {name: _manifest(folder)["timings"] | {"all": seconds[name]} for name, folder in folders.items()}
    print(pd.DataFrame(timings).eval("blocks = beyond / within\nconnect = Connect / beyond").round(2).to_string())
    within, *on_blocks = (pd.read_parquet(folder / "scores").sort_values("node") for folder in folders.values())
    for scores in on_blocks:
        agree("share of closeness equal to 1e-9", np.isclose(scores["closeness"], within["closeness"], 1e-9).mean(), 1)
    print("modularity:", {name: _manifest(folder)["network"]["modularity"] for name, folder in folders.items()})


def on_connect(*arguments: Any) -> tuple[float, Path]:
    """The peak is the kernel's own record for each worker, so none is missed between two looks."""
    use_test_servers()
    from hosting import connect_server, spark_environment

    shutil.rmtree(out := WORK / "out/connect", ignore_errors=True)
    env, peak = spark_environment(JAVA_TOOL_OPTIONS="", PYSPARK_PYTHON=sys.executable), 0.0
    with connect_server(WORK, "driver.memory=4g", env=env) as (server, master), open(WORK / "connect.log", "w") as log:
        program, began = [sys.executable, "-m", "centrality_udfs", "run", *arguments, "--out", out], time.monotonic()
        with subprocess.Popen([*program, *master], stdout=subprocess.DEVNULL, stderr=log) as run:
            while run.poll() is None:
                peak = max(peak, _largest_worker(psutil.Process(server.pid)))
                time.sleep(1)
        seconds = time.monotonic() - began
    agree("finished", run.returncode == 0, 1)
    print(f"on Spark Connect: {seconds:.0f} s, and no Python worker passed {peak:.2f} GB", flush=True)
    return seconds, next(out.glob("runs/*"))


def _largest_worker(server: psutil.Process) -> float:
    """The JVM also starts commands such as chmod, and for a moment each is listed with the JVM's own memory."""
    largest = 0
    for process in server.children(recursive=True):
        with suppress(psutil.Error, OSError):
            status = Path(f"/proc/{process.pid}/status").read_text()
            if re.match(r"Name:\s+python", status):
                largest = max([largest, *map(int, re.findall(r"VmHWM:\s+(\d+)", status))])
    return largest * 1024 / 1e9


def _a_fifth(folder: Path) -> list[str]:
    network = _manifest(folder)["network"]
    return ["--set", f"graph.memory_mb={graph_bytes(network['nodes'], network['edges']) / 5 / 2**20}"]


def _manifest(folder: Path) -> dict:
    return json.loads((folder / "manifest.json").read_text())
