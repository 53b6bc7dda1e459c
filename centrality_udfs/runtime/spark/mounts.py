"""On a cluster, a path without a scheme may be another folder on each host. These checks refuse such a path."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, Observation, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files.systems import LocalFiles, is_remote
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.files import for_spark
from centrality_udfs.runtime.spark.workers import map_batches

_TASKS_PER_SLOT, _MOST_FILES = 2, 20
_MEND = "name a folder that every host mounts, or storage such as hdfs:// or s3a://"


def require_shared_folder(spark: SparkSession, folder: str) -> None:
    """Call this before anything else is written to the folder."""
    if backend(spark).may_differ_by_host(folder):
        files = LocalFiles()
        mark = files.absolute(f"{folder}/_seen-{uuid.uuid4().hex}")
        files.write(mark, b"")
        try:
            if not _all_see(spark, {mark: 0}):
                raise InputError(f"the executors do not see the same {folder} as the driver; {_MEND}")
        finally:
            files.delete(mark)


def require_shared_files(spark: SparkSession, sizes: Mapping[str, int]) -> None:
    """Checks the first few files. The error does not name them, as a file's name may hold a number."""
    first = list(sizes)[:_MOST_FILES]
    plain = [path for path in first if not is_remote(path) and backend(spark).may_differ_by_host(path)]
    if plain and not _all_see(spark, {LocalFiles().absolute(path): sizes[path] for path in plain}):
        raise InputError(f"the executors do not see the same input files as the driver; {_MEND}")


@contextmanager
def counted(frame: DataFrame, folder: str) -> Iterator[DataFrame]:
    """Gives the rows to write. An executor that came after the first check may yet keep its part to itself."""
    spark, written = frame.sparkSession, Observation()
    unsure = backend(spark).must_check_writes(folder)
    yield frame.observe(written, F.count(F.lit(1)).alias("n")) if unsure else frame
    if unsure and spark.read.schema(frame.schema).parquet(for_spark(folder)).count() < written.get["n"]:
        raise InputError(f"an executor wrote its part of {folder} to a disk of its own; delete it there, and {_MEND}")


def _all_see(spark: SparkSession, sizes: Mapping[str, int]) -> bool:
    tasks = _TASKS_PER_SLOT * backend(spark).slots
    return not map_batches(spark.range(tasks, numPartitions=tasks), partial(_missing, sizes), "missing long").collect()


def _missing(sizes: Mapping[str, int], batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for _ in batches:
        if count := sum(not os.path.exists(path) or os.path.getsize(path) != size for path, size in sizes.items()):
            yield pa.RecordBatch.from_pydict({"missing": [count]})
