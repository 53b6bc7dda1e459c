"""The runner on Spark. It runs a function on whole arrays in one task on each executor, with threads for all its cores.

Arrays travel as rows of bytes, which Spark stores. An executor receives them once, and keeps them as files for later
tasks to map. The driver only knows who has which.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from centrality_udfs.engines import cache
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.runner import ALL_CORES, Runner, Tasks, directions
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import LocalRows, Rows
from centrality_udfs.runtime.spark.arrow import PICKLES, ArrowFrame, Batches, pickled, unpickled
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.frames import Arrays, arrow_schema, union_all
from centrality_udfs.runtime.spark.rows import SparkRows
from centrality_udfs.runtime.spark.workers import numbered, task_number
from centrality_udfs.runtime.spark.workspace import Workspace

Result = TypeVar("Result")
_TRIES = 4
Job = Callable[[Arrays, Share, tuple[Path, Path]], Iterable[pa.Table]]  # with the folders of `cache.opened`


@dataclass(frozen=True, eq=False)
class Stored:
    """Named arrays. `holders` are the ids of the executors that have received these `rows`."""

    key: str
    rows: DataFrame
    holders: set[str]


@dataclass
class OnExecutors:
    """The `Tasks` of a Spark session. `used` are the ids of the executors that they last ran on.

    The executors also receive what is `unmapped`, which a job may read from their folder.
    """

    work: Workspace
    stored: Sequence[Stored] = ()
    tables: Sequence[Rows] = ()
    cores: int = 1
    threads: int = ALL_CORES
    unmapped: Sequence[Stored] = ()
    used: set[str] = field(default_factory=set)

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: pa.Schema,
        then: Callable[[Rows], Rows] = lambda rows: rows,
        in_many_tasks: bool = False,
    ) -> Rows:
        def finish(tables: ArrowFrame) -> Rows:
            return then(self.work.rows(tables)).checkpoint()

        return self.run(lambda arrays, share, _: solve(arrays, share), from_arrow_schema(schema), finish)

    def answers(self, ask: Callable[[Arrays, Share], Result]) -> list[Result]:
        return self.run(lambda arrays, share, _: [pickled(ask(arrays, share))], PICKLES, unpickled)

    def make(self, build: Callable[[Arrays, Share], Mapping[str, np.ndarray]]) -> Stored:
        """The executor that builds the arrays has them from the start."""
        key = uuid.uuid4().hex[:8]

        def job(arrays: Arrays, share: Share, folders: tuple[Path, Path]) -> Iterator[pa.Table]:
            return cache.save(key, build(arrays, share), *folders)

        return Stored(key, self.run(job, cache.ROWS, self.work.checkpoint), self.used)

    def run(self, job: Job, schema: StructType, finish: Callable[[ArrowFrame], Result]) -> Result:
        self.work.task_folder.in_use = True
        for tries_left in reversed(range(_TRIES)):
            try:
                with self.work.backend.without_speculation():
                    result = finish(self._tasks(job, schema))
                break
            except Exception as error:
                if cache.MISSING not in str(error) or not tries_left:
                    raise
                log.warning("an executor was lost or replaced; sending the graph again")
                for each in self._needs:
                    each.holders.clear()
        for each in self._needs:
            each.holders.update(self.used)
        return result

    @property
    def _needs(self) -> list[Stored]:
        return list(dict.fromkeys([*self.unmapped, *self.stored]))

    def _tasks(self, job: Job, schema: StructType) -> ArrowFrame:
        for_all = [cache.blank_frame(self.work.spark)]
        record = np.dtype(
            [(each.name, each.type.to_pandas_dtype()) for table in self.tables[:1] for each in table.schema]
        )
        if self.tables:
            packed = [each.map(partial(cache.table_rows, record), arrow_schema(cache.ROWS)) for each in self.tables]
            for_all.append(union_all(list(map(self.work.frame, packed))).repartition(1))
        by_lacking = defaultdict(list)
        for executor in self.chosen():
            by_lacking[tuple(each for each in self._needs if executor.id not in each.holders)].append(executor)
        parts, executors = [], []
        for lacking, some in by_lacking.items():
            parts.append(self.work.backend.to_each(some, union_all([*for_all, *(each.rows for each in lacking)])))
            executors += some
        threads = [min(executor.cores, self.threads) for executor in executors]
        shares = [Share(end - own, own, sum(threads)) for own, end in zip(threads, accumulate(threads), strict=True)]
        self.used = {executor.id for executor in executors} - {""}
        folder = self.work.task_folder.path if self.used else ""
        keys = [each.key for each in self.stored]
        return ArrowFrame(
            numbered(union_all(parts), in_order=True), partial(_task, folder, keys, record, shares, job), schema
        )

    def chosen(self) -> list[Executor]:
        """Executors that have the arrays come first, and then the oldest."""
        chosen: list[Executor] = []
        live = self.work.backend.executors(self.cores)
        live.sort(key=lambda e: ([e.id not in each.holders for each in self._needs], -e.cores, len(e.id), e.id))
        while live and sum(min(executor.cores, self.threads) for executor in chosen) < self.cores:
            chosen.append(live.pop(0))
        return chosen


class OnSpark(Runner):
    work: Workspace

    def __init__(self, work: Workspace) -> None:
        self.work, self.slots, self.memory = work, work.backend.slots, work.backend.memory()

    def take(self, rows: Rows | pa.Table) -> Rows:
        if isinstance(rows, SparkRows):
            return rows
        return self.work.rows(self.work.frame(rows if isinstance(rows, Rows) else LocalRows(rows)))

    def tasks(
        self, stored: Sequence[Any] = (), tables: Sequence[Rows] = (), cores: int = 1, threads: int = ALL_CORES
    ) -> Tasks:
        return OnExecutors(self.work, stored, tables, cores, threads)

    def metered(self, what: str, total: float) -> AbstractContextManager[str]:
        return self.work.task_folder.metered(what, total)

    def degrees(self, nodes: Rows, edges: Rows, directed: bool) -> Rows:
        """One DataFrame aggregation, over both ends of each edge."""
        arcs = self.work.frame(edges).coalesce(self.slots)  # the fewer tasks, the less they shuffle
        ends = arcs.selectExpr("*", "explode(if(src = dst, array(src), array(src, dst))) as id")
        counts_in = {"": "true", "in_": "id = dst", "out_": "id = src"}
        sums = ends.groupBy("id").agg(
            F.expr("sum(if(src = dst, weight, 0d)) as loop"),
            *(F.expr(f"count_if({counts_in[way]}) as {way}degree") for way in directions(directed)),
            *(F.expr(f"sum(if({counts_in[way]}, weight, 0d)) as {way}strength") for way in directions(directed)),
        )
        return self.work.rows(self.work.frame(nodes.select("id")).join(sums, "id", "left").fillna(0)).checkpoint()


def _task(name: str, keys: list[str], record: Any, shares: list[Share], job: Job, rows: Batches) -> Iterator[pa.Table]:
    with cache.opened(name, rows, alone=True) as (folder, private):
        arrays = cache.mapped(folder, keys) | cache.table_columns(record, private)
        yield from job(arrays, shares[task_number()], (folder, private))


def workspace_of(network: Network, needed_for: str) -> Workspace:
    if not isinstance(network.runner, OnSpark):
        raise InputError(f"{needed_for} needs Spark; pass a Spark DataFrame")
    return network.runner.work
