"""A catalog table as an input: the rows that a condition selects, and the partitions that they lie in.

Such an input has the path `table:NAME`, or `table:NAME where CONDITION`.
"""

from itertools import dropwhile, takewhile

from pyspark.errors import AnalysisException
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.reading import Partitions
from centrality_udfs.ingest.sources import TABLE, WHERE, without_condition
from centrality_udfs.runtime.spark.frames import quoted

_MOST_PARTITIONS = 20_000


def catalog_table(spark: SparkSession, path: str) -> DataFrame:
    name, condition = _name_of(path), path.partition(WHERE)[2]
    if not spark.catalog.tableExists(name):
        raise InputError(f"the catalog has no table {name}; check the name")
    table = spark.read.table(name)
    if condition and not _is_condition_on(table, condition):
        raise InputError(
            f"--where must be one condition in Spark SQL on the columns of {name}, such as dt = '2025-03-01'; "
            f"they are {', '.join(table.columns)}"
        )
    return table.where(condition) if condition else table


def whole_partitions(rows: DataFrame, path: str) -> Partitions | None:
    """The partitions of the `rows` at this path. None if the table has none, or the condition may cut through one."""
    spark, condition = rows.sparkSession, path.partition(WHERE)[2]
    columns = _partition_columns(spark, _name_of(path))
    if not columns:
        return None
    keys = rows.select(*map(quoted, columns))
    if condition and not _is_condition_on(spark.createDataFrame([], keys.schema), condition):
        return None
    found = keys.distinct().select(partition_name(path, columns)).limit(_MOST_PARTITIONS + 1).collect()
    return Partitions(columns, tuple(sorted(row[0] for row in found))) if len(found) <= _MOST_PARTITIONS else None


def partition_name(path: str, columns: tuple[str, ...]) -> Column:
    """Such as table:calls/dt=2025-03-01. It is the same under any condition.

    A value stays readable, so that `forget` finds a name in it. Only its slashes are doubled.
    """
    texts = (F.regexp_replace(quoted(name).cast("string"), "/", "//") for name in columns)
    values = (F.coalesce(text, F.lit("(null)")) for text in texts)
    parts = (F.concat(F.lit(f"{name}="), value) for name, value in zip(columns, values, strict=True))
    return F.concat_ws("/", F.lit(without_condition(path)), *parts)


def _name_of(path: str) -> str:
    return without_condition(path).removeprefix(TABLE)


def _is_condition_on(table: DataFrame, condition: str) -> bool:
    """Spark parses the text as a single expression, so it can never be a statement."""
    try:
        return bool(table.where(condition).schema)
    except AnalysisException:
        return False


def _partition_columns(spark: SparkSession, name: str) -> tuple[str, ...]:
    """`name` is known to be a table's. Spark's `listColumns` fails if that is partitioned by a function of a column."""
    lines = [row[0] for row in spark.sql(f"DESCRIBE TABLE {name}").collect()]
    section = list(dropwhile(lambda line: line != "# Partition Information", lines))[2:]
    return tuple(each.strip("`") for each in takewhile(lambda line: line and not line.startswith("#"), section))
