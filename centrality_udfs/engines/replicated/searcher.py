"""Searches on arrays: each executor maps one copy of the graph, and all their threads share out the pivots."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from centrality_udfs.engines import budget, pivots
from centrality_udfs.engines.interface import ARC_SUMS, BUNDLES, Searcher, rows_in_order
from centrality_udfs.engines.kernels import bundles, edge_flows, hubtree, pivot_sums, top_searches
from centrality_udfs.engines.kernels.adjacency import Adjacency, weight_sums
from centrality_udfs.engines.kernels.batches import Share, reporting_to
from centrality_udfs.engines.kernels.dijkstra import new_state
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.engines.network import Cost, Network
from centrality_udfs.engines.replicated.arrays import GraphArrays, components_between
from centrality_udfs.engines.runner import Tasks
from centrality_udfs.runtime.native.compiled import read_only
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays

# Arcs visited by all searches together; below this another core costs more than it saves.
_WORK_PER_CORE = 100_000_000
_BYTES_PER_ADDER = 48 << 20
_ARCS_AT_ONCE = 1 << 20


class ReplicatedSearcher(Searcher):
    def __init__(self, network: Network, graph: GraphArrays, exact_up_to: int, seed: int) -> None:
        super().__init__(network, np.diff(graph.bounds), graph.arcs, exact_up_to, seed)
        self.graph = graph
        self.exact_from = 0  # the first node from which on all are sources
        self.ends: list[Any] = []
        self.totals: dict[pivot_sums.Wanted, Rows] = {}

    def draw(self, plan: pivots.PivotPlan) -> None:
        if self.sampled:
            ask = partial(_draw, plan, self.sampled, self.network.cost)
            [self.drawn] = self.network.runner.tasks([self.graph.stored]).answers(ask)
        self.exact_from = int(self.graph.bounds[-1 if plan.draw else self.sampled])

    def component_of(self, nodes: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.graph.bounds, nodes, side="right") - 1

    def sums(self, wanted: pivot_sums.Wanted) -> Rows:
        earlier = [self.totals[wanted]] if wanted in self.totals else []
        with self._searching(wanted.kinds, "the pivots' searches", self._sources()) as (tasks, reports):

            def added(rows: Rows) -> Rows:
                size = (max(len(tasks.used), 1) + len(earlier)) * self.network.size * bundles.BYTES_PER_NODE
                return rows.by_key(["number"], _added_up, BUNDLES, *earlier, tasks=1 + size // _BYTES_PER_ADDER)

            solve = partial(_sums, reports, self.network.cost, wanted, self.drawn, self.exact_from)
            self.totals[wanted] = tasks.rows(solve, BUNDLES, added)
        for rows in earlier:
            rows.release()
        return self.totals[wanted]

    def arc_sums(self) -> Rows:
        """As `Engine.arc_sums`, for the last draw."""
        steps = ["arc_sums"] * (1 + self.network.directed)
        with self._searching(steps, "the pivots' searches", self._sources()) as (tasks, reports):
            solve = partial(_arc_sums, reports, self.network.cost, self.drawn["cost"], self.exact_from)
            return tasks.rows(solve, ARC_SUMS)

    def keep_ends(self, ends: Rows) -> None:
        self.ends = [self.network.runner.tasks([self.graph.stored], [ends]).make(partial(_by_node, ends.columns[1:]))]

    def settled(self, sources: Arrays) -> Arrays:
        everyone = np.concatenate([sources[kind] for kind in top_searches.KINDS if kind in sources])
        counts = np.bincount(self.component_of(everyone), minlength=len(self.sizes))
        with self._searching(["top"], "the searches for the top", counts, *self.ends) as (tasks, reports):
            parts = tasks.answers(partial(_settled, reports, self.network.cost, sources))
        kinds = {kind for part in parts for kind in part}
        return {kind: rows_in_order(part[kind] for part in parts if kind in part) for kind in kinds}

    def _sources(self) -> np.ndarray:
        """How many nodes of each component are searched from."""
        counts = np.bincount(self.component_of(self.drawn["cost"][0]), minlength=len(self.sizes))
        return counts + np.where(self.graph.bounds[:-1] >= self.exact_from, self.sizes, 0)

    @contextmanager
    def _searching(self, steps: list[str], what: str, counts: np.ndarray, *more: Any) -> Iterator[tuple[Tasks, str]]:
        """Gives the tasks for so many searches in each component, and the file to which they report progress."""
        network = self.network
        needs = budget.needs(network.size, network.edge_count, network.directed)
        needs["arc_sums"] = budget.need_of_arc_sums(network.size, network.edge_count)
        cores = int(min(-(-counts.sum() // LANES), 1 + counts @ self.graph.arcs.astype(float) // _WORK_PER_CORE))
        threads = min(network.budget.threads(needs[step]) for step in steps)
        tasks = network.runner.tasks([self.graph.stored, *more], cores=cores, threads=threads)
        with network.runner.metered(what, max(len(steps) * counts @ self.sizes.astype(float), 1)) as reports:
            yield tasks, reports


def _sums(
    reports: str, cost: Cost, wanted: pivot_sums.Wanted, drawn: dict, exact_from: int, arrays: Arrays, share: Share
) -> Iterator[pa.Table]:
    for kind in wanted.kinds:
        with _reporting(reports):
            costed = pivot_sums.with_costs(arrays, cost) if kind == "cost" else arrays
            found = pivot_sums.PivotSums(costed, kind, wanted, drawn[kind], exact_from, share)
        for number, start in enumerate(range(0, len(arrays["ids"]), bundles.NODES)):
            stop = min(start + bundles.NODES, len(arrays["ids"]))
            keys = {"id": arrays["ids"][start:stop], "place": np.arange(start, stop)}
            keys |= components_between(arrays["bounds"], start, stop)
            if kind == "hop":
                keys["first_hop"] = weight_sums(arrays["arcs_first"][start : stop + 1], arrays["arcs_weight"])
            yield bundles.pack(number, keys | found.columns(start, stop))
        del costed, found


def _arc_sums(
    reports: str, cost: Cost, drawn: tuple, exact_from: int, arrays: Arrays, share: Share
) -> Iterator[pa.Table]:
    """A directed graph is searched along its arcs and against them."""
    ids, costed = arrays["ids"], pivot_sums.with_costs(arrays, cost)
    sources = pivot_sums.share_of_sources(arrays["bounds"], drawn, exact_from, share)
    for along_arcs in (True, False) if "reverse_first" in arrays else (True,):
        forward, backward = pivot_sums.sides(costed, "cost", along_arcs)
        with _reporting(reports):
            sums = edge_flows.arc_sums(forward, backward, sources, share.threads)
        first, target, _ = backward
        for start in range(0, len(target), _ARCS_AT_ONCE):
            arcs = np.arange(start, min(start + _ARCS_AT_ONCE, len(target)), dtype=first.dtype)
            after, before = np.searchsorted(first, arcs, side="right") - 1, target[arcs]
            src, dst = (before, after) if along_arcs else (after, before)
            _, _, begin, end = pivot_sums.as_sources(arrays["bounds"], after, after)
            sampled = np.where(after < exact_from, end - begin, 0)
            yield pa.table([ids[src], ids[dst], sampled, *np.ascontiguousarray(sums[arcs].T)], ARC_SUMS.names)


def _by_node(names: list[str], arrays: Arrays, _: Share) -> Arrays:
    ends = {name: np.full(len(arrays["ids"]), 1.0 if name == "usual_distance" else 0.0) for name in names}
    for name, values in ends.items():
        values[arrays["place"]] = arrays[name]
    return ends


def _settled(reports: str, cost: Callable, sources: Arrays, arrays: Arrays, share: Share) -> dict[str, tuple]:
    with _reporting(reports):
        return top_searches.searches(pivot_sums.with_costs(arrays, cost) | sources, share)


@contextmanager
def _reporting(path: str) -> Iterator[None]:
    with open(path, "a", buffering=1) as report, reporting_to(lambda nodes: report.write(f"{nodes}\n")):
        yield


def _draw(plan: pivots.PivotPlan, components: int, cost: Cost, arrays: Arrays, _: Share) -> dict[str, tuple]:
    """Follows the rules of `pivots` in the first so many components. Gives each kind's pivots and their weights."""
    ids, (firsts, target, weight) = arrays["ids"], Adjacency.among(arrays, "symmetric")
    graph = firsts, target, read_only(cost(weight))
    state = new_state(len(ids), graph[2])
    drawn = defaultdict(list)
    for component, (start, stop) in enumerate(pairwise(arrays["bounds"][: components + 1])):
        first = firsts[start : stop + 1]
        rounded = weight_sums(first, weight).astype(np.float32)
        strongest = start + np.flatnonzero(rounded == rounded.max())
        order, distance = hubtree.walk(graph, ids, strongest[ids[strongest].argmin()], stop - start, state)
        typical = np.sqrt(weight_sums(first, weight, 2) / np.diff(first))[order - start]
        masses = {"cost": pivots.cost_mass(distance, distance.mean()), "hop": pivots.hop_mass(typical, typical.mean())}
        masses[pivots.EVEN] = np.ones(len(order))
        for kind, unrounded in masses.items():
            mass = unrounded.astype(np.int64)
            ends = mass.cumsum()
            places = np.searchsorted(ends, pivots.positions(plan, kind, component, int(ends[-1])), side="right")
            drawn[kind].append((order[places].astype(np.int64), pivots.pivot_weight(mass[places], ends[-1])))
    return {kind: tuple(map(np.concatenate, zip(*parts, strict=True))) for kind, parts in drawn.items()}


def _added_up(*parts: pa.Table) -> pa.Table:
    return bundles.add_up(pa.concat_tables(parts))
