"""A user's list of people, perhaps with more columns, under the ids that are stored."""

import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.frames import Frame, in_spark
from centrality_udfs.ingest.lists import idlist
from centrality_udfs.ingest.lists.attributes import as_text
from centrality_udfs.ingest.lists.idlist import NO, YES
from centrality_udfs.ingest.lists.node_tables import keyed_by_node
from centrality_udfs.ingest.sources import TABLE, find
from centrality_udfs.runtime.spark.files import for_spark
from centrality_udfs.runtime.spark.frames import from_arrays, quoted, union_all
from centrality_udfs.settings import RecordSettings

People: TypeAlias = str | os.PathLike[str] | Frame
_ALSO_YES, _ALSO_NO = (
    ("ja", "oui", "si", "sí", "sim", "tak", "да", "evet", "x"),
    ("nein", "non", "nee", "não", "nie", "нет"),
)
_EVERY_ROW = "{} has a column of yes and no, but every row would count; list only those meant"


def read_people(spark: SparkSession, source: People | Iterable[str], settings: RecordSettings) -> DataFrame:
    """node, and any other columns. Under a key, an id may be the real one or its pseudonym."""
    return keyed_by_node(_as_written(spark, source), settings)


def to_erase(spark: SparkSession, source: People | Iterable[str]) -> list[str]:
    """The ids as they are written. A column of yes and no is refused whatever its name, since erasing is final."""
    table = _as_written(spark, source)
    for name in table.columns[1:]:
        words = {row[0] for row in table.select(as_word(name)).distinct().limit(len(YES + NO)).collect()}
        says_no = bool(words & {*NO, *_ALSO_NO}) or ("" in words and len(words) > 1)
        if says_no and words <= {"", *YES, *NO, *_ALSO_YES, *_ALSO_NO}:
            raise InputError(_EVERY_ROW.format("the list to forget"))
    only_ids(table, "the list to forget")
    return [row.node for row in table.select("node").collect()]


def only_ids(people: DataFrame, what: str) -> DataFrame:
    """Each `node` of `read_people` once. A table of outcomes would also list those to whom nothing happened."""
    rest = people.columns[1:]
    for name in (name for name in rest if idlist.names_outcome(name) or rest == ["column 2"]):
        if not people.filter(as_word(name).isin(*NO)).isEmpty():
            raise InputError(_EVERY_ROW.format(what))
    return people.select("node").distinct()


def as_word(column: str) -> Column:
    return F.coalesce(F.lower(F.trim(quoted(column).cast("string"))), F.lit(""))


def _as_written(spark: SparkSession, source: People | Iterable[str]) -> DataFrame:
    """node, and any other columns. Every list of people comes through here."""
    if isinstance(source, Mapping) or (isinstance(source, pd.Series) and set(source) <= {0, 1}):
        source = pd.DataFrame(list(source.items()), columns=["node", "outcome"])
    if isinstance(source, pd.DataFrame):
        table = in_spark(spark, source)
    elif isinstance(source, str | os.PathLike):
        table = _table(spark, os.fspath(source))
    elif hasattr(source, "sparkSession"):
        table = cast(DataFrame, source)
    else:
        table = from_arrays(spark, {"node": pa.array(map(str, source), pa.string())})
    key = table.columns[idlist.id_column("the list", table.columns) or 0]
    rest = [quoted(name) for name in table.columns if name != key]
    return table.select(F.trim(as_text(table, key)).alias("node"), *rest).filter("node != ''")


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
