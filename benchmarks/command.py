"""Runs the command as a contender, and notes what each of its stages takes."""

import contextlib
import io
import logging
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import psutil
from pyspark import SparkContext

from benchmarks.harness import WORK, resident_bytes
from centrality_udfs import cli
from centrality_udfs.runtime.progress import log

OUT = WORK / "out"


class Ran(NamedTuple):
    """`stages` has the seconds, the shuffled GB and the peak memory of each stage."""

    out: Path
    stages: pd.DataFrame

    @property
    def folder(self) -> Path:
        return next(self.out.glob("runs/*"))


def run(name: str, *arguments: Any) -> tuple[float, Ran]:
    """`centrality run` into a folder of this name, from starting Spark to the last line of output."""
    out, watch, said = OUT / name, _Stages(), io.StringIO()
    shutil.rmtree(out, ignore_errors=True)
    log.addFilter(watch)
    began = time.monotonic()
    with contextlib.redirect_stdout(said), open(WORK / f"{name}.log", "w", 1) as progress:
        with contextlib.redirect_stderr(progress):
            code = cli.main(["run", *map(str, arguments), "--out", str(out)])
        if code:
            raise RuntimeError(f"the run failed; see {progress.name}")
    return time.monotonic() - began, Ran(out, watch.table())


def in_own_process(*arguments: Any) -> tuple[float, Path]:
    """`centrality run`, from starting the program to its end."""
    shutil.rmtree(out := OUT / "own", ignore_errors=True)
    return call("run", *arguments, "--out", out)[0], out


def call(*arguments: Any) -> tuple[float, None]:
    """Any command of `centrality`, from starting the program to its end."""
    began = time.monotonic()
    subprocess.run([sys.executable, "-m", "centrality_udfs", *map(str, arguments)], check=True, capture_output=True)
    return time.monotonic() - began, None


class _Stages(logging.Filter):
    def __init__(self) -> None:
        super().__init__()
        self.rows = [{"stage": "start", "began": time.monotonic(), "shuffled": 0, "peak GB": 0.0}]
        threading.Thread(target=self._watch_memory, daemon=True).start()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.msg == "%s ...":
            self._begin(record.getMessage().removesuffix(" ..."))
        return True

    def table(self) -> pd.DataFrame:
        self._begin("end")
        rows = pd.DataFrame(self.rows).set_index("stage")
        taken = {"seconds": -rows["began"].diff(-1), "shuffled GB": -rows["shuffled"].diff(-1) / 1e9}
        return pd.DataFrame(taken | {"peak GB": rows["peak GB"]}).drop("end").round(2)

    def _begin(self, stage: str) -> None:
        summary = SparkContext._active_spark_context._jsc.sc().statusStore().executorSummary("driver")
        self.rows.append(
            {"stage": stage, "began": time.monotonic(), "shuffled": summary.totalShuffleWrite(), "peak GB": 0.0}
        )

    def _watch_memory(self) -> None:
        while True:
            me = psutil.Process()
            now = resident_bytes([me, *me.children(recursive=True)]) / 1e9
            self.rows[-1]["peak GB"] = max(self.rows[-1]["peak GB"], now)
            time.sleep(1)
