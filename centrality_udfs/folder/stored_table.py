"""A folder of Parquet files, to be searched or rewritten piece by piece."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.folder.contents import reading
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.replacing import new_file, write_pieces
from centrality_udfs.runtime.files.systems import Files
from centrality_udfs.runtime.spark import parquet
from centrality_udfs.runtime.spark.arrow import ArrowFrame, with_rows_changed
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.files import files_for, for_spark
from centrality_udfs.runtime.spark.hadoop import HadoopFiles

# One process reads a table about as fast as a few of Spark's tasks do.
_MOST_DRIVER_BYTES, _FEWEST_SLOTS = 256 << 20, 5
_MOST_THREADS = 4
Item = TypeVar("Item")
Result = TypeVar("Result")


class StoredTable(NamedTuple):
    spark: SparkSession
    files: Files
    folder: str
    contents: parts.Contents

    @classmethod
    def at(cls, spark: SparkSession, folder: str) -> "StoredTable":
        files = files_for(folder, spark)
        return cls(spark, files, folder, parts.listed(files, folder))

    def frame(self) -> DataFrame:
        return self.spark.read.option("pathGlobFilter", "*.parquet").parquet(for_spark(self.folder))

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        """The result of `ask`, which should be small, for each piece that has rows."""
        if is_for_tasks(self.spark, self.contents):
            return ArrowFrame.of_any(self.frame()).collect(ask)

        def of_file(name: str) -> list[Result]:
            path = f"{self.folder}/{name}"
            with reading(path):
                return [ask(piece) for piece in parts.pieces(self.files, path) if len(piece)]

        return [each for found in in_threads(self.files, of_file, self.contents) for each in found]

    def rewrite(self, target: str, change: Callable[[pa.Table], pa.Table]) -> None:
        """Writes the changed rows to a new folder. `change` keeps the columns and their types."""
        if is_for_tasks(self.spark, self.contents):
            parquet.write(with_rows_changed(self.frame(), change), target, {})
        else:
            list(in_threads(self.files, partial(self._rewrite_file, target, change), self.contents))

    def copy(self, target: str) -> None:
        """Copies the table to a new folder, without any file that is not the table's."""
        self.files.copy(self.folder, target)
        for entry in self.files.children(target):
            if not parts.WRITTEN.match(entry.name):
                self.files.delete(entry.path)

    def _rewrite_file(self, target: str, change: Callable[[pa.Table], pa.Table], name: str) -> None:
        with new_file(self.files, f"{target}/{name}") as file:
            pieces = map(change, parts.pieces(self.files, f"{self.folder}/{name}"))
            write_pieces(file, pieces, store_schema=False, dictionary_pagesize_limit=1 << 15)


def is_for_tasks(spark: SparkSession | None, contents: parts.Contents) -> bool:
    """Whether the table is so large, and the session has so many cores, that Spark's tasks are quicker."""
    return spark is not None and sum(contents.values()) > _MOST_DRIVER_BYTES and backend(spark).slots >= _FEWEST_SLOTS


def in_threads(files: Files, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterable[Result]:
    if isinstance(files, HadoopFiles):  # each thread would leave a connection to the JVM behind
        yield from map(work, items)
        return
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
        yield from pool.map(work, items)
