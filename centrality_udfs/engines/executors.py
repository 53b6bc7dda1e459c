"""Runs a function on whole arrays, in one task on each executor, with threads for all its cores.

Arrays travel as rows of bytes, which Spark stores. An executor receives them once, and keeps them as files for later
tasks to map. The driver only knows who has which.
"""

import shutil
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
from pyspark import TaskContext
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from centrality_udfs.engines import cache
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark import interrupts
from centrality_udfs.runtime.spark.arrow import PICKLES, ArrowFrame, Batches, pickled, unpickled
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.frames import Arrays, union_all
from centrality_udfs.runtime.spark.workers import local_folder
from centrality_udfs.runtime.spark.workspace import Workspace

Result = TypeVar("Result")
_Job = Callable[[Arrays, Share, Path, Path], Iterable[pa.Table]]  # with the folders of `cache.opened`
_NUMPY = {"bigint": np.int64, "double": np.float64}


@dataclass(frozen=True, eq=False)
class Stored:
    """Named arrays. `holders` are the ids of the executors that have received these `rows`."""

    key: str
    rows: DataFrame
    holders: set[str]


@dataclass
class OnExecutors:
    """The function gets the `stored` arrays, and the columns of `tables` of numbers, in any order of their rows.

    It runs on as many executors as give it so many `cores`, with at most so many `threads` on each.
    """

    work: Workspace
    stored: Sequence[Stored] = ()
    tables: Sequence[DataFrame] = ()
    cores: int = 1
    threads: int = 1 << 16
    used: set[str] = field(default_factory=set)

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: StructType,
        then: Callable[[ArrowFrame], ArrowFrame] = lambda rows: rows,
    ) -> DataFrame:
        """A checkpoint of what `then` makes of all tasks' tables."""
        job: _Job = lambda given, share, *_: solve(given, share)  # noqa: E731
        return self._run(job, schema, lambda rows: self.work.checkpoint(then(rows)))

    def answers(self, ask: Callable[[Arrays, Share], Result]) -> list[Result]:
        """Something small from each task."""
        return self._run(lambda given, share, *_: [pickled(ask(given, share))], PICKLES, unpickled)

    def make(self, build: Callable[[Arrays, Share], Mapping[str, np.ndarray]]) -> Stored:
        """New arrays. The executor that builds them has them from the start."""
        key = uuid.uuid4().hex[:8]
        job: _Job = lambda given, share, *folders: cache.save(key, build(given, share), *folders)  # noqa: E731
        return Stored(key, self._run(job, cache.ROWS, self.work.checkpoint), self.used)

    def _run(self, job: _Job, schema: StructType, finish: Callable[[ArrowFrame], Result]) -> Result:
        clear_on_closing(self.work)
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
        backend, by_lack = self.work.backend, defaultdict(list)
        for executor in self._chosen():
            by_lack[tuple(each for each in self.stored if executor.id not in each.holders)].append(executor)
        # Spark calls no function for a partition without rows.
        always = [self.work.spark.range(1, numPartitions=1).selectExpr("'' as file", "id as at", "binary('') as bytes")]
        record = np.dtype([(name, _NUMPY[kind]) for table in self.tables[:1] for name, kind in table.dtypes])
        if packed := [ArrowFrame.of(each).map(partial(cache.table_rows, record), cache.ROWS) for each in self.tables]:
            always.append(union_all([each.frame() for each in packed]).repartition(1))
        parts = [backend.to_each(some, union_all([*always, *(e.rows for e in lack)])) for lack, some in by_lack.items()]
        executors = [executor for some in by_lack.values() for executor in some]
        threads = [min(executor.cores, self.threads) for executor in executors]
        shares = [Share(end - own, own, sum(threads)) for own, end in zip(threads, accumulate(threads), strict=True)]
        self.used = {executor.id for executor in executors} - {""}
        folder, keys = self.work.cache * bool(self.used), [each.key for each in self.stored]
        return ArrowFrame(union_all(parts), partial(_task, folder, keys, record, shares, job), schema)

    def _chosen(self) -> list[Executor]:
        """Those that have the arrays come first."""
        chosen, up = list[Executor](), self.work.backend.executors(self.cores)
        up.sort(key=lambda e: ([e.id not in each.holders for each in self.stored], -e.cores, e.id))
        while up and sum(min(executor.cores, self.threads) for executor in chosen) < self.cores:
            chosen.append(up.pop(0))
        return chosen


def _task(
    folder: str, keys: list[str], record: Any, shares: list[Share], job: _Job, batches: Batches
) -> Iterator[pa.Table]:
    with cache.opened(folder) as (kept, own):
        cache.receive(batches, kept, own)
        given = cache.mapped(kept, keys) | cache.table_columns(record, own)
        yield from job(given, shares[TaskContext.get().partitionId()], kept, own)  # type: ignore[union-attr]


def clear_on_closing(work: Workspace) -> None:
    """The executors' folders, as a session may go on for days."""
    work.on_closing = partial(_clear, work)


def _clear(work: Workspace) -> None:
    if work.backend.local_folder:
        shutil.rmtree(work.cache, ignore_errors=True)
    elif not interrupts.received() and (holders := [each for each in work.backend.executors() if each.id]):
        tasks = work.backend.to_each(holders, work.spark.range(1, numPartitions=1))
        ArrowFrame(tasks, partial(_delete, work.cache), PICKLES).frame().collect()


def _delete(name: str, batches: Batches) -> Iterator[pa.Table]:
    for _ in batches:
        shutil.rmtree(Path(local_folder(), name), ignore_errors=True)
    yield from ()
