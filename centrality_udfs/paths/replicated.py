"""The replicated engine: each host maps one copy of the graph, and tasks share out the pivots."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.kernels import blocks, settling, sweep
from centrality_udfs.kernels.batches import reporting_to
from centrality_udfs.kernels.rows import weight_sums
from centrality_udfs.kernels.vectors import LANES
from centrality_udfs.network import budget
from centrality_udfs.network.hosted import components_between
from centrality_udfs.network.model import Network
from centrality_udfs.paths import lineups, pivots
from centrality_udfs.spark import progress
from centrality_udfs.spark.arrow import disk
from centrality_udfs.spark.arrow.frame import regroup
from centrality_udfs.spark.frames import Arrays, struct_of
from centrality_udfs.spark.hosts import pooling, tasks
from centrality_udfs.spark.workspace import Workspace

# Arcs visited by all searches together; below this a second task costs more than it saves.
_WORK_PER_TASK = 100_000_000
_BYTES_PER_ADDER = 48 << 20
_BLOCKS = struct_of(blocks.COLUMNS)
_BOTH_WAYS = ("arcs", "reverse")


class _Shares(NamedTuple):
    """So many tasks, of which `at_once` fit on a host. They report to files whose names begin with `reports`."""

    tasks: int
    at_once: int
    reports: str


class Replicated:
    def __init__(self, work: Workspace, network: Network, exact_up_to: int, seed: int) -> None:
        assert network.hosted is not None
        self.work, self.network, self.seed = work, network, seed
        self.graph = network.hosted.derived(work, "cost", network.cost)
        self.sizes = np.diff(self.graph.bounds)
        self.sampled = int((self.sizes > exact_up_to).sum())
        if self.sampled:
            inputs = self.graph.inputs("ids", "bounds", sides=("symmetric",), values=("weight", "cost"))
            self.lines = tasks.make(work, inputs, partial(lineups.line_up, self.sampled))
        self.totals: dict[sweep.Wanted, DataFrame] = {}

    def draw(self, plan: pivots.Plan) -> None:
        """Choose the pivots of the next `sums`. The first draw also takes all nodes of the exact components."""
        self.drawn = self._drawn(plan)
        self.exact_from = int(self.graph.bounds[-1 if plan.draw else self.sampled])

    def even_pivots(self, plan: pivots.Plan, components: np.ndarray) -> np.ndarray:
        """Fresh pivots for these components, in which all nodes have the same chance."""
        nodes, _ = self._drawn(plan)[pivots.EVEN]
        return nodes[np.isin(self.component_of(nodes), components)]

    def component_of(self, nodes: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.graph.bounds, nodes, side="right") - 1

    def sums(self, wanted: sweep.Wanted) -> DataFrame:
        """As `blocks`, over all draws so far."""
        parts = [part for kind in wanted.kinds for part in self._searched(kind, wanted)]
        if earlier := self.totals.get(wanted):
            parts.append(pooling.Pooled(disk.read(earlier, *blocks.COLUMNS), 1, earlier))
        size = sum(part.pools for part in parts) * self.network.size * blocks.BYTES_PER_NODE
        added = regroup([part.rows for part in parts], _number, 1 + size // _BYTES_PER_ADDER)
        self.totals[wanted] = self.work.spool(added.map(blocks.add_up, _BLOCKS))
        self.work.release(*(part.held for part in parts))
        return self.totals[wanted]

    def settled(self, sources: Arrays, ends: tasks.Inputs) -> Arrays:
        """By kind, a row for each source. The arguments are those arrays of `settling.searches` that are no graph's."""
        everyone = np.concatenate([sources[kind] for kind in settling.KINDS if kind in sources])
        counts = np.bincount(self.component_of(everyone), minlength=len(self.sizes))
        values = ("cost", "weight") if "hops" in sources else ("cost",)
        inputs = self.graph.inputs("bounds", sides=_BOTH_WAYS, values=values) | dict(ends)
        with self._sharing("leaders", "the leaders' searches", counts, settling.compile_kernels) as shares:
            ask = partial(_reporting, shares.reports, partial(_settled, sources))
            parts = tasks.answers(self.work, inputs, ask, shares.tasks, shares.at_once)
        found = {}
        for kind in {kind for part in parts for kind in part}:
            places, rows = (np.concatenate([part[kind][at] for part in parts if kind in part]) for at in (0, 1))
            found[kind] = rows[np.argsort(places)]
        return found

    def _drawn(self, plan: pivots.Plan) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        if not self.sampled:
            return dict.fromkeys(pivots.KINDS, (np.zeros(0, np.int64), np.zeros(0)))
        return tasks.answer(self.work, self.lines, partial(lineups.draw, plan, self.graph.bounds[: self.sampled + 1]))

    def _searched(self, kind: str, wanted: sweep.Wanted) -> list[pooling.Pooled]:
        nodes, weights = self.drawn[kind]
        counts = np.bincount(self.component_of(nodes), minlength=len(self.sizes))
        counts += self.sizes * (self.graph.bounds[:-1] >= self.exact_from)
        inputs = self.graph.inputs("ids", "bounds", sides=_BOTH_WAYS, values=("cost" if kind == "cost" else "weight",))
        what = f"the pivots' searches by {'cost' if kind == 'cost' else 'hops'}"
        with self._sharing(kind, what, counts, partial(_compile, wanted)) as shares:
            searches = sweep.Sweep(kind, wanted, nodes, weights, self.exact_from, self.network.size, shares.tasks)
            add = partial(_reporting, shares.reports, searches.add)
            adding = pooling.Adding(searches.length, shares.tasks, add, partial(_blocks, searches), _BLOCKS)
            return pooling.pooled(self.work, inputs, adding, shares.at_once)

    @contextmanager
    def _sharing(self, step: str, what: str, counts: np.ndarray, warm_up: Callable[[], None]) -> Iterator[_Shares]:
        """As many tasks as the searches deserve. `counts` of them start in each component."""
        work, network = self.work, self.network
        at_once = network.budget.at_once(work.spark, budget.needs(network.size, network.edge_count)[step], work.slots)
        worth = int(min(-(-counts.sum() // LANES), 1 + counts @ self.graph.arcs.astype(float) // _WORK_PER_TASK))
        if not tasks.shares_disk(work):
            yield _Shares(min(worth, work.slots), at_once, "")
            return
        shares = _Shares(min(worth, at_once), at_once, f"{work.local_folder()}/{uuid.uuid4().hex}-")
        if shares.tasks > 1:
            warm_up()
        covered = max(counts @ self.sizes.astype(float), 1)
        with progress.metered(what, lambda: _nodes_covered(Path(shares.reports)) / covered):
            yield shares


def _compile(wanted: sweep.Wanted) -> None:
    """By searching one edge, so that on a new machine the tasks find the kernels cached."""
    sweep.sweep_exactly({"src": np.array([0, 1]), "dst": np.array([1, 0]), "weight": np.ones(2)}, np.sqrt, wanted)


def _number(some: pa.Table) -> np.ndarray:
    return some["number"].to_numpy()


def _blocks(searches: sweep.Sweep, given: Arrays, sums: np.ndarray, shares: list[int]) -> Iterator[pa.Table]:
    for number, start in enumerate(range(0, searches.size, blocks.NODES)):
        stop = min(start + blocks.NODES, searches.size)
        keys = {"id": given["ids"][start:stop], "place": np.arange(start, stop)}
        keys |= components_between(given["bounds"], start, stop)
        if searches.kind == "hop":
            keys["first_hop"] = weight_sums(given["arcs_first"][start : stop + 1], given["arcs_weight"])
        yield blocks.pack(number, keys | searches.columns(sums, shares, start, stop))


def _settled(sources: Arrays, given: Arrays, task: int, count: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    return settling.searches(given | sources, task, count)


def _reporting(reports: str, search: Callable[..., Any], *arguments: Any) -> Any:
    if not reports:
        return search(*arguments)
    with open(reports + uuid.uuid4().hex, "w", buffering=1) as report, reporting_to(partial(print, file=report)):
        return search(*arguments)


def _nodes_covered(reports: Path) -> int:
    with suppress(OSError):
        return sum(int(line) for each in reports.parent.glob(f"{reports.name}*") for line in each.read_text().split())
    return 0
