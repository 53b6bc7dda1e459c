"""The default run where it is hardest: at ten times the size, and on odd shapes."""

import numpy as np
import pandas as pd

from benchmarks import blocks, command
from benchmarks.harness import WORK, graph_file, measure
from benchmarks.pipeline import default_run


def ten_times(scale: float) -> None:
    small, large = default_run(int(1e6 * scale)), default_run(int(1e7 * scale))
    print(f"ten times the records and people take {large.seconds / small.seconds:.1f} times as long")
    blocks.by_stage(int(1e6 * scale), small.answer.folder)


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
