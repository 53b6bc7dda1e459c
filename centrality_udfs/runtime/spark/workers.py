"""Spark's Python workers: running functions on Arrow batches in them, and the folder in which they keep files."""

import gc
import os
import shutil
import sys
import tempfile
import zipimport
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache, partial
from itertools import chain
from pathlib import Path

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.runtime import progress
from centrality_udfs.runtime.spark import interrupts

Task = Callable[[Iterator[pa.RecordBatch]], Iterable[pa.RecordBatch]]
_NUMBER, _MOST_TASKS = "centrality_task", 1 << 20
_running: dict[str, int] = {}


def map_batches(frame: DataFrame, task: Task, schema: StructType | str) -> DataFrame:
    """Does what `mapInArrow` does, without a quarter of a second of overhead for each task."""
    return frame.mapInArrow(partial(_run, task), schema)


def _run(task: Task, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    yield from task(_without_number(iter(batches)))
    # Before each task, Spark makes every cached importer of a zip file read its directory again. Python makes a
    # new one when it needs one.
    for path, importer in list(sys.path_importer_cache.items()):
        if isinstance(importer, zipimport.zipimporter):
            del sys.path_importer_cache[path]
    pa.default_memory_pool().release_unused()  # an idle worker counts against its container too
    _freeze(len(sys.modules))


@cache
def _freeze(modules: int) -> None:
    """After each task Spark collects garbage, which need not search the imported libraries every time."""
    gc.collect()
    gc.freeze()


def numbered(frame: DataFrame, in_order: bool = False) -> DataFrame:
    """The rows with their partition's number, for `task_number`. Not every platform has Spark's `TaskContext`.

    Spark would give all rows that came from the driver the number 0, unless a `coalesce` lies in between. That may
    reorder the partitions, so a caller who has made them and needs them `in_order` goes without.
    """
    return (frame if in_order else frame.coalesce(_MOST_TASKS)).withColumn(_NUMBER, F.spark_partition_id())


def task_number() -> int:
    """The partition of the running task, whose rows must have been `numbered`."""
    return _running[_NUMBER]


def _without_number(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """It reads the first batch at once, so that the number is known before the task asks for any rows."""
    _running.clear()
    first = next(filter(len, batches), None)
    if first is None:
        return iter(())
    if _NUMBER not in first.schema.names:
        return chain([first], batches)
    _running[_NUMBER] = first[_NUMBER][0].as_py()
    return (batch.select(batch.schema.names[:-1]) for batch in chain([first], batches))


def worker_folder() -> str:
    """Gives the folder that Spark names to every worker, and deletes with the executor."""
    return os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.gettempdir()


def delete_keys(folder: Path, keys: Collection[str]) -> None:
    """Deletes the folders named KEY-anything."""
    if keys and folder.exists():
        for each in folder.iterdir():
            if each.name.partition("-")[0] in keys:
                shutil.rmtree(each, ignore_errors=True)


class TaskFolder:
    """A folder in which tasks keep files for later tasks. Each executor has its own, in its `worker_folder`."""

    by_path = False  # whether a file that one task writes reaches another by its path

    def __init__(self, path: str, one_task_each: Callable[[], DataFrame | None]) -> None:
        self.path, self._one_task_each = path, one_task_each
        self.in_use = False
        self.ended: list[str] = []

    def discard(self, key: str) -> None:
        """The executors call `delete_keys` for it in their next superstep."""
        self.ended.append(key)

    def clear(self) -> None:
        tasks = None if interrupts.received() else self._one_task_each()
        if tasks is not None:
            map_batches(tasks, partial(_delete, self.path), "nothing long").collect()

    def metered(self, what: str, total: float) -> AbstractContextManager[str]:
        """Gives a file to which tasks may append lines of numbers, whose sum is shown as their progress."""
        return nullcontext(os.devnull)


class SharedTaskFolder(TaskFolder):
    """The one folder of embedded Spark's tasks, which the driver sees too."""

    by_path = True

    def discard(self, key: str) -> None:
        delete_keys(Path(self.path), {key})

    def clear(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)

    @contextmanager
    def metered(self, what: str, total: float) -> Iterator[str]:
        reports = Path(self.path, "progress")
        reports.parent.mkdir(0o700, exist_ok=True)
        reports.write_text("")

        def share_done() -> float:
            with suppress(OSError):
                return sum(map(int, reports.read_text().split())) / total
            return 0

        with progress.metered(what, share_done):
            yield str(reports)


def _delete(name: str, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for _ in batches:
        shutil.rmtree(Path(worker_folder(), name), ignore_errors=True)
    yield from ()
