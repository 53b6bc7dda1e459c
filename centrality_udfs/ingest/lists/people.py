"""A user's list of people, perhaps with more columns, under the ids that are stored."""

import os
from collections.abc import Iterable, Mapping
from typing import TypeAlias, cast

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.frames import Frame, in_spark, is_frame
from centrality_udfs.ingest.lists.idlist import NO, YES, names_outcome
from centrality_udfs.ingest.lists.node_tables import keyed_by_node
from centrality_udfs.ingest.lists.opening import open_list, split_off_ids
from centrality_udfs.runtime.spark.frames import from_arrays, quoted
from centrality_udfs.settings import RecordSettings

People: TypeAlias = str | os.PathLike[str] | Frame
_ALSO_YES = ("ja", "oui", "si", "sí", "sim", "tak", "да", "evet", "x")
_ALSO_NO = ("nein", "non", "nee", "não", "nie", "нет")
_EVERY_ROW = "{} has a column of yes and no, but every row would count; list only those meant"


def read_people(spark: SparkSession, source: People | Iterable[str], settings: RecordSettings) -> DataFrame:
    """The list as `node` and any other columns. Under a key, an id may be the real one or its pseudonym."""
    return keyed_by_node(_as_written(spark, source), settings)


def listed_ids(
    spark: SparkSession, source: People | Iterable[str] | None, settings: RecordSettings, what: str
) -> DataFrame | None:
    """The distinct ids of a list, as `node`; None if no list is given. Messages call the list `what`."""
    return None if source is None else only_ids(read_people(spark, source, settings), what)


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
    """The distinct nodes. It refuses a table of outcomes, which also lists people to whom nothing happened."""
    rest = people.columns[1:]
    for name in rest:
        if (names_outcome(name) or rest == ["column 2"]) and not people.filter(as_word(name).isin(*NO)).isEmpty():
            raise InputError(_EVERY_ROW.format(what))
    return people.select("node").distinct()


def as_word(column: str) -> Column:
    return F.coalesce(F.lower(F.trim(quoted(column).cast("string"))), F.lit(""))


def _as_written(spark: SparkSession, source: People | Iterable[str]) -> DataFrame:
    if isinstance(source, Mapping) or (isinstance(source, pd.Series) and set(source) <= {0, 1}):
        source = pd.DataFrame(list(source.items()), columns=["node", "outcome"])
    if is_frame(source):
        table = in_spark(spark, source)
    elif isinstance(source, str | os.PathLike):
        table = open_list(spark, os.fspath(source))
    else:
        table = from_arrays(spark, {"node": pa.array(map(str, cast(Iterable[str], source)), pa.string())})
    ids, rest = split_off_ids(table, is_list=True)
    return table.select(F.trim(ids).alias("node"), *rest).filter("node != ''")
