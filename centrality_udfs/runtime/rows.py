"""Tables on which the same code runs in this process and in Spark's tasks.

`Rows` is a table in pieces, and its methods take functions on Arrow tables. `LocalRows` is a single piece in memory.
`spark.rows.SparkRows` is spread over tasks. When two kinds meet, the one whose method is called decides where the work
is done.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.runtime.native.columns import aggregate, where

Change = Callable[..., pa.Table | Iterable[pa.Table]]
Result = TypeVar("Result")


class Columns(Mapping[str, np.ndarray]):
    """The columns of an Arrow table as NumPy arrays. A null number is NaN."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(self.table[name])

    def __contains__(self, name: object) -> bool:
        return name in self.table.column_names

    def __iter__(self) -> Iterator[str]:
        return iter(self.table.column_names)

    def __len__(self) -> int:
        return self.table.num_columns


class Rows(ABC):
    """A function that makes new rows is given no empty piece if its `schema` is named. Otherwise it must take one."""

    schema: pa.Schema

    @abstractmethod
    def map(self, change: Change, schema: pa.Schema | None = None) -> "Rows":
        """What `change` makes of each piece: a table, or several."""

    @abstractmethod
    def by_key(
        self, keys: Sequence[str], change: Change, schema: pa.Schema | None = None, *others: "Rows", tasks: int = 0
    ) -> "Rows":
        """As `map`, but a piece has all the rows of its keys. Without keys, one piece has all rows.

        `change` also gets the rows of those keys from each of the `others`. `tasks` may say how many share the work.
        """

    @abstractmethod
    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        """Something small of each piece that has rows."""

    @abstractmethod
    def union(self, *others: "Rows") -> "Rows":
        """The rows of several tables with the same columns."""

    @abstractmethod
    def take(self, other: "Rows | pa.Table") -> "Rows":
        """Other rows, brought to where these are."""

    def checkpoint(self) -> "Rows":
        """The same rows, computed now and only once."""
        return self

    def release(self) -> None:  # noqa: B027
        """Frees a checkpoint that nothing will read again."""

    @property
    def columns(self) -> list[str]:
        return self.schema.names

    def table(self) -> pa.Table:
        """All the rows, in this process."""
        return pa.concat_tables([self.schema.empty_table(), *self.collect(lambda piece: piece)])

    def count(self) -> int:
        return sum(self.select(self.columns[0]).collect(len))

    def select(self, *names: str, **renamed: str) -> "Rows":
        """These columns, and under each keyword the column that it names."""
        sources = dict(zip(names, names, strict=True)) | renamed
        return self.map(lambda piece: pa.table({name: piece[source] for name, source in sources.items()}))

    def drop(self, *names: str) -> "Rows":
        return self.select(*(name for name in self.columns if name not in names))

    def filter(self, condition: Callable[[Columns], np.ndarray]) -> "Rows":
        return self.map(lambda piece: piece.filter(condition(Columns(piece))), self.schema)

    def assign(self, columns: Callable[[Columns], Mapping[str, Any]]) -> "Rows":
        """With further or changed columns. NaN becomes null, and a single value fills a whole column."""
        return self.map(lambda piece: with_columns(piece, columns(Columns(piece))))

    def fill_null(self, **values: Any) -> "Rows":
        return self.map(lambda piece: with_columns(piece, {k: piece[k].fill_null(v) for k, v in values.items()}))

    def join(self, *others: "Rows", on: str | Sequence[str] = "id", how: str = "left outer") -> "Rows":
        """With the columns of the others, in one shuffle. `how` is one of pyarrow's join types."""
        keys = [on] if isinstance(on, str) else list(on)
        return self.by_key(keys, partial(_joined, keys, how), None, *others)

    def aggregate(self, *keys: str, **functions: str) -> "Rows":
        """A row for each value of the keys, with the "sum", "min" or "max" of each named column."""
        assert set(functions.values()) <= {"sum", "min", "max"}, "no other function can be applied piece by piece"

        def reduced(piece: pa.Table) -> pa.Table:
            return aggregate({name: piece[name] for name in (*keys, *functions)}, **functions)

        return self.select(*keys, *functions).map(reduced).by_key(keys, reduced)

    def totals(self, **functions: str) -> dict[str, Any]:
        """The "sum", "min" or "max" of each named column over all rows. It is None if there are no rows."""

        def reduced(piece: pa.Table) -> pa.Table:
            return pa.table({name: [pc.call_function(how, [piece[name]])] for name, how in functions.items()})

        parts = self.select(*functions).collect(reduced)
        return reduced(pa.concat_tables(parts)).to_pylist()[0] if parts else dict.fromkeys(functions)


