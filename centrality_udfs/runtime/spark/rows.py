"""`Rows` in Spark's tasks, and the way between them and DataFrames."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.rows import Change, LocalRows, Result, Rows, conformed, schema_of, tables_from
from centrality_udfs.runtime.spark.arrow import ArrowFrame, as_frame, cogroup
from centrality_udfs.runtime.spark.frames import arrow_schema, collect_table, union_all

if TYPE_CHECKING:
    from centrality_udfs.runtime.spark.workspace import Workspace


class RowsInTasks(Rows):
    """Rows that only Spark's tasks have."""

    @abstractmethod
    def send(self, finish: Callable[[DataFrame | ArrowFrame], Result]) -> Result:
        """Gives the rows to `finish`, which runs a job on them. It may be called again if that fails."""


class SparkRows(RowsInTasks):
    """Some columns of a DataFrame, or an `ArrowFrame` that has a schema. Functions are applied lazily."""

    def __init__(self, work: "Workspace", source: DataFrame | ArrowFrame, columns: Sequence[str] = ()) -> None:
        assert source.schema is not None
        self.work, self.source = work, source
        self._fields = StructType([source.schema[name] for name in columns]) if columns else source.schema

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(field.name, field.type) for field in arrow_schema(self._fields)])

    def pieces(self) -> ArrowFrame:
        pieces = self.source if isinstance(self.source, ArrowFrame) else ArrowFrame.of(self.source, *self.columns)
        return pieces.map(partial(conformed, self.schema), self._fields)

    def frame(self) -> DataFrame:
        return as_frame(self.storable())

    def send(self, finish: Callable[[DataFrame | ArrowFrame], Result]) -> Result:
        return finish(self.storable())

    def storable(self) -> DataFrame | ArrowFrame:
        if isinstance(self.source, ArrowFrame):
            return self.pieces()
        return self.source if self._fields.names == self.source.columns else self.source.select(*self._fields.names)

    def map(self, change: Change, schema: pa.Schema | None = None) -> Rows:
        schema = schema or schema_of(change, [self.schema])
        return SparkRows(self.work, self.pieces().flat_map(partial(_applied, change), from_arrow_schema(schema)))

    def by_key(
        self, keys: Sequence[str], change: Change, schema: pa.Schema | None = None, *others: Rows, tasks: int = 0
    ) -> Rows:
        inputs = [self, *map(self.take, others)]
        schemas = [each.schema for each in inputs]
        result = from_arrow_schema(schema or schema_of(change, schemas))
        apply = partial(_applied_to_groups, change, schemas)
        grouped = cogroup([[each.pieces()] for each in inputs], partial(_hashed, keys), apply, tasks if keys else 1)
        return SparkRows(self.work, ArrowFrame(grouped.source, grouped.step, result))

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        return self.pieces().collect(ask)

    def table(self) -> pa.Table:
        if isinstance(self.source, ArrowFrame):
            return super().table()
        return conformed(self.schema, collect_table(self.frame()))

    def select(self, *names: str, **renamed: str) -> Rows:
        """Of a DataFrame, the other columns are not even read."""
        needed = SparkRows(self.work, self.source, list(dict.fromkeys((*names, *renamed.values()))))
        return Rows.select(needed, *names, **renamed) if renamed else needed

    def union(self, *others: Rows) -> Rows:
        return SparkRows(self.work, union_all([self.take(each).frame() for each in (self, *others)]))

    def take(self, other: Rows | pa.Table) -> "SparkRows":
        if isinstance(other, SparkRows):
            return other
        return SparkRows(self.work, self.work.frame(other if isinstance(other, Rows) else LocalRows(other)))

    def checkpoint(self) -> Rows:
        return SparkRows(self.work, self.work.checkpoint(self.storable()))

    def release(self) -> None:
        if not isinstance(self.source, ArrowFrame):
            self.work.release(self.source)


def _applied(change: Change, piece: pa.Table) -> Iterable[pa.Table]:
    return tables_from(change(piece))


def _applied_to_groups(change: Change, schemas: list[pa.Schema], tables: dict[int, pa.Table]) -> Iterator[pa.Table]:
    """`tables` has those inputs that have rows for these keys."""
    if 0 in tables:
        inputs = (
            conformed(each, tables[at]) if at in tables else each.empty_table() for at, each in enumerate(schemas)
        )
        yield from tables_from(change(*inputs))


def _hashed(keys: Sequence[str], piece: pa.Table) -> np.ndarray:
    return xxhash64(*(piece[key] for key in keys)) if keys else np.zeros(len(piece), np.int64)
