"""A lazy chain of steps on Arrow tables, from a DataFrame and back to one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructField, StructType

from centrality_udfs.spark.arrow import shuffle
from centrality_udfs.spark.arrow.columns import spelt_out
from centrality_udfs.spark.frames import BATCH_ROWS, TAKES_ARROW, union_all
from centrality_udfs.spark.workers import map_batches

Batches = Iterable[pa.RecordBatch]
Step = Callable[[Batches], Iterator[pa.Table]]
Key = Callable[[pa.Table], np.ndarray]  # a 64-bit hash of each row


@dataclass(frozen=True)
class ArrowFrame:
    """The tables that `step` makes of the batches of `source`. To leave the tasks they need a `schema`.

    If they are `grouped_by` a key, no two tables share a value of it. If the batches are few and `at_hand` on the
    driver, the steps run there, which takes less time than starting a task.
    """

    source: DataFrame
    step: Step
    schema: StructType | None = None
    grouped_by: Key | None = None
    at_hand: Callable[[], Batches] | None = None

    def __post_init__(self) -> None:
        # A step may put nulls anywhere, and Spark does not look for one where the schema rules it out.
        if self.schema is not None:
            object.__setattr__(self, "schema", StructType([StructField(f.name, f.dataType) for f in self.schema]))

    @classmethod
    def of(cls, frame: DataFrame) -> "ArrowFrame":
        return cls(frame, _received, frame.schema)

    def map(self, change: Callable[[pa.Table], pa.Table], schema: StructType | None = None) -> "ArrowFrame":
        """The result stays `grouped_by` its key, so `regroup` by the same one would skip its shuffle."""
        return replace(self, step=partial(_changed, self.step, change), schema=schema)

    @property
    def is_a_frame(self) -> bool:
        return self.step is _received

    def frame(self) -> DataFrame:
        assert self.schema is not None
        if self.is_a_frame:
            return self.source
        rows = partial(_rows, self.step, self.schema.names)
        if self.at_hand and TAKES_ARROW and (batches := list(rows(self.at_hand()))):
            return self.source.sparkSession.createDataFrame(pa.Table.from_batches(batches), self.schema)
        return map_batches(self.source, rows, self.schema)

    def collect(self) -> list[dict[str, Any]]:
        if self.at_hand:
            return [row for table in self.step(self.at_hand()) for row in table.to_pylist()]
        return [row.asDict() for row in self.frame().collect()]


def numbered(spark: SparkSession, count: int, tasks: int, step: Step, small: bool) -> ArrowFrame:
    """`step` gets the numbers up to `count`, as `id`. What is `small` may be done on the driver."""
    numbers = [pa.RecordBatch.from_pydict({"id": np.arange(count)})] if small else None
    return ArrowFrame(spark.range(count, numPartitions=tasks), step, at_hand=None if numbers is None else numbers.copy)


def partition() -> int:
    """That of the running step."""
    return task.partitionId() if (task := TaskContext.get()) else 0


def as_frame(table: DataFrame | ArrowFrame) -> DataFrame:
    return table.frame() if isinstance(table, ArrowFrame) else table


def regroup(inputs: Sequence[ArrowFrame], key: Key, count: int = 0) -> ArrowFrame:
    """All rows of `inputs`, grouped by `key`. A shuffle leaves its value in the column `shuffle.KEY`.

    `count` is the number of partitions, by default the session's.
    """
    if len(inputs) == 1 and inputs[0].grouped_by is key:
        return inputs[0]
    fixed, count = count, count or _shuffle_partitions(inputs[0].source.sparkSession)
    packed = [map_batches(each.source, partial(_packed, each.step, key, count), shuffle.SCHEMA) for each in inputs]
    step = partial(shuffle.unpack_by_key, shuffle.TASK_BYTES)
    blocks = union_all(packed)
    shuffled = blocks.repartition(count, "part") if fixed else blocks.repartition("part")

    def at_hand() -> Batches:
        return (batch for each in inputs if each.at_hand for batch in _packed(each.step, key, 1, each.at_hand()))

    return ArrowFrame(shuffled, step, None, key, at_hand if all(each.at_hand for each in inputs) else None)


def _shuffle_partitions(spark: SparkSession) -> int:
    count = str(spark.conf.get("spark.sql.shuffle.partitions"))
    return int(count) if count.isdigit() else 200  # Databricks may say "auto"


def _received(batches: Batches) -> Iterator[pa.Table]:
    return shuffle.chunks(pa.Table.from_batches([batch]) for batch in batches if batch.num_rows)


def _changed(step: Step, change: Callable[[pa.Table], pa.Table], batches: Batches) -> Iterator[pa.Table]:
    return filter(len, map(change, step(batches)))


def _packed(step: Step, key: Key, count: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for table in step(batches):
        yield from shuffle.pack_by_key(table, key(table), count)


def _rows(step: Step, names: list[str], batches: Batches) -> Iterator[pa.RecordBatch]:
    for table in step(batches):
        yield from _plain(table.select(names)).to_batches(BATCH_ROWS)


def _plain(table: pa.Table) -> pa.Table:
    return pa.table([spelt_out(column) for column in table.columns], table.column_names)
