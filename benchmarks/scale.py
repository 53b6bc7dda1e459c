"""The default run where it is hardest: ten times the size, beyond the memory budget, and on skewed records."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import command
from benchmarks.harness import WORK, Measured, agree, calls_file, measure
from benchmarks.pipeline import default_run
from centrality_udfs.records.generate import generate

_FIRST_NUMBER = 999_100_000_000  # `generate` numbers its people from here


def ten_times(scale: float) -> None:
    small, large = default_run(int(1e6 * scale)), default_run(int(1e7 * scale))
    print(f"ten times the records and people take {large.seconds / small.seconds:.1f} times as long")


def beyond_the_budget(scale: float) -> None:
    """The budget is about a third of the graph."""
    people = int(1e6 * scale)
    within = _manifest(default_run(people))
    settings = ["--set", f"graph.memory_mb={64 * scale}", "--set", "paths.pivots=4"]
    ran = measure("on Pregel alone, with 4 pivots", command.run, "pregel", calls_file(people), *settings)
    beyond = _manifest(ran)
    print(ran.answer.stages.to_string(), beyond["engine"], beyond["communities"], beyond["warnings"], sep="\n")
    ours, leiden = beyond["network"], within["network"]
    agree("on Pregel", beyond["engine"]["name"] == "pregel", 1)
    agree("the same components", all(ours[name] == leiden[name] for name in ("components", "largest_component")), 1)
    print(f"modularity {ours['modularity']:.4f} against Leiden's {leiden['modularity']:.4f}")
    agree("the share of Leiden's modularity", ours["modularity"] / leiden["modularity"], 0.95)
    skewed = measure("the same with a service number", command.run, "skewed", _with_service(people), *settings)
    print(skewed.answer.stages.to_string(), _manifest(skewed)["network"], sep="\n")
    print(f"{skewed.seconds / ran.seconds:.2f} times the time of the even records")


def skew(scale: float) -> None:
    people = int(1e6 * scale)
    even = default_run(people)
    for name, path in (("a service number", _with_service(people)), ("tiny components", _with_trios(people))):
        skewed = measure(f"with {name}", command.run, "skewed", path)
        print(skewed.answer.stages["seconds"].to_dict(), _manifest(skewed)["network"], sep="\n")
        print(f"{skewed.seconds / even.seconds:.2f} times the time of the even records")


def _with_service(people: int) -> Path:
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
