"""One task's share of the pivots' searches, as sums by node."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels import brandes, hops
from centrality_udfs.engines.kernels.adjacency import Adjacency, by_component
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.native.compiled import read_only

# The sums on the pivots' own rows: the weight w, then w t and (w t)^2 for each of the pivot's totals t.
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
        return [kind for kind, is_wanted in (("cost", self.distances), ("hop", self.ewc)) if is_wanted]


def with_costs(arrays: Mapping[str, np.ndarray], cost: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays that `sides` reads. An undirected graph has no `reverse`."""
    present = [side for side in ("arcs", "reverse") if f"{side}_weight" in arrays]
    return dict(arrays) | {f"{side}_cost": cost(arrays[f"{side}_weight"]) for side in present}


class PivotSums:
    """A share of the searches of one `kind`, cost or hop. They start at the `drawn` pivots (nodes, weights), and
    at every node from `exact_from` on. `arrays` holds bounds, and the graph for `sides`."""

    def __init__(
        self, arrays: Mapping[str, np.ndarray], kind: str, wanted: Wanted, drawn: tuple, exact_from: int, share: Share
    ) -> None:
        size = int(arrays["bounds"][-1])
        pivots = share_of_sources(arrays["bounds"], drawn, exact_from, share)
        own = len(share.of(len(drawn[0])))
        self.nodes, self.weights = pivots[0][:own], pivots[1][:own]
        graphs = sides(arrays, "cost" if kind == "cost" else "weight", wanted.inward)
        if kind == "cost":
            sums = np.zeros(len(brandes.COST_SUMS) * size)
            found = brandes.add_pivots(*graphs, pivots, wanted.directed, wanted.betweenness, sums, share.threads)
            self.seen = dict(zip(brandes.COST_SUMS, brandes.columns(sums), strict=True))
        else:
            sums = np.zeros(len(hops.HOP_SUMS) * size)
            found = hops.add_pivots(*graphs, pivots, wanted.directed, sums, share.threads)
            self.seen = dict(zip(hops.HOP_SUMS, hops.columns(sums), strict=True))
        self.own = own_sums(kind, self.weights, *found[:own, :2].T)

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
    arrays = graph.named("arcs") | {"bounds": bounds}
    if wanted.directed:
        arrays |= Adjacency.of(graph.matrix().T.tocsr()).named("reverse")
    arrays = with_costs(arrays, cost)
    found = {"id": ids} | dict.fromkeys(SUMS, np.zeros(len(ids)))
    for kind in wanted.kinds:
        found |= PivotSums(arrays, kind, wanted, (np.zeros(0, np.int64), np.zeros(0)), 0, Share()).columns(0, len(ids))
    return found


def sides(arrays: Mapping[str, np.ndarray], value: str, inward: bool) -> tuple[tuple, tuple]:
    """The graph that the pivots search, and its reverse. Distances *to* a pivot are found against the arcs."""

    def side(name: str) -> tuple:
        return tuple(read_only(arrays[f"{name}_{part}"]) for part in ("first", "target", value))

    arcs, reverse = side("arcs"), side("reverse" if "reverse_first" in arrays else "arcs")
    return (arcs, reverse) if inward else (reverse, arcs)


def share_of_sources(bounds: np.ndarray, drawn: tuple, exact_from: int, share: Share) -> tuple:
    """A task's part of the `drawn` pivots, and then of the nodes from `exact_from` on, which have the weight 1."""
    exact = np.arange(exact_from, bounds[-1])
    nodes, weights = np.r_[drawn[0], exact], np.r_[drawn[1], np.ones(len(exact))]
    mine = share.of(len(nodes))
    return as_sources(bounds, nodes[mine], weights[mine])


def as_sources(bounds: np.ndarray, node: np.ndarray, weight: np.ndarray) -> tuple:
    """The nodes with their weights and spans, as the searches take them."""
    component = np.searchsorted(bounds, node, side="right") - 1
    return node, weight, bounds[component], bounds[component + 1]
