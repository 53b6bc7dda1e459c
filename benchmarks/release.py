"""A default run against the same run by the first release, stage by stage."""

import json
import os
import shutil
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.harness import WORK, calls_file, measure

RELEASE = "7579215"
TURNS = 3  # contenders take turns, since a shared machine changes its pace by more than they differ


def against_the_release(scale: float) -> None:
    codes, stages = {"released": released_code(), "now": Path(__file__).parents[1]}, {}
    for code in codes.values():
        measure("(a small run, so that the kernels are compiled)", run, code, calls_file(30_000))
    for turn, name in product(range(TURNS), codes):
        ran = measure(f"a default run, {name}", run, codes[name], calls_file(int(1e6 * scale)))
        timings = json.loads(next(ran.answer.glob("runs/*/manifest.json")).read_text())["timings"]
        stages[name, turn] = timings | {"all": ran.seconds}
    table = pd.DataFrame(stages).T.groupby(level=0, sort=False).median().T
    print(table.assign(ratio=table["now"] / table["released"]).round(2).to_string())


def released_code() -> Path:
    if not (released := WORK / RELEASE).exists():
        released.mkdir(parents=True)
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=Path(__file__).parents[1], check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", str(released)], input=archive.stdout, check=True)
    return released


def run(code: Path, *arguments: object) -> tuple[float, Path]:
    """`centrality run` with the package in the folder `code`."""
    shutil.rmtree(out := WORK / "out/release", ignore_errors=True)
    command = [sys.executable, "-m", "centrality_udfs", "run", *map(str, arguments), "--out", str(out)]
    began = time.monotonic()
    subprocess.run(command, cwd=code, env=os.environ | {"PYTHONPATH": str(code)}, check=True, capture_output=True)
    return time.monotonic() - began, out
