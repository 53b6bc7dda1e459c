"""Parses call records and edge lists in Spark's tasks: one row for each row of input."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.loading import load
from centrality_udfs.ingest.parsing import calls, edges, legs
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.reading import Source, warnings_of
from centrality_udfs.ingest.rows import COLUMNS, EDGE, FILTERED, USED
from centrality_udfs.ingest.sniffing.scanning import settled
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings

_TYPES = {"start": "timestamp", "duration": "double", "n_calls": "integer", "redial": "long", "scatter": "long"}
_TYPES |= {"recipients": "integer", "reference": "integer", "first_part": "double"}
_PARSED = struct_of(dict.fromkeys(COLUMNS, "string") | _TYPES)
_LEGS = struct_of(dict.fromkeys(COLUMNS, "string") | _TYPES | {"leg_of": "long", "detour": "boolean", "part": "double"})
_EDGES = struct_of(dict.fromkeys((*EDGE, "file", "fate", "reason", "record"), "string") | {"weight": "double"})


class Parsed(NamedTuple):
    """`calls` have `COLUMNS`. `legs` come from files in which a call may have several rows, and are not yet joined."""

    calls: list[ArrowFrame]
    legs: list[ArrowFrame]

    def with_each(self, change: Callable[[ArrowFrame], ArrowFrame]) -> "Parsed":
        return Parsed(list(map(change, self.calls)), list(map(change, self.legs)))

    def with_legs_joined(self, both_sides_seconds: float) -> list[ArrowFrame]:
        if not self.legs:
            return self.calls
        return [*self.calls, regroup(self.legs, legs.leg_key).map(partial(legs.joined, both_sides_seconds), _PARSED)]


def parse_calls(work: Workspace, sources: list[Source], settings: RecordSettings) -> list[ArrowFrame]:
    """The records in several pieces, with `COLUMNS` and `scatter`, the shuffle key of the rows that hold no call."""
    return parse(work, sources, settings).with_legs_joined(settings.both_sides_seconds)


def parse(work: Workspace, sources: list[Source], settings: RecordSettings) -> Parsed:
    for warning in warnings_of(sources):
        work.warn(warning)
    parsed = Parsed([], [])
    for group in _settled(work.spark, sources, settings):
        pieces, schema = (parsed.legs, _LEGS) if group[0].reading.has_legs else (parsed.calls, _PARSED)
        pieces.append(load(work.spark, group).map(partial(calls.calls, Parser.of(group, settings)), schema))
    return parsed


def no_calls(spark: SparkSession) -> DataFrame:
    return spark.range(0).select(*(F.lit(None).cast(each.dataType).alias(each.name) for each in _PARSED))


def _settled(spark: SparkSession, sources: list[Source], settings: RecordSettings) -> list[list[Source]]:
    return settled(sources, settings, lambda group, ask: load(spark, group).collect(ask))


def parse_edges(work: Workspace, sources: list[Source], settings: Settings) -> ArrowFrame:
    refuse_mutual(settings)
    for warning in warnings_of(sources):
        work.warn(warning)
    pieces = [
        load(work.spark, group).map(partial(edges.edges, Parser.of(group, settings.records), settings.graph))
        for group in _settled(work.spark, sources, settings.records)
    ]
    return regroup(pieces, edges.edge_key).map(edges.without_repeats, _EDGES)


def refuse_mutual(settings: Settings) -> None:
    if settings.ties.mutual:
        advice = "to keep an edge list's two-way edges, set graph.symmetrize=min"
        raise InputError(f"ties.mutual is for call records; {advice}")


def usable_edges(records: DataFrame) -> DataFrame:
    """The used edges, and the filtered ones, whose ends remain nodes."""
    return records.filter(F.col("fate").isin(USED, FILTERED) & F.col("src").isNotNull()).select(*EDGE)
