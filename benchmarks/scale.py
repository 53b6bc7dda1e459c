"""The default run where it is hardest: ten times the size, on skewed records, and on odd shapes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import command
from benchmarks.harness import WORK, Measured, graph_file, measure
from benchmarks.pipeline import default_run
from centrality_udfs.ingest.synthetic.calls import generate

_FIRST_NUMBER = 999_100_000_000  # `generate` numbers its people from here


def ten_times(scale: float) -> None:
    small, large = default_run(int(1e6 * scale)), default_run(int(1e7 * scale))
    print(f"ten times the records and people take {large.seconds / small.seconds:.1f} times as long")


def skew(scale: float) -> None:
    people = int(1e6 * scale)
    even = default_run(people)
    for name, path in (("a service number", with_service(people)), ("tiny components", _with_trios(people))):
        skewed = measure(f"with {name}", command.run, "skewed", path)
        print(skewed.answer.stages["seconds"].to_dict(), _manifest(skewed)["network"], sep="\n")
        print(f"{skewed.seconds / even.seconds:.2f} times the time of the even records")


def shapes(scale: float) -> None:
    people = int(1e5 * scale)
    node, side = np.arange(1, people), int(people**0.5)
    cells = np.arange(side * side).reshape(side, side)
    ends = {
        "a chain": (node - 1, node),
        "a grid": (np.r_[cells[:, :-1].ravel(), cells[:-1].ravel()], np.r_[cells[:, 1:].ravel(), cells[1:].ravel()]),
        "a star": (0 * node, node),
        "components of five": (node[node % 5 > 0] - 1, node[node % 5 > 0]),
    }
    measure("(a small run, so that the kernels are compiled)", command.in_own_process, "--edges", graph_file(20_000))
    ordinary = measure("an ordinary graph", command.in_own_process, "--edges", graph_file(people))
    for name, (src, dst) in ends.items():
        pd.DataFrame({"src": src, "dst": dst}).to_parquet(path := WORK / "shape.parquet")
        odd = measure(name, command.in_own_process, "--edges", path)
        print(f"{odd.seconds / ordinary.seconds:.2f} times the time of the ordinary graph")


def with_service(people: int) -> Path:
    """A tenth of the records are one number's calls, one to each person."""
    callees = _FIRST_NUMBER + np.random.default_rng(0).permutation(people)
    return _mixed("service", people, 9 * people, np.full(people, _FIRST_NUMBER - 1), callees)


def _with_trios(people: int) -> Path:
    """Three tenths of the people and of the records are in components of three."""
    trios, random = people // 10, np.random.default_rng(0)
    callers = np.tile(np.arange(3 * trios), 10)
    callees = callers - callers % 3 + (callers + random.integers(1, 3, len(callers))) % 3
    return _mixed(
        "trios", people - 3 * trios, 7 * people, *(_FIRST_NUMBER + people + end for end in (callers, callees))
    )


def _mixed(name: str, people: int, calls: int, callers: np.ndarray, callees: np.ndarray) -> Path:
    """Generated records, and these calls during the same days."""
    path, random = WORK / f"calls-{name}-{people}.csv", np.random.default_rng(0)
    if not path.exists():
        generate(people, calls, 0, str(path))
        more = pd.DataFrame({"caller": callers, "callee": callees}).astype(str).radd("+")
        more["start"] = np.datetime64("2025-01-01", "s") + random.integers(60 * 86400, size=len(more))
        more["duration"] = random.integers(120, size=len(more))
        more.to_csv(path, mode="a", header=False, index=False)
    return path


def _manifest(measured: Measured) -> dict:
    return json.loads((measured.answer.folder / "manifest.json").read_text())
