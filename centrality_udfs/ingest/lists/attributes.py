"""The columns of a node table beside the id, which may hold people's numbers and names too."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from centrality_udfs.ingest.ids import numbers
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.phones import is_valid
from centrality_udfs.ingest.vocabulary import plain
from centrality_udfs.runtime.spark.frames import id_text, quoted, union_all
from centrality_udfs.runtime.spark.workers import map_batches

_NAMES = ("name", "label", "fullname", "displayname", "customername", "subscribername", "contactname")
_PHONE_COLUMN = re.compile(r"(?i)phone|\btel|mobil|msisdn|caller|callee|handy|\bfax")


def is_name_column(column: str) -> bool:
    return plain(column) in _NAMES


def as_text(table: DataFrame, column: str) -> Column:
    """The column as text. A whole number keeps all its digits, even if it was stored as a float."""
    cell, kind = quoted(column), dict(table.dtypes)[column]
    if kind not in ("float", "double"):
        return id_text(cell, kind)
    is_whole = (F.abs(cell) < 1e18) & (cell % 1 == 0)
    return F.when(is_whole, cell.cast("long").cast("string")).otherwise(cell.cast("string"))


def changed_by(change: Callable[[list[str]], Iterable[str | None]], texts: Column) -> Column:
    """Applies `change` to the different texts of each batch."""

    def batch(cells: pd.Series) -> pd.Series:
        different = list(cells.dropna().unique())
        return cells.map(dict(zip(different, change(different), strict=True))).astype(object)

    return F.pandas_udf(batch, StringType())(texts)  # type: ignore[call-overload]


def columns_with_numbers(table: DataFrame, people: DataFrame, identity: Identity) -> list[str]:
    """The columns that hold something written as a phone number, or the number of one of `people` (stored ids)."""
    columns = [name for name, kind in table.dtypes if name != "node" and not kind.startswith(("bool", "date", "time"))]
    if not columns:
        return []
    cells = union_all([table.select(F.lit(name), as_text(table, name)).toDF("column", "text") for name in columns])
    candidates = cells.filter(F.col("text").rlike(rf"(\d\D{{0,3}}){{{numbers.FEWEST_DIGITS}}}")).distinct()
    found = map_batches(candidates, partial(_numbers, identity), "column string, node string, sure boolean")
    known = found.join(people.withColumn("known", F.lit(True)), "node", "left")
    return sorted(row.column for row in known.filter("sure or known").select("column").distinct().collect())


def _numbers(identity: Identity, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        rows = []
        for column, text in zip(batch["column"].to_pylist(), batch["text"].to_pylist(), strict=True):
            for number in numbers.found_in(text, in_doubt=True):
                written_so = not number.isdigit() or number[0] == "0" or (len(number) > 10 and is_valid(f"+{number}"))
                sure = (written_so and bool(numbers.found_in(number))) or bool(_PHONE_COLUMN.search(column))
                rows += [(column, number, sure), (column, f"+{number}", sure)]
        if rows:
            columns, nodes, sures = zip(*rows, strict=True)
            yield pa.record_batch([columns, identity.of_each(nodes), sures], ["column", "node", "sure"])


def with_pseudonyms(table: DataFrame, columns: list[str], identity: Identity) -> DataFrame:
    def hide(texts: list[str]) -> list[str]:
        found = [number for text in texts for number in numbers.found_in(text, in_doubt=True)]
        pseudonyms = dict(zip(found, identity.of_each(found), strict=True))
        return [numbers.replaced(text, pseudonyms.__getitem__, in_doubt=True) for text in texts]

    hidden = {name: changed_by(hide, as_text(table, name)).alias(name) for name in columns}
    return table.select(*(hidden.get(name, quoted(name)) for name in table.columns))
