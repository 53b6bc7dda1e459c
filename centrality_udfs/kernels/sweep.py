"""A share of the path searches: arrays in, per-node sums out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from centrality_udfs.kernels import brandes, hops
from centrality_udfs.kernels.adjacency import Adjacency, by_component
from centrality_udfs.kernels.batches import owner_of, share_of
from centrality_udfs.kernels.compiled import read_only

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

    @property
    def kinds(self) -> list[str]:
        return ["cost"] * self.distances + ["hop"] * self.ewc


def pack(arcs: Adjacency, reverse: Adjacency | None, cost: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
    """The arrays of a graph that `sides` reads. An undirected one has no `reverse`."""
    arrays: dict[str, np.ndarray] = {}
    for side, graph in {"arcs": arcs, "reverse": reverse}.items():
        if graph is not None:
            parts = {**graph._asdict(), "cost": cost(graph.weight)}
            arrays |= {f"{side}_{name}": part for name, part in parts.items()}
    return arrays


class Sweep(NamedTuple):
    """The searches of one `kind`, cost or hop, in a graph of `size` nodes. They start at the `drawn` nodes, which
    have `weights`, and at every node from `exact_from` on."""

    kind: str
    wanted: Wanted
    drawn: np.ndarray
    weights: np.ndarray
    exact_from: int
    size: int
    shares: int = 1

    @property
    def names(self) -> tuple[str, ...]:
        return brandes.COST_SUMS if self.kind == "cost" else hops.HOP_SUMS

    @property
    def length(self) -> int:
        """Of the sums, in doubles: those by node, and then two totals for each drawn pivot."""
        return len(self.names) * self.size + 2 * len(self.drawn)

    def add(self, arrays: Mapping[str, np.ndarray], sums: np.ndarray, file: int = -1, share: int = 0) -> None:
        """`arrays` holds bounds and those of `pack`. Others may add to `sums` too, under the lock of `file`."""
        mine, (by_node, totals) = self._share(share), self._parts(sums)
        drawn, exact = mine[mine < len(self.drawn)], mine[mine >= len(self.drawn)]
        nodes = np.concatenate([self.drawn[drawn], exact - len(self.drawn) + self.exact_from])
        pivots = as_sources(arrays["bounds"], nodes, np.concatenate([self.weights[drawn], np.ones(len(exact))]))
        _, betweenness, _, directed, inward = self.wanted
        if self.kind == "cost":
            found = brandes.add_pivots(*sides(arrays, "cost", inward), pivots, directed, betweenness, by_node, file)
        else:
            found = hops.add_pivots(*sides(arrays, "weight", inward), pivots, directed, by_node, file)
        totals[drawn] = found[: len(drawn), :2]

    def columns(self, sums: np.ndarray, shares: list[int], start: int, stop: int) -> dict[str, np.ndarray]:
        """This kind's SUMS for a range of nodes, once those `shares` are added."""
        (by_node, totals), place = self._parts(sums), np.flatnonzero((self.drawn >= start) & (self.drawn < stop))
        place = place[np.isin(owner_of(place, self.shares), shares)]
        weight = self.weights[place]
        first, second = weight * totals[place].T
        if self.kind == "cost":
            seen, own = (
                brandes.columns(by_node),
                dict(zip(COST_OWN, (weight, first, first**2, second, second**2), strict=True)),
            )
        else:
            seen, own = hops.columns(by_node), dict(zip(HOP_OWN, (weight, first, first**2, second), strict=True))
        return {name: column[start:stop] for name, column in zip(self.names, seen, strict=True)} | {
            name: np.bincount(self.drawn[place] - start, values, stop - start).astype(float)
            for name, values in own.items()
        }

    def _share(self, share: int) -> np.ndarray:
        return share_of(len(self.drawn) + self.size - self.exact_from, share, self.shares)

    def _parts(self, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        by_node, totals = np.split(sums, [len(self.names) * self.size])
        return by_node, totals.reshape(-1, 2)


def sweep_exactly(
    arcs: Mapping[str, np.ndarray], cost: Callable[[np.ndarray], np.ndarray], wanted: Wanted
) -> dict[str, np.ndarray]:
    """id and SUMS of many small components, given as rows of arcs, with every node a pivot."""
    ids, bounds, graph = by_component(arcs)
    arrays = pack(graph, Adjacency.of(graph.matrix().T.tocsr()) if wanted.directed else None, cost)
    found = {"id": ids} | dict.fromkeys(SUMS, np.zeros(len(ids)))
    for kind in wanted.kinds:
        sweep = Sweep(kind, wanted, np.zeros(0, np.int64), np.zeros(0), 0, len(ids))
        sweep.add(arrays | {"bounds": bounds}, sums := np.zeros(sweep.length))
        found |= sweep.columns(sums, [0], 0, len(ids))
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
