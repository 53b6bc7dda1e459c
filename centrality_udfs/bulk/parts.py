"""A lazy chain of steps on Arrow tables, from a DataFrame and back to one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.types import StructField, StructType

from centrality_udfs.bulk import parcels
from centrality_udfs.bulk.columns import spelt_out
from centrality_udfs.frames import BATCH_ROWS, union_all
from centrality_udfs.workers import map_batches

Batches = Iterable[pa.RecordBatch]
Step = Callable[[Batches], Iterator[pa.Table]]
Key = Callable[[pa.Table], np.ndarray]  # a 64-bit hash of each row


@dataclass(frozen=True)
class Parts:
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
    def of(cls, frame: DataFrame) -> "Parts":
        return cls(frame, _received, frame.schema)

    def map(self, change: Callable[[pa.Table], pa.Table], schema: StructType | None = None) -> "Parts":
        """The result stays `grouped_by` its key, so `regroup` by the same one would skip its shuffle."""
        return Parts(self.source, partial(_changed, self.step, change), schema, self.grouped_by)

    def frame(self) -> DataFrame:
        assert self.schema is not None
        if self.step is _received:
            return self.source
        return map_batches(self.source, partial(_rows, self.step, self.schema.names), self.schema)


def as_frame(table: DataFrame | Parts) -> DataFrame:
    return table.frame() if isinstance(table, Parts) else table


def regroup(inputs: Sequence[Parts], key: Key) -> Parts:
    """All rows of `inputs`, grouped by `key`. A shuffle leaves its value in the column `parcels.KEY`."""
    if len(inputs) == 1 and inputs[0].grouped_by is key:
        return inputs[0]
    count = _shuffle_partitions(inputs[0].source.sparkSession)
    packed = [map_batches(each.source, partial(_packed, each.step, key, count), parcels.SCHEMA) for each in inputs]
    step = partial(parcels.unpack_by_key, parcels.TASK_BYTES)
    return Parts(union_all(packed).repartition("part"), step, grouped_by=key)


def _shuffle_partitions(spark: SparkSession) -> int:
    count = str(spark.conf.get("spark.sql.shuffle.partitions"))
    return int(count) if count.isdigit() else 200  # Databricks may say "auto"


def _received(batches: Batches) -> Iterator[pa.Table]:
    return parcels.chunks(pa.Table.from_batches([batch]) for batch in batches if batch.num_rows)


def _changed(step: Step, change: Callable[[pa.Table], pa.Table], batches: Batches) -> Iterator[pa.Table]:
    return filter(len, map(change, step(batches)))


def _packed(step: Step, key: Key, count: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for table in step(batches):
        yield from parcels.pack_by_key(table, key(table), count)


def _rows(step: Step, names: list[str], batches: Batches) -> Iterator[pa.RecordBatch]:
    for table in step(batches):
        yield from _plain(table.select(names)).to_batches(BATCH_ROWS)


def _plain(table: pa.Table) -> pa.Table:
    return pa.table([spelt_out(column) for column in table.columns], table.column_names)
