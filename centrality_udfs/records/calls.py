"""Parses sources in Spark's tasks: one row for each row of input."""

from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.records.loading import load
from centrality_udfs.records.parsing import calls, legs, times
from centrality_udfs.records.parsing.calls import Parser
from centrality_udfs.records.reading import Source, by_reading
from centrality_udfs.records.rows import COLUMNS
from centrality_udfs.records.sniffing.notation import with_date_orders
from centrality_udfs.settings import RecordSettings
from centrality_udfs.spark.arrow import ArrowFrame, regroup
from centrality_udfs.spark.frames import struct_of
from centrality_udfs.spark.workspace import Workspace

_TYPES = {"start": "timestamp", "duration": "double", "n_calls": "integer", "redial": "long", "scatter": "long"}
_TYPES |= {"recipients": "integer", "reference": "integer", "first_part": "double"}
_PARSED = struct_of(dict.fromkeys(COLUMNS, "string") | _TYPES)


def parse_calls(work: Workspace, sources: list[Source], settings: RecordSettings) -> list[ArrowFrame]:
    """`COLUMNS`, in several pieces. `scatter` spreads the rows without a call until `mark_duplicates` drops it."""
    for warning in dict.fromkeys(warning for source in sources for warning in source.warnings):
        work.warn(warning)
    pieces, with_legs = list[ArrowFrame](), list[ArrowFrame]()
    for group in with_date_orders(by_reading(sources), partial(_orders_shown, work.spark, settings)):
        parse = partial(calls.calls, Parser.of(group, settings))
        (with_legs if group[0].reading.has_legs else pieces).append(load(work.spark, group).map(parse, _PARSED))
    if with_legs:
        pieces.append(regroup(with_legs, legs.leg_key).map(partial(legs.joined, settings.both_sides_seconds), _PARSED))
    return pieces


def no_calls(spark: SparkSession) -> DataFrame:
    return spark.range(0).select(*(F.lit(None).cast(each.dataType).alias(each.name) for each in _PARSED))


def _orders_shown(spark: SparkSession, settings: RecordSettings, group: list[Source]) -> set[str]:
    reading = group[0].reading
    start = dict(reading.roles)["start"]
    only_start = replace(reading, roles=(("start", start),), filters=(), detours=(), lists="")
    sources = [source._replace(reading=only_start) for source in group]
    rows = load(spark, sources).map(
        partial(_shown, Parser.of(sources, settings), start), struct_of({"shown": "string"})
    )
    return {row.shown for row in rows.frame().collect()}


def _shown(parser: Parser, start: int, rows: pa.Table) -> pa.Table:
    shown = times.orders_shown(parser.cells(rows).text(start), parser.reading.vocabulary)
    return pa.table({"shown": pa.array(sorted(shown), pa.string())})
