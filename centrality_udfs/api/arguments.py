"""Checks what a caller hands to the API, and brings it into the form that the stages take."""

import re
import secrets
import string
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import cast

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.folder.tables import user_table_paths
from centrality_udfs.ingest.calls import parse_calls
from centrality_udfs.ingest.detect import detect, inspect
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.frames import Frame, in_spark, is_frame, is_spark
from centrality_udfs.ingest.lists.people import listed_ids
from centrality_udfs.ingest.reading import SAMPLE_ROWS, Inputs
from centrality_udfs.ingest.sniffing.country import country_of, with_country
from centrality_udfs.ingest.sniffing.samples import sample_frame
from centrality_udfs.ingest.sources import TABLE, Paths
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings

NOT_SETTINGS = "settings must come from load_settings, as in load_settings(overrides={'ties.beta': 0.9})"


@contextmanager
def workspace(spark: SparkSession, settings: Settings) -> Iterator[tuple[Workspace, list[DataFrame]]]:
    """Frees every intermediate result but those that were put in the list."""
    if not isinstance(settings, Settings):
        raise InputError(NOT_SETTINGS)
    work, keep = Workspace(spark, settings.spark.scratch), list[DataFrame]()
    try:
        yield work, keep
    except BaseException:
        keep.clear()
        raise
    finally:
        work.close(*keep)


def session_of(*tables: object) -> SparkSession:
    """That of the first Spark DataFrame, or else the one that is running."""
    own = (table.sparkSession for table in tables if is_spark(table))
    spark = next(own, None) or SparkSession.getActiveSession()
    if spark is None:
        raise InputError(
            "a pandas DataFrame needs a running session; start one with SparkSession.builder.getOrCreate()"
        )
    return spark


def inputs_from(spark: SparkSession, source: Paths | Frame, settings: Settings) -> Inputs:
    if not is_frame(source):
        return inspect(cast(Paths, source), spark, settings.records)
    sample = sample_frame(in_spark(spark, source), "the DataFrame")
    return Inputs([], [detect([sample], settings.records, edges=False)], [])


@contextmanager
def as_paths(spark: SparkSession, source: Paths | Frame) -> Iterator[Paths]:
    """A DataFrame becomes a table under a name of its own, so that it never passes for a correction of another."""
    if not is_frame(source):
        yield cast(Paths, source)
        return
    name = "dataframe_" + "".join(secrets.choice(string.ascii_lowercase) for _ in range(12))
    in_spark(spark, source).createTempView(name)
    try:
        yield f"{TABLE}{name}"
    finally:
        with suppress(Exception):  # the session may be gone
            spark.sql(f"DROP VIEW IF EXISTS {name}")


def records_from(work: Workspace, source: Paths | Frame, settings: Settings) -> tuple[DataFrame, Settings]:
    """And the settings, with the records' country."""
    inputs = inputs_from(work.spark, source, settings)
    settings = with_country(settings, inputs)
    parsed = parse_calls(work, inputs.sources, settings.records)
    return work.checkpoint(mark_duplicates(parsed, Rules.of(inputs, settings.records))), settings


def as_records(calls: DataFrame) -> DataFrame:
    if dict(calls.dtypes).get("start") == "timestamp_ntz":  # `toPandas` gives the session's time, without its zone
        calls = calls.withColumn("start", F.col("start").cast("timestamp"))
    wanted = {"caller": "string", "callee": "string", "start": "timestamp", "duration": "double"}
    unusable = "not coalesce(caller != callee and start is not null and duration between 0 and 1e9, false)"
    if not wanted.items() <= dict(calls.dtypes).items() or calls.isEmpty() or not calls.filter(unusable).isEmpty():
        raise InputError("tie_strength takes clean calls, and at least one; pass read_calls(spark, frame).calls")
    kind = F.col("kind") if "kind" in calls.columns else F.lit("call")
    same = [F.lit("used").alias(name) for name in ("logged_by", "file", "fate", "reason")]
    totals = [F.col(name).cast("int") for name in ("n_calls", "recipients") if name in calls.columns]
    return calls.select(*wanted, kind.alias("kind"), *same, *totals)


def ids_like(table: DataFrame, column: str, settings: RecordSettings) -> RecordSettings:
    """The settings under which other ids become like those in this column, which were read from records."""
    if settings.country != "auto" or column not in table.columns:
        return settings
    sample = [str(row[0]) for row in table.select(column).limit(SAMPLE_ROWS).collect()]
    normalised = [each for each in sample if re.fullmatch(r"\+\d+", each)]
    return replace(settings, country=country_of(normalised) if 2 * len(normalised) > len(sample) else "")


def lists_from(
    spark: SparkSession, ids: RecordSettings, settings: Settings, **given: Frame | None
) -> dict[str, DataFrame]:
    """The subscribers and the seeds, as given or as the settings name them."""
    lists = {}
    for name, frame in given.items():
        source = user_table_paths(settings).get(name) if frame is None else frame
        lists[name] = listed_ids(spark, source, ids, f"graph.{name}")
    return {name: table for name, table in lists.items() if table is not None}
