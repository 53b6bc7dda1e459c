"""Default runs beyond the memory budget: against those within it, on an executor, and on Spark Connect."""

import json
import re
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks import command, truth
from benchmarks.accuracy import edges_of, scores_of
from benchmarks.executors import ROOT, on_hdfs, submit, use_test_servers
from benchmarks.harness import THREADS, WORK, Measured, agree, calls_file, measure
from benchmarks.pipeline import default_run
from benchmarks.scale import with_service
from centrality_udfs.engines.budget import graph_bytes

_TINY = ("--set", "graph.memory_mb=0.5")
_MOVED = re.compile(r"([\d,]+) supersteps on blocks moved ([\d,]+) MB of messages and ([\d,]+) MB of state")


def beyond_the_budget(scale: float) -> None:
    """Embedded Spark hands the blocks' messages over as files, so they are added to what it shuffles."""
    figures = {}
    for people in (int(1e5 * scale), int(1e6 * scale)):
        within, limit = default_run(people), _a_fifth(default_run(people).answer.folder)
        if not figures:
            measure("(so that the blocks' kernels are compiled)", command.run, "small", calls_file(10_000), *_TINY)
        beyond = measure("with a budget of a fifth", command.run, "blocks", calls_file(people), *limit)
        print(beyond.answer.stages.to_string())
        agree("on blocks", _manifest(beyond.answer.folder)["engine"]["name"] == "blocks", 1)
        true = truth.betweenness(truth.Giant.of("calls", edges_of(within.answer.folder)))["betweenness"]
        figures[people] = {"within": _quality(within, true), "beyond": _quality(beyond, true)}
        moved = _moved((WORK / "blocks.log").read_text())
        figures[people]["beyond"] |= moved
        figures[people]["beyond"]["shuffled GB"] += moved["messages, GB"]
        print(pd.DataFrame(figures[people]).eval("ratio = beyond / within").round(4).to_string(), flush=True)
    small, large = (pd.Series(sizes["beyond"]) for sizes in figures.values())
    print("ten times the people:", (large / small)[["seconds", "shuffled GB"]].round(1).to_dict())
    skewed = measure("the same with a service number", command.run, "skewed", with_service(people), *limit)
    print(skewed.answer.stages.to_string(), _manifest(skewed.answer.folder)["network"], sep="\n")
    print(f"{skewed.seconds / beyond.seconds:.2f} times the time of the even records")


def on_an_executor(scale: float) -> None:
    """Here the messages pass through Spark's shuffle."""
    path, seconds = calls_file(int(1e6 * scale)), {}
    with on_hdfs() as hdfs:
        hdfs.dfs("-put", path, "/calls.csv")
        limit: list[str] = []
        for name in ("within", "beyond"):
            job = [ROOT / "jobs/run.py", "hdfs:///calls.csv", "--out", f"hdfs:///{name}", *limit]
            ran = measure(f"{name} the budget, on one executor", submit, hdfs.env, 1, THREADS, *job)
            folder = next(hdfs.download(f"/{name}", hdfs.folder / name).glob("runs/*"))
            limit, seconds[name] = _a_fifth(folder), _manifest(folder)["timings"] | {"all": ran.seconds}
    print(pd.DataFrame(seconds).eval("ratio = beyond / within").round(1).to_string(), _moved(ran.answer), sep="\n")


def on_connect(scale: float) -> None:
    """The peak is the kernel's own record for each worker, so none is missed between two looks. The workers
    compile their kernels too."""
    use_test_servers()
    from hosting import connect_server, spark_environment

    path, out, log, peaks = calls_file(int(2e6 * scale)), WORK / "out/connect", WORK / "connect.log", dict[str, float]()
    for folder in (out, compiled := WORK / "numba"):
        shutil.rmtree(folder, ignore_errors=True)
    env = spark_environment(JAVA_TOOL_OPTIONS="", PYSPARK_PYTHON=sys.executable, NUMBA_CACHE_DIR=str(compiled))
    with connect_server(WORK, "driver.memory=6g", env=env) as (server, master), open(log, "w") as progress:
        program, began = [sys.executable, "-m", "centrality_udfs", "run", path, "--out", out], time.monotonic()
        with subprocess.Popen([*program, *master], stdout=subprocess.DEVNULL, stderr=progress) as run:
            while run.poll() is None:
                stage = ["start", *re.findall(r"(\w+) \.\.\.$", log.read_text(), re.MULTILINE)][-1]
                if stage not in peaks:
                    print(f"{stage} begins; the largest worker took {max([0, *peaks.values()]):.2f} GB", flush=True)
                peaks[stage] = max(peaks.get(stage, 0.0), _largest_worker(psutil.Process(server.pid)))
                time.sleep(1)
    agree("finished", run.returncode == 0, 1)
    manifest = _manifest(next(out.glob("runs/*")))
    print(pd.DataFrame({"seconds": manifest["timings"], "largest worker so far, GB": peaks}).round(2).to_string())
    print(manifest["network"], manifest["engine"], manifest["warnings"], _moved(log.read_text()), sep="\n")
    print(f"{time.monotonic() - began:.0f} s, and no Python worker passed {max(peaks.values()):.2f} GB")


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


def _quality(ran: Measured, true: pd.Series) -> dict[str, float]:
    found, top = scores_of(ran.answer.folder)["betweenness"], true.nlargest(100)
    network = _manifest(ran.answer.folder)["network"]
    return {
        "seconds": ran.seconds,
        "shuffled GB": ran.answer.stages["shuffled GB"].sum(),
        "true top 100 brokers found": top.index.isin(found.nlargest(100).index).sum(),
        "mean error on them, %": 100 * (found[top.index] / top - 1).abs().mean(),
    } | {name: network[name] for name in ("components", "modularity", "communities", "circles")}


def _moved(said: str) -> dict[str, float]:
    steps, messages, state = (float(figure.replace(",", "")) for figure in _MOVED.findall(said)[-1])
    return {"supersteps": steps, "messages, GB": messages / 1000, "state, GB": state / 1000}


def _manifest(folder: Path) -> dict:
    return json.loads((folder / "manifest.json").read_text())
