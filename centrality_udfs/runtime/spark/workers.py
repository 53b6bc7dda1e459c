"""Runs functions on Arrow batches in Spark's Python workers, without a quarter of a second of overhead a task."""

import gc
import os
import sys
import tempfile
import zipimport
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

Task = Callable[[Iterator[pa.RecordBatch]], Iterable[pa.RecordBatch]]


def map_batches(frame: DataFrame, task: Task, schema: StructType | str) -> DataFrame:
    """As `mapInArrow`."""
    return frame.mapInArrow(partial(_run, task), schema)


def _run(task: Task, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    yield from task(iter(batches))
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


def local_folder() -> str:
    """Spark names its own to every worker, and deletes it with the executor."""
    return os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or tempfile.gettempdir()
