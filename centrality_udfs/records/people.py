"""A user's list of people, perhaps with more columns, under the ids that are stored."""

import os

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.records import idlist
from centrality_udfs.records.edges import keyed_by_node
from centrality_udfs.records.numbers import PSEUDONYM
from centrality_udfs.records.sources import TABLE, find
from centrality_udfs.settings import RecordSettings
from centrality_udfs.spark.files import for_spark
from centrality_udfs.spark.frames import from_arrays, quoted, union_all

People = str | os.PathLike[str] | DataFrame
YES, NO = ("1", "1.0", "true", "t", "yes", "y"), ("0", "0.0", "false", "f", "no", "n")
_WRITTEN = "id as written"


def read_people(spark: SparkSession, source: People, settings: RecordSettings) -> DataFrame:
    """node, and any other columns. Under a key, an id may be the real one or its pseudonym."""
    table = _table(spark, os.fspath(source)) if isinstance(source, str | os.PathLike) else source
    key = table.columns[idlist.id_column("the list", table.columns) or 0]
    written, rest = F.trim(quoted(key).cast("string")), [quoted(name) for name in table.columns if name != key]
    rows = keyed_by_node(table.select(written.alias("node"), written.alias(_WRITTEN), *rest), settings)
    is_stored = F.lit(bool(settings.key)) & F.col(_WRITTEN).rlike(f"^{PSEUDONYM}$")
    node = F.when(is_stored, F.col(_WRITTEN)).otherwise(F.col("node"))
    return rows.filter(F.col(_WRITTEN) != "").select(node.alias("node"), *rest)


def only_ids(people: DataFrame, what: str) -> DataFrame:
    """Each `node` of `read_people` once. A table of outcomes would also list those to whom nothing happened."""
    rest = people.columns[1:]
    for name in (name for name in rest if idlist.names_outcome(name) or rest == ["column 2"]):
        if not people.filter(as_word(name).isin(*NO)).isEmpty():
            raise InputError(f"{what} has a column of yes and no, but every row would count; list only those meant")
    return people.select("node").distinct()


def as_word(column: str) -> Column:
    return F.coalesce(F.lower(F.trim(quoted(column).cast("string"))), F.lit(""))


def _table(spark: SparkSession, source: str) -> DataFrame:
    """Text is read on the driver."""
    if source.startswith(TABLE):
        if not spark.catalog.tableExists(name := source.removeprefix(TABLE)):
            raise InputError(f"the catalog has no table {name}; check the name")
        return spark.read.table(name)
    paths = [entry.path for entry in find(source, spark)]
    if all(path.endswith(".parquet") for path in paths):
        return spark.read.parquet(*map(for_spark, paths))
    texts = [idlist.read_columns(path, spark) for path in paths]
    if len({tuple(columns) for columns in texts}) > 1:
        raise InputError(f"the files of {source} have different columns; give them all the same header")
    return union_all(
        [from_arrays(spark, {name: pa.array(cells, pa.string()) for name, cells in each.items()}) for each in texts]
    )
