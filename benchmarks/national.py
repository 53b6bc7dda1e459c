"""The largest graph that this machine holds on the replicated engine, and the memory that it takes."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet

from benchmarks.harness import WORK, agree, measure
from centrality_udfs.ingest.synthetic.calls import planted_graph

_SETTINGS = ("paths.pivots=16", "paths.leaders=4", "paths.engine=replicated")
_MEMORY = ("all, GB", "the tasks' Python, GB", "the driver's Python, GB")
_ROWS = 1 << 20


def on_one_machine(scale: float) -> None:
    people = int(25e6 * scale)
    if not (path := WORK / f"national-{people}.parquet").exists():
        measure("(making the edge list)", _write, people, path)
    shutil.rmtree(out := WORK / "out/national", ignore_errors=True)
    command = [sys.executable, "-m", "centrality_udfs", "run", "--edges", str(path), "--out", str(out)]
    command += [part for setting in _SETTINGS for part in ("--set", setting)]
    seen, log = [], WORK / "national.log"
    with open(log, "w") as progress, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=progress) as run:
        while run.poll() is None:
            stages = [line.split()[-2] for line in log.read_text().splitlines() if line.endswith(" ...")]
            with suppress(psutil.Error):
                seen.append((stages[-1] if stages else "start", *_gigabytes(psutil.Process(run.pid))))
            time.sleep(1)
    agree("finished", run.returncode == 0, 1)
    manifest = json.loads(next(out.glob("runs/*/manifest.json")).read_text())
    peaks = pd.DataFrame(seen, columns=["stage", *_MEMORY]).groupby("stage", sort=False).max()
    print(peaks.assign(seconds=pd.Series(manifest["timings"])).round(1).to_string())
    print(manifest["network"], manifest["memory"], sep="\n")


def _gigabytes(driver: psutil.Process) -> tuple[float, float, float]:
    """_MEMORY, in proportional sizes, by which a page that several processes map counts once."""
    total = tasks = 0
    for process in (driver, *driver.children(recursive=True)):
        with suppress(psutil.Error):
            size = process.memory_full_info().pss
            total, tasks = total + size, tasks + size * ("pyspark.daemon" in process.cmdline())
    return total / 1e9, tasks / 1e9, driver.memory_info().rss / 1e9


def _write(people: int, path: Path) -> tuple[float, None]:
    began, random = time.monotonic(), np.random.default_rng(0)
    graph, name = planted_graph(people, 5 * people, random), 10**10 + random.permutation(people)
    schema = pa.schema({"src": pa.int64(), "dst": pa.int64(), "weight": pa.float64()})
    with pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=False) as file:
        for start in range(0, len(graph.src), _ROWS):
            src, dst, weight = (column[start : start + _ROWS] for column in graph[:3])
            file.write_table(pa.table([name[src], name[dst], weight], schema=schema))
    return time.monotonic() - began, None
