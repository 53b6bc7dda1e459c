"""A lazy chain of steps on Arrow tables inside tasks, for the work that touches every record.

Spark sorts and shuffles one row at a time. Here it only carries whole blocks of rows from task to task.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructField, StructType

from centrality_udfs.runtime.native.columns import dictionary_decoded
from centrality_udfs.runtime.spark import shuffle
from centrality_udfs.runtime.spark.backend import backend, shuffle_partitions
from centrality_udfs.runtime.spark.frames import BATCH_ROWS, struct_of, union_all
from centrality_udfs.runtime.spark.workers import map_batches

Batches = Iterable[pa.RecordBatch]
Step = Callable[[Batches], Iterator[pa.Table]]
Key = Callable[[pa.Table], np.ndarray]  # a 64-bit hash of each row
Result = TypeVar("Result")
# For a table that was just written, perhaps a quicker way to some of its columns: a source and a step.
READERS: WeakKeyDictionary[DataFrame, Callable[..., tuple[DataFrame, Step] | None]] = WeakKeyDictionary()
PICKLES = struct_of({"pickle": "binary"})


@dataclass(frozen=True)
class ArrowFrame:
    """The tables that `step` makes of the batches of `source`. To leave the tasks they need a `schema`."""

    source: DataFrame
    step: Step
    schema: StructType | None = None

    def __post_init__(self) -> None:
        # A step may put nulls anywhere, and Spark does not look for one where the schema rules it out.
        if self.schema is not None:
            object.__setattr__(self, "schema", StructType([StructField(f.name, f.dataType) for f in self.schema]))

    @classmethod
    def of(cls, frame: DataFrame, *columns: str, labels: Sequence[str] = ()) -> "ArrowFrame":
        """The columns among `labels` may come `labelled`."""
        chosen = frame.select(*columns) if columns else frame
        quicker = READERS[frame](chosen.columns, labels) if frame in READERS else None
        source, step = quicker or (chosen, _received)
        return cls(source, step, chosen.schema)

    @classmethod
    def of_any(cls, frame: DataFrame) -> "ArrowFrame":
        """Numbers the columns of a user's table on the way, as Spark cannot hand a task a name with a dot."""
        numbered = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))
        return cls.of(numbered).map(partial(_renamed, frame.columns), numbered.schema)

    def map(self, change: Callable[[pa.Table], pa.Table], schema: StructType | None = None) -> "ArrowFrame":
        return replace(self, step=partial(_changed, self.step, change), schema=schema)

    def flat_map(self, change: Callable[[pa.Table], Iterable[pa.Table]], schema: StructType) -> "ArrowFrame":
        return replace(self, step=partial(_each_changed, self.step, change), schema=schema)

    def reusable(self) -> "ArrowFrame":
        """For the result of `regroup`, if several jobs will read it. They then share one shuffle."""
        return replace(self, source=backend(self.source.sparkSession).with_shuffle_kept(self.source))

    def frame(self) -> DataFrame:
        assert self.schema is not None
        if self.step is _received:
            return self.source
        return map_batches(self.source, partial(_rows, self.step, self.schema.names), self.schema)

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        """Gives a small result for each table."""
        return unpickled(self.map(lambda rows: pickled(ask(rows)), PICKLES))


def pickled(value: object) -> pa.Table:
    return pa.table([[pickle.dumps(value)]], PICKLES.names)


def unpickled(rows: ArrowFrame) -> list:
    return [pickle.loads(row[0]) for row in rows.frame().collect()]


def as_frame(table: DataFrame | ArrowFrame) -> DataFrame:
    return table.frame() if isinstance(table, ArrowFrame) else table


def with_rows_changed(frame: DataFrame, change: Callable[[pa.Table], pa.Table]) -> DataFrame:
    """`change` keeps the columns, whatever their names."""
    rows = ArrowFrame.of_any(frame)
    assert rows.schema is not None
    return rows.map(change).map(partial(_renamed, rows.schema.names), rows.schema).frame().toDF(*frame.columns)


def by_column(name: str) -> Key:
    """Gives the key for a column of integers that needs no hashing."""
    return lambda table: table[name].to_numpy()


def regroup(inputs: Sequence[ArrowFrame], key: Key, count: int = 0) -> ArrowFrame:
    """Gives all rows of `inputs`, in tables of which no two share a value of `key`.

    The key is left in the column `shuffle.KEY`. `count` is the number of partitions, by default the session's.
    """
    return cogroup([inputs], key, lambda tables: [tables[0].replace_schema_metadata()], count)


def _received(batches: Batches) -> Iterator[pa.Table]:
    return shuffle.chunks(pa.Table.from_batches([batch]) for batch in batches if batch.num_rows)


def _renamed(names: list[str], table: pa.Table) -> pa.Table:
    return table.rename_columns(names)


def _changed(step: Step, change: Callable[[pa.Table], pa.Table], batches: Batches) -> Iterator[pa.Table]:
    return filter(len, map(change, step(batches)))


def _each_changed(step: Callable, change: Callable[[Any], Iterable[pa.Table]], batches: Batches) -> Iterator[pa.Table]:
    return filter(len, chain.from_iterable(map(change, step(batches))))


def _packed(step: Step, key: Key, count: int, source: int, batches: Batches) -> Iterator[pa.RecordBatch]:
    for table in step(batches):
        yield from shuffle.pack_by_key(table, key(table), count, source)


def _rows(step: Step, names: list[str], batches: Batches) -> Iterator[pa.RecordBatch]:
    for table in step(batches):
        yield from pa.table([dictionary_decoded(table[name]) for name in names], names).to_batches(BATCH_ROWS)


def cogroup(
    sources: Sequence[Sequence[ArrowFrame]],
    key: Key,
    change: Callable[[dict[int, pa.Table]], Iterable[pa.Table]],
    count: int = 0,
) -> ArrowFrame:
    """As `regroup`, for sources with different columns. `change` gets the rows of some keys, by their source."""
    parts = count or shuffle_partitions(sources[0][0].source.sparkSession)
    packed = [
        map_batches(each.source, partial(_packed, each.step, key, parts, number), shuffle.SCHEMA)
        for number, inputs in enumerate(sources)
        for each in inputs
    ]
    shuffled = union_all(packed).repartition(count, "part") if count else union_all(packed).repartition("part")
    return ArrowFrame(shuffled, partial(_each_changed, partial(shuffle.unpack_by_key, shuffle.TASK_BYTES), change))
