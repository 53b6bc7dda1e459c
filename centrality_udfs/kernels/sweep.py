"""One task's share of the path searches: arrays in, a table of per-node sums out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from centrality_udfs.kernels import brandes, hops
from centrality_udfs.kernels.adjacency import Adjacency, by_component
from centrality_udfs.kernels.batches import share_of

# What the pivots learn of themselves, on their own rows: w, then w t and (w t)^2 for each total t.
COST_OWN = ("pivot", "pivot_distance", "pivot_distance_sq", "pivot_harmonic", "pivot_harmonic_sq")
HOP_OWN = ("hop_pivot", "pivot_given", "pivot_given_sq", "pivot_ewc")
SUMS = (*brandes.COST_SUMS, *COST_OWN, *hops.HOP_SUMS, *HOP_OWN)
SCHEMA = "id long, " + ", ".join(f"{name} double" for name in SUMS)


class Wanted(NamedTuple):
    """Which searches run, and on which graph. The pivots search against the arcs unless `inward`."""

    distances: bool
    betweenness: bool
    ewc: bool
    directed: bool
    inward: bool = False


def pack(arcs: Adjacency, reverse: Adjacency | None, cost: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of a graph that `sides` reads. An undirected one has no `reverse`."""
    arrays: dict[str, np.ndarray] = {}
    for side, graph in {"arcs": arcs, "reverse": reverse}.items():
        if graph is not None:
            parts = {**graph._asdict(), "cost": cost(graph.weight)}
            arrays |= {f"{side}_{name}": part for name, part in parts.items()}
    return arrays


def sweep(arrays: Mapping[str, np.ndarray], wanted: Wanted, task: int = 0, tasks: int = 1) -> dict[str, np.ndarray]:
    """Search from this task's share of the pivots. Gives each node's id, component, its size, and SUMS.

    Beside those of `pack`, `arrays` holds ids, bounds, and the node and weight of the cost and of the hop pivots.
    """
    size = len(arrays["ids"])
    sizes = np.diff(arrays["bounds"])
    columns = {"id": arrays["ids"], "component": np.repeat(np.arange(len(sizes)), sizes)}
    columns |= {"component_size": np.repeat(sizes, sizes), **dict.fromkeys(SUMS, np.zeros(size))}
    if wanted.distances:
        pivots = _pivots(arrays, "cost", task, tasks)
        forward, backward = sides(arrays, "cost", wanted.inward)
        sums, totals = brandes.add_pivots(forward, backward, pivots, wanted.directed, wanted.betweenness)
        distance, harmonic = (pivots[1] * total for total in totals.T)
        own = (pivots[1], distance, distance**2, harmonic, harmonic**2)
        columns |= dict(zip(brandes.COST_SUMS, sums, strict=True)) | _at_pivots(COST_OWN, own, pivots[0], size)
    if wanted.ewc:
        pivots = _pivots(arrays, "hop", task, tasks)
        table, totals = hops.add_pivots(*sides(arrays, "weight", wanted.inward), pivots, wanted.directed)
        given, earned = (pivots[1] * total for total in totals.T[:2])
        columns |= dict(zip(hops.HOP_SUMS, table.T, strict=True))
        columns |= _at_pivots(HOP_OWN, (pivots[1], given, given**2, earned), pivots[0], size)
    return columns


def sweep_exactly(
    arcs: Mapping[str, np.ndarray], cost: Callable[[np.ndarray], np.ndarray], wanted: Wanted
) -> dict[str, np.ndarray]:
    """The sums of many small components, given as rows of arcs, with every node a pivot."""
    ids, bounds, graph = by_component(arcs)
    arrays = pack(graph, Adjacency.of(graph.matrix().T.tocsr()) if wanted.directed else None, cost)
    arrays |= {"ids": ids, "bounds": bounds}
    for kind in ("cost", "hop"):
        arrays |= {f"{kind}_node": np.arange(len(ids)), f"{kind}_weight": np.ones(len(ids))}
    found = sweep(arrays, wanted)
    return {name: found[name] for name in ("id", *SUMS)}


def read_only(array: np.ndarray) -> np.ndarray:
    """To numba a mapped array and a writable one are two types, and each would be compiled for."""
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def sides(arrays: Mapping[str, np.ndarray], value: str, inward: bool) -> tuple[tuple, tuple]:
    """The graph that the pivots search, and its reverse. Distances *to* a pivot are found against the arcs."""

    def side(name: str) -> tuple:
        return tuple(read_only(arrays[f"{name}_{part}"]) for part in ("first", "target", value))

    arcs, reverse = side("arcs"), side("reverse" if "reverse_first" in arrays else "arcs")
    return (arcs, reverse) if inward else (reverse, arcs)


def as_sources(bounds: np.ndarray, node: np.ndarray, weight: np.ndarray) -> tuple:
    """Nodes as the kernels take them: with their weights, and the first node and the end of their components."""
    component = np.searchsorted(bounds, node, side="right") - 1
    return node, weight, bounds[component], bounds[component + 1]


def _pivots(arrays: Mapping[str, np.ndarray], kind: str, task: int, tasks: int) -> tuple:
    node, weight = arrays[f"{kind}_node"], arrays[f"{kind}_weight"]
    mine = share_of(len(node), task, tasks)
    return as_sources(arrays["bounds"], node[mine], weight[mine])


def _at_pivots(names: tuple[str, ...], own: tuple, nodes: np.ndarray, size: int) -> dict[str, np.ndarray]:
    spread = (np.bincount(nodes, values, size).astype(np.float64, copy=False) for values in own)
    return dict(zip(names, spread, strict=True))
