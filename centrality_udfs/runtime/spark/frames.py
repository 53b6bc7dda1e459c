"""Moving columns between Spark and NumPy, the same way on Spark 3.5, Spark 4 and Spark Connect."""

import inspect
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyspark
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, to_arrow_schema
from pyspark.sql.types import StructType

from centrality_udfs.runtime.spark.backend import backend

Arrays = dict[str, np.ndarray]
BATCH_ROWS = 1 << 16
NO_TEXT = r"[\x00-\x1f\x7f-\x9f\ufffd]"  # found in decoded bytes that are no printable UTF-8
# Whether createDataFrame takes an Arrow table. That of Databricks 15.4 does not, though it has toArrow.
TAKES_ARROW = not pyspark.__version__.startswith("3")


def collect_arrays(frame: DataFrame) -> Arrays:
    """Gives a DataFrame of numbers as NumPy arrays on the driver."""
    return as_arrays(collect_table(frame))


def from_arrays(spark: SparkSession, arrays: Mapping[str, Any] | pa.Table) -> DataFrame:
    """Gives columns on the driver as a DataFrame."""
    table = arrays if isinstance(arrays, pa.Table) else pa.table(dict(arrays))
    schema = from_arrow_schema(table.schema)
    if not table.num_rows:
        return spark.range(0).select(*(F.lit(None).cast(c.dataType).alias(c.name) for c in schema))
    if TAKES_ARROW:
        return spark.createDataFrame(table)
    return spark.createDataFrame(table.to_pandas(integer_object_nulls=True), schema)


def struct_of(columns: Mapping[str, str]) -> StructType:
    """Gives a schema from the names of simple types. Unlike one from DDL, it needs no session."""
    fields = [{"name": name, "type": kind, "nullable": True, "metadata": {}} for name, kind in columns.items()]
    return StructType.fromJson({"fields": fields})


def arrow_schema(schema: StructType) -> pa.Schema:
    """Times are in UTC. From 4.2 on, Spark must be told so."""
    zone: dict[str, Any] = {"timezone": "UTC"} if "timezone" in inspect.signature(to_arrow_schema).parameters else {}
    return to_arrow_schema(schema, **zone)


def union_all(frames: Sequence[DataFrame]) -> DataFrame:
    return reduce(lambda first, second: first.unionByName(second), frames)


def quoted(name: str) -> Column:
    """Gives the column of exactly this name, whatever dots or backticks a user put in it."""
    return F.col("`" + name.replace("`", "``") + "`")


def id_text(cell: Column, kind: str) -> Column:
    """Gives the text of a value of this type. Different bytes stay different, and 2.00 is the same as 2."""
    text = cell.cast("string")
    if kind == "binary":
        return F.when(text.rlike(NO_TEXT), F.concat(F.lit("0x"), F.lower(F.hex(cell)))).otherwise(text)
    if kind.startswith("decimal"):
        return F.when(cell == 0, "0").otherwise(F.regexp_replace(text, r"\.0+$|(\.\d*[1-9])0+$", "$1"))
    return text


def one_row(frame: DataFrame) -> Any:
    return frame.collect()[0]


def as_arrays(table: pa.Table) -> Arrays:
    return {name: table[name].to_numpy() for name in table.column_names}


def collect_table(frame: DataFrame) -> pa.Table:
    if hasattr(type(frame), "toArrow"):
        return frame.toArrow()
    if batches := backend(frame.sparkSession).arrow_batches(frame):
        return pa.Table.from_batches(batches)
    return pa.Table.from_pandas(frame.toPandas(), preserve_index=False)
