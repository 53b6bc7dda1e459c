"""The replicated engine: each host maps one copy of the graph, and tasks share out the pivots."""

import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.kernels import blocks, hostcopy, hubtree, sweep
from centrality_udfs.kernels.batches import reporting_to
from centrality_udfs.kernels.dijkstra import new_search
from centrality_udfs.kernels.vectors import LANES
from centrality_udfs.network.budget import searches_at_once
from centrality_udfs.network.model import Network
from centrality_udfs.paths import pivots
from centrality_udfs.spark import progress
from centrality_udfs.spark.frames import Arrays, from_arrays, is_local
from centrality_udfs.spark.workers import map_batches
from centrality_udfs.spark.workspace import Workspace

# Arcs visited by all searches together; below this a second task costs more than it saves.
_WORK_PER_TASK = 100_000_000
_BYTES_PER_ADDER = 48 << 20

# One task's work: from the arrays, its number and the number of tasks, to rows.
Solve = Callable[[Mapping[str, np.ndarray], int, int], Iterator[pa.RecordBatch]]


class Searches(NamedTuple):
    """`each` searches start from every one of about these `sources`. `solve` runs them, and gives rows of `schema`."""

    what: str
    sources: np.ndarray
    each: int
    solve: Solve
    schema: str


class Replicated:
    def __init__(self, work: Workspace, network: Network, exact_up_to: int, seed: int) -> None:
        assert network.in_memory is not None
        self.work, self.graph, self.cost, self.seed = work, network.in_memory, network.cost, seed
        self.sizes = np.diff(self.graph.bounds)
        self.lineups = list(self._lineups(int((self.sizes > exact_up_to).sum())))
        self.pivots: Arrays = {}
        self.totals: dict[sweep.Wanted, DataFrame] = {}

    def draw(self, plan: pivots.Plan) -> None:
        """Choose the pivots of the next `sums`. The first draw also takes all nodes of the exact components."""
        bounds = self.graph.bounds
        exact = np.arange(bounds[len(self.lineups)], 0 if plan.draw else bounds[-1])
        drawn = {kind: [(exact, np.ones(len(exact)))] for kind in pivots.KINDS}
        for component, (lineup, masses) in enumerate(self.lineups):
            for kind, mass in zip(pivots.KINDS, masses, strict=True):
                ends = np.cumsum(mass)
                places = np.searchsorted(ends, pivots.positions(plan, kind, component, int(ends[-1])), side="right")
                drawn[kind].append((lineup[places], pivots.pivot_weight(mass[places], ends[-1])))
        self.pivots = {
            f"{kind}_{name}": np.concatenate([part[place] for part in parts])
            for kind, parts in drawn.items()
            for place, name in enumerate(("node", "weight"))
        }

    def even_pivots(self, plan: pivots.Plan, components: np.ndarray) -> np.ndarray:
        """Fresh pivots for these components, in which all nodes have the same chance."""
        lines = {component: self.lineups[component][0] for component in components}
        return np.concatenate([line[pivots.positions(plan, pivots.EVEN, c, len(line))] for c, line in lines.items()])

    def component_of(self, nodes: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.graph.bounds, nodes, side="right") - 1

    def sums(self, wanted: sweep.Wanted) -> DataFrame:
        """As `blocks`, over all draws so far."""
        # A search of one edge compiles the kernels, so that on a new machine the tasks find them cached.
        sweep.sweep_exactly({"src": np.array([0, 1]), "dst": np.array([1, 0]), "weight": np.ones(2)}, np.sqrt, wanted)
        arrays, earlier = self.pivots | {"ids": self.graph.ids}, self.totals.get(wanted)
        kinds = wanted.distances + wanted.ewc
        searches = Searches("the pivots' searches", arrays["cost_node"], kinds, partial(_sums, wanted), blocks.SCHEMA)
        with self.tasks(searches, arrays) as (parts, copies):
            if earlier is not None:
                parts, copies = parts.unionByName(earlier), copies + 1
            if copies > 1:
                adders = max(self.work.slots, copies * len(self.graph.ids) * blocks.BYTES_PER_NODE // _BYTES_PER_ADDER)
                parts = map_batches(parts.repartition(adders, "number"), blocks.add_up, blocks.SCHEMA)
            self.totals[wanted] = self.work.checkpoint(parts)
        if earlier is not None:
            self.work.release(earlier)
        return self.totals[wanted]

    @contextmanager
    def tasks(self, searches: Searches, arrays: Arrays) -> Iterator[tuple[DataFrame, int]]:
        """The rows of as many tasks as the searches deserve, and their number. Each sees `arrays`
        and the graph. The rows must be computed in here."""
        graph, (what, sources, each, solve, schema) = self.graph, searches
        visits = np.diff(graph.arcs.first[graph.bounds])[self.component_of(sources)].sum(dtype=float)
        at_once = searches_at_once(self.work.spark, len(graph.ids), self.work.slots)
        tasks = int(min(at_once, -(-len(sources) // LANES), 1 + visits // _WORK_PER_TASK))
        with tempfile.TemporaryDirectory(prefix="centrality-") as folder:
            path, reverse = f"{folder}/graph", graph.reversed if graph.directed else None
            contents = hostcopy.write(
                path, sweep.pack(graph.arcs, reverse, self.cost) | {"bounds": graph.bounds} | arrays
            )
            numbers = self.work.spark.range(tasks, numPartitions=tasks)
            covered = max(each * self.sizes[self.component_of(sources)].sum(dtype=float), 1)
            meter = progress.metered(what, lambda: _nodes_covered(folder) / covered)
            if local := is_local(self.work.spark):
                task = partial(_search_and_report, path, contents, solve, tasks)
            else:
                numbers = numbers.crossJoin(F.broadcast(from_arrays(self.work.spark, hostcopy.chunks(path))))
                task = partial(_receive_and_search, uuid.uuid4().hex, contents, solve, tasks)
            with meter if local else nullcontext():
                yield map_batches(numbers, task, schema), tasks

    def _lineups(self, components: int) -> Iterator[tuple[np.ndarray, list[np.ndarray]]]:
        if not components:
            return
        ids, bounds, symmetric = self.graph.ids, self.graph.bounds, self.graph.symmetric
        first = symmetric.first[: bounds[components] + 1].astype(np.int64)
        weight = symmetric.weight[: first[-1]]
        strength, squares = (np.add.reduceat(values, first[:-1]) for values in (weight, weight * weight))
        typical = np.sqrt(squares / np.diff(first))
        arrays = tuple(map(sweep.read_only, (symmetric.first, symmetric.target, self.cost(symmetric.weight))))
        state = new_search(len(ids), arrays[2])
        for start, stop in pairwise(bounds[: components + 1]):
            rounded = strength[start:stop].astype(np.float32)
            strongest = start + np.flatnonzero(rounded == rounded.max())
            lineup, distance = hubtree.walk(arrays, ids, strongest[ids[strongest].argmin()], stop - start, state)
            masses = (
                pivots.cost_mass(distance, distance.mean()),
                pivots.hop_mass(typical[lineup], typical[lineup].mean()),
            )
            yield lineup, [mass.astype(np.int64) for mass in masses]


def _sums(wanted: sweep.Wanted, arrays: Mapping[str, np.ndarray], task: int, tasks: int) -> Iterator[pa.RecordBatch]:
    return blocks.pack(sweep.sweep(arrays, wanted, task, tasks))


def _search(
    path: str, contents: hostcopy.Contents, solve: Solve, tasks: int, rows: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    for batch in rows:
        for number in batch["id"].to_pylist():
            yield from solve(hostcopy.read(path, contents), number, tasks)


def _search_and_report(
    path: str, contents: hostcopy.Contents, solve: Solve, tasks: int, rows: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    with open(f"{path}-{uuid.uuid4().hex}.done", "w", buffering=1) as report, reporting_to(partial(print, file=report)):
        yield from _search(path, contents, solve, tasks, rows)


def _nodes_covered(folder: str) -> int:
    """By the tasks' reports. The folder goes when they are done."""
    try:
        return sum(int(line) for report in Path(folder).glob("*.done") for line in report.read_text().split())
    except OSError:
        return 0


def _receive_and_search(
    name: str, contents: hostcopy.Contents, solve: Solve, tasks: int, rows: Iterator[pa.RecordBatch]
) -> Iterator[pa.RecordBatch]:
    numbers: set[int] = set()

    def noting_numbers() -> Iterator[pa.RecordBatch]:
        for batch in rows:
            numbers.update(batch.filter(pa.array(batch["offset"].to_numpy() == 0))["id"].to_pylist())
            yield batch

    with hostcopy.received(f"{tempfile.gettempdir()}/centrality-{name}", noting_numbers()) as path:
        mine = pa.RecordBatch.from_pydict({"id": sorted(numbers)})
        yield from _search(path, contents, solve, tasks, iter([mine]))
