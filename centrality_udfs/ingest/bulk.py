"""Reads whole files in Spark's tasks, so that thousands of them do not hold up the driver."""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from math import inf
from typing import IO, TYPE_CHECKING, TypeVar

import pyarrow as pa

from centrality_udfs.runtime.files.compression import unpacking
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.spark.files import WHOLE_BYTES, each_file, files_for, tasks_may_open, whole_files

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

Result = TypeVar("Result")
ON_THE_DRIVER = 50


def read_each(
    spark: "SparkSession | None", entries: list[Entry], read: Callable[[Entry, IO[bytes]], Result]
) -> Iterator[Result]:
    """Applies `read` to each file, in order. The driver reads the first few, so that a mistake shows at once, and the
    large ones. It also repeats a read that failed in a task, and so raises the error itself."""
    found: dict[str, Result] = {}
    for number, entry in enumerate(entries):
        if number == ON_THE_DRIVER and spark is not None:
            most = inf if all(tasks_may_open(each.path, spark) for each in entries) else WHOLE_BYTES
            found = _in_tasks(spark, {e.path: e for e in entries[number:] if 0 < e.size <= most}, read)
        if entry.path in found:
            yield found.pop(entry.path)
        else:
            with unpacking(entry.path), opened(entry, spark) as file:
                result = read(entry, file)
            yield result


def opened(entry: Entry, spark: "SparkSession | None") -> IO[bytes]:
    """A catalog table has no bytes."""
    return files_for(entry.path, spark).open(entry.path) if entry.size else io.BytesIO()


def _in_tasks(spark: "SparkSession", entries: dict[str, Entry], read: Callable) -> dict:
    from centrality_udfs.runtime.spark.arrow import ArrowFrame
    from centrality_udfs.runtime.spark.mounts import require_shared_files

    require_shared_files(spark, {path: entry.size for path, entry in entries.items()})
    parts = ArrowFrame.of(whole_files(spark, list(entries))).collect(partial(_read, entries, read)) if entries else []
    return {path: result for part in parts for path, result in part.items()}


def _read(entries: dict[str, Entry], read: Callable, files: pa.Table) -> dict:
    found = {}
    for path, file in each_file([files]):
        with suppress(Exception):
            found[path] = read(entries[path], file)
    return found
