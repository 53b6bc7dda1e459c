"""A user's DataFrame, whether it is Spark's or pandas'."""

from typing import Any, TypeAlias, TypeGuard

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.sniffing.workbooks import as_text
from centrality_udfs.runtime.native.columns import dictionary_decoded
from centrality_udfs.runtime.spark.frames import from_arrays

Frame: TypeAlias = DataFrame | pd.DataFrame


def is_spark(table: Any) -> TypeGuard[DataFrame]:
    """Tests for an attribute, since the DataFrames of Spark Connect 3.5 are of another class."""
    return hasattr(type(table), "sparkSession")


def is_frame(table: Any) -> bool:
    return is_spark(table) or isinstance(table, pd.DataFrame)


def in_spark(spark: SparkSession, table: Any) -> DataFrame:
    """Converts a pandas DataFrame. A named or time index becomes a column. Times without a zone get none."""
    if is_spark(table):
        return table
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"a Spark or pandas DataFrame is needed here, not {type(table).__name__}")
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    if named or isinstance(table.index, pd.DatetimeIndex):
        table = table.reset_index(named or None)
    names = list(map(str, table.columns))
    if not names or len({name.lower() for name in names}) < len(names):
        raise InputError("the DataFrame has no columns, or two of one name; give each column its own")
    columns = [_as_arrow(table.iloc[:, at]) for at in range(len(names))]
    is_local = [pa.types.is_timestamp(each.type) and not each.type.tz for each in columns]
    plain = {f"c{at}": each.cast(pa.string()) if is_local[at] else each for at, each in enumerate(columns)}
    typed = (F.col(name).cast("timestamp_ntz") if local else name for name, local in zip(plain, is_local, strict=True))
    return from_arrays(spark, plain).select(*typed).toDF(*names)


def _as_arrow(column: pd.Series) -> pa.Array:
    """The column in a type that Spark has. Cells of mixed types become text, as in a CSV file."""
    try:
        cells = dictionary_decoded(pa.array(column, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        return pa.array(column.astype(object).map(as_text, na_action="ignore"), pa.string(), from_pandas=True)
    if pa.types.is_timestamp(cells.type):
        return cells.cast(pa.timestamp("us", cells.type.tz and "UTC"), safe=False)
    if pa.types.is_duration(cells.type):
        return cells.cast(pa.duration("us"), safe=False)
    if pa.types.is_unsigned_integer(cells.type):
        return cells.cast(pa.string() if cells.type == pa.uint64() else pa.int64())
    is_text = pa.types.is_null(cells.type) or pa.types.is_time(cells.type) or pa.types.is_large_string(cells.type)
    return cells.cast(pa.string()) if is_text else cells
