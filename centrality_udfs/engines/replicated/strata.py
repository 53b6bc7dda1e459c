"""The rules of `pivots`, followed on the adjacency arrays inside a task."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from centrality_udfs.engines import pivots
from centrality_udfs.engines.kernels import hubtree
from centrality_udfs.engines.kernels.adjacency import Adjacency, weight_sums
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.dijkstra import new_state
from centrality_udfs.runtime.native.compiled import read_only
from centrality_udfs.runtime.spark.frames import Arrays


def draw(plan: pivots.PivotPlan, components: int, cost: Callable, given: Arrays, _: Share) -> dict[str, tuple]:
    """By kind, the pivots of the first so many components, and their weights."""
    ids, (firsts, target, weight) = given["ids"], Adjacency.among(given, "symmetric")
    graph = firsts, target, read_only(cost(weight))
    state, drawn = new_state(len(ids), graph[2]), dict[str, list]({kind: [] for kind in (*pivots.KINDS, pivots.EVEN)})
    for component, (start, stop) in enumerate(pairwise(given["bounds"][: components + 1])):
        first = firsts[start : stop + 1]
        rounded = weight_sums(first, weight).astype(np.float32)
        strongest = start + np.flatnonzero(rounded == rounded.max())
        order, distance = hubtree.walk(graph, ids, strongest[ids[strongest].argmin()], stop - start, state)
        typical = np.sqrt(weight_sums(first, weight, 2) / np.diff(first))[order - start]
        masses = (
            pivots.cost_mass(distance, distance.mean()),
            pivots.hop_mass(typical, typical.mean()),
            np.ones(len(order)),
        )
        for (kind, parts), mass in zip(drawn.items(), masses, strict=True):
            ends = (mass := mass.astype(np.int64)).cumsum()
            places = np.searchsorted(ends, pivots.positions(plan, kind, component, int(ends[-1])), side="right")
            parts.append((order[places].astype(np.int64), pivots.pivot_weight(mass[places], ends[-1])))
    return {kind: tuple(map(np.concatenate, zip(*parts, strict=True))) for kind, parts in drawn.items()}
