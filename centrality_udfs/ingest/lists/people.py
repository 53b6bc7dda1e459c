"""A user's list of people or table by node, under the ids that are stored."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TypeAlias, cast

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.frames import Frame, in_spark, is_frame
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.numbers import PSEUDONYM
from centrality_udfs.ingest.lists.attributes import changed_by
from centrality_udfs.ingest.lists.idlist import NO, YES, names_outcome
from centrality_udfs.ingest.lists.opening import open_list, open_node_table, split_off_ids
from centrality_udfs.ingest.parsing import ids
from centrality_udfs.ingest.parsing.cells import in_plain_characters
from centrality_udfs.ingest.vocabulary import plain
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.frames import from_arrays, one_row, quoted
from centrality_udfs.settings import RecordSettings
from centrality_udfs.settings.values import instant

People: TypeAlias = str | os.PathLike[str] | Frame
_ALSO_YES = ("ja", "oui", "si", "sí", "sim", "tak", "да", "evet", "x")
_ALSO_NO = ("nein", "non", "nee", "não", "nie", "нет")
_EVERY_ROW = "{} has a column of yes and no, but every row would count; list only those meant"
# Another date, such as that of a contract, says nothing of when the outcome was.
_NAMES = re.compile(r"asof|when|(outcome|event|left|leave|churn|churned|seed)?(date|day|time|at|on)")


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


def read_node_table(spark: SparkSession, path: str, settings: RecordSettings) -> DataFrame:
    return keyed_by_node(open_node_table(spark, path, settings), settings)


def keyed_by_node(table: DataFrame, settings: RecordSettings) -> DataFrame:
    """The table with the stored form of its ids in `node`, the first column."""
    written, rest = split_off_ids(table, is_list=False)
    return table.select(as_stored(written, settings).alias("node"), *rest)


def as_stored(written: Column, settings: RecordSettings) -> Column:
    """The stored form of the ids in a user's table. Under a key, each may be the real id or its pseudonym."""
    identity = Identity.of(settings)

    def stored(cells: pd.Series) -> pd.Series:
        texts = pa.array(cells.astype(object), pa.string(), from_pandas=True)
        return ids.stored([ids.person(in_plain_characters(texts))], identity)[0].to_pandas()

    made = F.pandas_udf(stored, StringType())(written)  # type: ignore[call-overload]
    return F.when(written.rlike(f"^{PSEUDONYM}$"), written).otherwise(made) if identity.key else made


def as_assignment(table: DataFrame) -> DataFrame:
    """The columns node and community of a table that is keyed by node."""
    rest = table.columns[1:]
    named = [name for name in rest if plain(name) in ("community", "group", "cluster")]
    if not named and len(rest) != 1:
        raise InputError("the communities need a column called community beside the node's id; rename yours")
    label = quoted((named or rest)[0]).cast("string")
    return table.select("node", F.when(label != "", label).alias("community"))


def dates_in(people: DataFrame, timezone: str) -> tuple[str, Column] | None:
    """The column that dates the rows of `read_people`, and its times in microseconds. An empty cell has none."""
    rest = people.columns[1:]
    named = [name for name in rest if _NAMES.fullmatch(plain(name))]
    found = []
    candidates = rest if len(rest) == 1 else named
    for name in candidates:
        text = F.trim(quoted(name).cast("string"))
        is_instant = dict(people.dtypes)[name] == "timestamp"
        times = F.unix_micros(quoted(name)) if is_instant else changed_by(partial(_micros, timezone), text).cast("long")
        read, given = one_row(people.agg(F.count(times), F.count(F.when(text != "", 1))))
        if read == given > 0:
            found.append((name, times))
        elif read or (given and named):
            unread = given - read
            log.warning(f"{unread:,} cells of the list's column {name} are no dates, so it has none; write 2025-03-01")
    if len(found) > 1:
        raise InputError(f"the list has dates in both {found[0][0]} and {found[1][0]}; keep one of them")
    return found[0] if found else None


def _micros(timezone: str, texts: list[str]) -> Iterator[str | None]:
    for text in texts:
        try:
            yield str(instant(text, timezone, "")) if re.match(r"\d{4}-\d\d-\d\d", text) else None
        except InputError:
            yield None
