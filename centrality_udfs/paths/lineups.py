"""The rules of `pivots`, followed on the adjacency arrays inside a task."""

from itertools import pairwise

import numpy as np

from centrality_udfs.kernels import hubtree
from centrality_udfs.kernels.dijkstra import new_search
from centrality_udfs.kernels.rows import weight_sums
from centrality_udfs.paths import pivots
from centrality_udfs.spark.frames import Arrays


def line_up(components: int, given: Arrays, *_: int) -> Arrays:
    """For the first so many components: the `lineup`, and each kind's running sum of the masses along it."""
    ids, bounds = given["ids"], given["bounds"][: components + 1]
    graph = tuple(given[f"symmetric_{part}"] for part in ("first", "target", "cost"))
    state = new_search(len(ids), graph[2])
    found = {"lineup": np.empty(bounds[-1], np.uint32)} | {
        kind: np.empty(bounds[-1], np.int64) for kind in pivots.KINDS
    }
    for start, stop in pairwise(bounds):
        first = graph[0][start : stop + 1]
        rounded = weight_sums(first, given["symmetric_weight"]).astype(np.float32)
        strongest = start + np.flatnonzero(rounded == rounded.max())
        lineup, distance = hubtree.walk(graph, ids, strongest[ids[strongest].argmin()], stop - start, state)
        typical = np.sqrt(weight_sums(first, given["symmetric_weight"], 2) / np.diff(first))[lineup - start]
        masses = pivots.cost_mass(distance, distance.mean()), pivots.hop_mass(typical, typical.mean())
        found["lineup"][start:stop] = lineup
        for kind, mass in zip(pivots.KINDS, masses, strict=True):
            found[kind][start:stop] = mass.astype(np.int64).cumsum()
    return found


def draw(plan: pivots.Plan, bounds: np.ndarray, lines: Arrays) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By kind, the pivots and their weights. For `pivots.EVEN` all nodes have the same chance."""
    drawn: dict[str, list] = {kind: [] for kind in (*pivots.KINDS, pivots.EVEN)}
    for component, (start, stop) in enumerate(pairwise(bounds)):
        lineup = lines["lineup"][start:stop]
        for kind in pivots.KINDS:
            ends = lines[kind][start:stop]
            places = np.searchsorted(ends, pivots.positions(plan, kind, component, int(ends[-1])), side="right")
            mass = ends[places] - ends[places - 1] * (places > 0)
            drawn[kind].append((lineup[places], pivots.pivot_weight(mass, ends[-1])))
        places = pivots.positions(plan, pivots.EVEN, component, len(lineup))
        drawn[pivots.EVEN].append((lineup[places], np.full(plan.pivots, float(len(lineup)))))
    return {
        kind: (
            np.concatenate([part[0] for part in parts]).astype(np.int64),
            np.concatenate([part[1] for part in parts]),
        )
        for kind, parts in drawn.items()
    }
