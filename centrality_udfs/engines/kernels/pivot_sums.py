"""A share of the path searches: arrays in, per-node sums out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import brandes, hops
from centrality_udfs.engines.kernels.adjacency import Adjacency, by_component
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.native.compiled import read_only

# What the pivots learn of themselves, on their own rows: w, then w t and (w t)^2 for each total t.
COST_OWN = ("pivot", "pivot_distance", "pivot_distance_sq", "pivot_harmonic", "pivot_harmonic_sq")
HOP_OWN = ("hop_pivot", "pivot_given", "pivot_given_sq", "pivot_ewc")
SUMS = (*brandes.COST_SUMS, *COST_OWN, *hops.HOP_SUMS, *HOP_OWN)


class Wanted(NamedTuple):
    """Which searches run, and on which graph. The pivots search against the arcs unless `inward`."""

    distances: bool
    betweenness: bool
    ewc: bool
    directed: bool
    inward: bool = False

    @property
    def kinds(self) -> list[str]:
        return ["cost"] * self.distances + ["hop"] * self.ewc


def with_costs(arrays: Mapping[str, np.ndarray], cost: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays that `sides` reads. An undirected graph has no `reverse`."""
    return {
        **arrays,
        **{f"{s}_cost": cost(arrays[f"{s}_weight"]) for s in ("arcs", "reverse") if f"{s}_weight" in arrays},
    }


class PivotSums:
    """A share of the searches of one `kind`, cost or hop. They start at the `drawn` nodes, which have `weights`, and
    at every node from `exact_from` on. `arrays` holds bounds and those that `sides` reads."""

    def __init__(
        self,
        arrays: Mapping[str, np.ndarray],
        kind: str,
        wanted: Wanted,
        drawn: tuple[np.ndarray, np.ndarray],
        exact_from: int,
        share: Share,
    ) -> None:
        (nodes, weights), size = drawn, int(arrays["bounds"][-1])
        mine = share.of(len(nodes) + size - exact_from)
        own, exact = mine[mine < len(nodes)], mine[mine >= len(nodes)] - len(nodes) + exact_from
        self.nodes, self.weights = nodes[own], weights[own]
        pivots = as_sources(arrays["bounds"], np.r_[self.nodes, exact], np.r_[self.weights, np.ones(len(exact))])
        _, betweenness, _, directed, inward = wanted
        if kind == "cost":
            sums = np.zeros(len(brandes.COST_SUMS) * size)
            found = brandes.add_pivots(
                *sides(arrays, "cost", inward), pivots, directed, betweenness, sums, share.threads
            )
            self.seen = dict(zip(brandes.COST_SUMS, brandes.columns(sums), strict=True))
        else:
            sums = np.zeros(len(hops.HOP_SUMS) * size)
            found = hops.add_pivots(*sides(arrays, "weight", inward), pivots, directed, sums, share.threads)
            self.seen = dict(zip(hops.HOP_SUMS, hops.columns(sums), strict=True))
        self.own = own_sums(kind, self.weights, *found[: len(own), :2].T)

    def columns(self, start: int, stop: int) -> dict[str, np.ndarray]:
        """This kind's SUMS for a range of nodes."""
        inside = (self.nodes >= start) & (self.nodes < stop)
        return {name: column[start:stop] for name, column in self.seen.items()} | {
            name: np.bincount(self.nodes[inside] - start, values[inside], stop - start).astype(float)
            for name, values in self.own.items()
        }


def own_sums(kind: str, weights: np.ndarray, first: np.ndarray, second: np.ndarray) -> dict[str, np.ndarray]:
    """COST_OWN or HOP_OWN by pivot, from its first two totals."""
    values = weights, weights * first, (weights * first) ** 2, weights * second, (weights * second) ** 2
    return dict(zip(COST_OWN if kind == "cost" else HOP_OWN, values, strict=False))


def exact_sums(
    arcs: Mapping[str, np.ndarray], cost: Callable[[np.ndarray], np.ndarray], wanted: Wanted
) -> dict[str, np.ndarray]:
    """id and SUMS of many small components, given as rows of arcs, with every node a pivot."""
    ids, bounds, graph = by_component(arcs)
    arrays = graph.named("arcs") | (Adjacency.of(graph.matrix().T.tocsr()).named("reverse") if wanted.directed else {})
    arrays, found = with_costs(arrays | {"bounds": bounds}, cost), {"id": ids} | dict.fromkeys(SUMS, np.zeros(len(ids)))
    for kind in wanted.kinds:
        found |= PivotSums(arrays, kind, wanted, (np.zeros(0, np.int64), np.zeros(0)), 0, Share()).columns(0, len(ids))
    return found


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
