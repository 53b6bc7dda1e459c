"""A lazy chain of steps on Arrow tables, from a DataFrame and back to one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructField, StructType

from centrality_udfs.spark.arrow import shuffle
from centrality_udfs.spark.arrow.columns import spelt_out
from centrality_udfs.spark.frames import BATCH_ROWS, union_all
from centrality_udfs.spark.workers import map_batches

Batches = Iterable[pa.RecordBatch]
Step = Callable[[Batches], Iterator[pa.Table]]
Key = Callable[[pa.Table], np.ndarray]  # a 64-bit hash of each row


@dataclass(frozen=True)
class ArrowFrame:
    """The tables that `step` makes of the batches of `source`. To leave the tasks they need a `schema`.

    If they are `grouped_by` a key, no two tables share a value of it.
    """

    source: DataFrame
    step: Step
    schema: StructType | None = None
    grouped_by: Key | None = None

    def __post_init__(self) -> None:
        # A step may put nulls anywhere, and Spark does not look for one where the schema rules it out.
        if self.schema is not None:
            object.__setattr__(self, "schema", StructType([StructField(f.name, f.dataType) for f in self.schema]))

    @classmethod
    def of(cls, frame: DataFrame) -> "ArrowFrame":
        return cls(frame, _received, frame.schema)

    def map(self, change: Callable[[pa.Table], pa.Table], schema: StructType | None = None) -> "ArrowFrame":
        """The result stays `grouped_by` its key, so `regroup` by the same one would skip its shuffle."""
        return ArrowFrame(self.source, partial(_changed, self.step, change), schema, self.grouped_by)

    @property
    def is_a_frame(self) -> bool:
        return self.step is _received

    def frame(self) -> DataFrame:
        assert self.schema is not None
        if self.is_a_frame:
            return self.source
        return map_batches(self.source, partial(_rows, self.step, self.schema.names), self.schema)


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
    return ArrowFrame(blocks.repartition(count, "part") if fixed else blocks.repartition("part"), step, grouped_by=key)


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