class LocalRows(Rows):
    def __init__(self, table: pa.Table) -> None:
        self._table, self.schema = table, table.schema

    def map(self, change: Change, schema: pa.Schema | None = None) -> Rows:
        return self.by_key((), change, schema)

    def by_key(
        self, keys: Sequence[str], change: Change, schema: pa.Schema | None = None, *others: Rows, tasks: int = 0
    ) -> Rows:
        if schema is not None and not len(self._table):
            return LocalRows(schema.empty_table())
        return LocalRows.of(tables_from(change(self._table, *(each.table() for each in others))), schema)

    @classmethod
    def of(cls, tables: Iterable[pa.Table], schema: pa.Schema | None) -> "LocalRows":
        if schema is not None:
            tables = [conformed(schema, each) for each in tables] or [schema.empty_table()]
        return cls(pa.concat_tables(tables))

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        return [ask(self._table)] if len(self._table) else []

    def union(self, *others: Rows) -> Rows:
        return LocalRows.of([self._table, *(each.table() for each in others)], self.schema)

    def take(self, other: Rows | pa.Table) -> Rows:
        return LocalRows(other.table() if isinstance(other, Rows) else other)

    def table(self) -> pa.Table:
        return self._table


def with_columns(table: pa.Table, columns: Mapping[str, Any]) -> pa.Table:
    """As `Rows.assign`."""
    result = {name: table[name] for name in table.column_names}
    for name, values in columns.items():
        if np.isscalar(values):
            values = np.full(len(table), values)
        result[name] = pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
    return pa.table(result)


def conformed(schema: pa.Schema, table: pa.Table) -> pa.Table:
    """With exactly the columns and the types of the schema."""
    return table if table.schema == schema else table.select(schema.names).cast(schema)


def schema_of(change: Change, inputs: Sequence[pa.Schema]) -> pa.Schema:
    """The columns that `change` gives, as it shows for empty tables."""
    return next(iter(tables_from(change(*(each.empty_table() for each in inputs))))).schema


def tables_from(result: pa.Table | Iterable[pa.Table]) -> Iterable[pa.Table]:
    return [result] if isinstance(result, pa.Table) else result


def _joined(keys: list[str], how: str, table: pa.Table, *others: pa.Table) -> pa.Table:
    for other in others:
        table = _looked_up(table, other, keys, how) or table.join(other, keys, join_type=how, use_threads=False)
    return table


def _looked_up(table: pa.Table, other: pa.Table, keys: list[str], how: str) -> pa.Table | None:
    """The usual join, with at most one other row for each id, in a fraction of the time. None if it is not that."""
    own, theirs = table[keys[0]], other[keys[0]]
    if (
        len(keys) > 1
        or how not in ("left outer", "inner")
        or own.type != pa.int64()
        or own.null_count + theirs.null_count
    ):
        return None
    index = pd.Index(theirs.to_numpy())
    if not index.is_unique:
        return None
    columns = other.drop(keys)
    if not own.equals(theirs):
        rows = index.get_indexer(own.to_numpy())
        if how == "inner":
            table, rows = where(table, rows >= 0), rows[rows >= 0]
        columns = columns.take(pa.array(rows, mask=rows < 0))
    return pa.table([*table.columns, *columns.columns], [*table.column_names, *columns.column_names])


def on_arrays(solve: Callable[[dict[str, np.ndarray]], Mapping[str, Any]]) -> Change:
    """A function on NumPy columns as one on Arrow tables."""
    return lambda piece: pa.table(dict(solve(dict(Columns(piece)))))
