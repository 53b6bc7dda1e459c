"""Runs a function on whole arrays, in one task on each executor, with threads for all its cores.

Arrays travel as rows of bytes, which Spark stores. An executor receives them once, and keeps them as files for later
tasks to map. The driver only knows who has which.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from centrality_udfs.engines import cache
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.runner import ALL_CORES
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.arrow import PICKLES, ArrowFrame, Batches, pickled, unpickled
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.frames import Arrays, union_all
from centrality_udfs.runtime.spark.workers import task_number
from centrality_udfs.runtime.spark.workspace import Workspace

Result = TypeVar("Result")
_Job = Callable[[Arrays, Share, tuple[Path, Path]], Iterable[pa.Table]]  # with the folders of `cache.opened`


@dataclass(frozen=True, eq=False)
class Stored:
    """Named arrays. `holders` are the ids of the executors that have received these `rows`."""

    key: str
    rows: DataFrame
    holders: set[str]


@dataclass
class OnExecutors:
    """The `Tasks` of a Spark session. `used` are the ids of the executors that they last ran on."""

    work: Workspace
    stored: Sequence[Stored] = ()
    tables: Sequence[Rows] = ()
    cores: int = 1
    threads: int = ALL_CORES
    used: set[str] = field(default_factory=set)

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: pa.Schema,
        then: Callable[[Rows], Rows] = lambda rows: rows,
    ) -> Rows:
        def finish(tables: ArrowFrame) -> Rows:
            return then(self.work.rows(tables)).checkpoint()

        return self._run(lambda arrays, share, _: solve(arrays, share), from_arrow_schema(schema), finish)

    def answers(self, ask: Callable[[Arrays, Share], Result]) -> list[Result]:
        return self._run(lambda arrays, share, _: [pickled(ask(arrays, share))], PICKLES, unpickled)

    def make(self, build: Callable[[Arrays, Share], Mapping[str, np.ndarray]]) -> Stored:
        """The executor that builds the arrays has them from the start."""
        key = uuid.uuid4().hex[:8]

        def job(arrays: Arrays, share: Share, folders: tuple[Path, Path]) -> Iterator[pa.Table]:
            return cache.save(key, build(arrays, share), *folders)

        return Stored(key, self._run(job, cache.ROWS, self.work.checkpoint), self.used)

    def _run(self, job: _Job, schema: StructType, finish: Callable[[ArrowFrame], Result]) -> Result:
        self.work.task_folder.in_use = True
        try:
            result = finish(self._tasks(job, schema))
        except Exception as error:
            if cache.MISSING not in str(error):
                raise
            log.warning("an executor was lost or replaced; sending the graph again")
            for each in self.stored:
                each.holders.clear()
            result = finish(self._tasks(job, schema))
        for each in self.stored:
            each.holders.update(self.used)
        return result

    def _tasks(self, job: _Job, schema: StructType) -> ArrowFrame:
        for_all = [self.work.spark.range(1, numPartitions=1).selectExpr(*cache.BLANK_ROW)]
        record = np.dtype(
            [(each.name, each.type.to_pandas_dtype()) for table in self.tables[:1] for each in table.schema]
        )
        if self.tables:
            packed = [each.map(partial(cache.table_rows, record), to_arrow_schema(cache.ROWS)) for each in self.tables]
            for_all.append(union_all(list(map(self.work.frame, packed))).repartition(1))
        by_lacking = defaultdict(list)
        for executor in self._chosen():
            by_lacking[tuple(each for each in self.stored if executor.id not in each.holders)].append(executor)
        parts, executors = [], []
        for lacking, some in by_lacking.items():
            parts.append(self.work.backend.to_each(some, union_all([*for_all, *(each.rows for each in lacking)])))
            executors += some
        threads = [min(executor.cores, self.threads) for executor in executors]
        shares = [Share(end - own, own, sum(threads)) for own, end in zip(threads, accumulate(threads), strict=True)]
        self.used = {executor.id for executor in executors} - {""}
        folder = self.work.task_folder.path if self.used else ""
        keys = [each.key for each in self.stored]
        return ArrowFrame(union_all(parts), partial(_task, folder, keys, record, shares, job), schema)

    def _chosen(self) -> list[Executor]:
        """Executors that have the arrays come first."""
        chosen: list[Executor] = []
        live = self.work.backend.executors(self.cores)
        live.sort(key=lambda e: ([e.id not in each.holders for each in self.stored], -e.cores, e.id))
        while live and sum(min(executor.cores, self.threads) for executor in chosen) < self.cores:
            chosen.append(live.pop(0))
        return chosen


def _task(name: str, keys: list[str], record: Any, shares: list[Share], job: _Job, rows: Batches) -> Iterator[pa.Table]:
    with cache.opened(name, rows, alone=True) as (folder, private):
        arrays = cache.mapped(folder, keys) | cache.table_columns(record, private)
        yield from job(arrays, shares[task_number()], (folder, private))
