"""A default run against the same run by the first release, stage by stage."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd

from benchmarks.harness import WORK, calls_file, measure

RELEASE = "7579215"


def against_the_release(scale: float) -> None:
    checkout, released = Path(__file__).parents[1], WORK / RELEASE
    if not released.exists():
        released.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=checkout, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", str(released)], input=archive, check=True)
    stages = {}
    for name, code in (("released", released), ("now", checkout)):
        measure("(a small run, so that the kernels are compiled)", _run, code, calls_file(30_000))
        ran = measure(f"a default run, {name}", _run, code, calls_file(int(1e6 * scale)))
        stages[name] = ran.answer | {"all": ran.seconds}
    table = pd.DataFrame(stages)
    print(table.assign(ratio=table["now"] / table["released"]).round(2).to_string())


def _run(code: Path, calls: Path) -> tuple[float, dict[str, float]]:
    shutil.rmtree(out := WORK / "out/release", ignore_errors=True)
    command = [sys.executable, "-m", "centrality_udfs", "run", str(calls), "--out", str(out)]
    began = time.monotonic()
    subprocess.run(command, cwd=code, env=os.environ | {"PYTHONPATH": str(code)}, check=True, capture_output=True)
    return time.monotonic() - began, json.loads(next(out.glob("runs/*/manifest.json")).read_text())["timings"]
