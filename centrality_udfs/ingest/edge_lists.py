"""Parses edge lists in Spark's tasks."""

from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.loading import load
from centrality_udfs.ingest.parsing import edges
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.reading import Source, by_reading, warnings_of
from centrality_udfs.ingest.rows import EDGE, FILTERED, USED
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_PARSED = struct_of(dict.fromkeys((*EDGE, "file", "fate", "reason", "record"), "string") | {"weight": "double"})


def parse_edges(work: Workspace, sources: list[Source], settings: Settings) -> ArrowFrame:
    refuse_mutual(settings)
    for warning in warnings_of(sources):
        work.warn(warning)
    pieces = [
        load(work.spark, group).map(partial(edges.edges, Parser.of(group, settings.records), settings.graph))
        for group in by_reading(sources)
    ]
    return regroup(pieces, edges.edge_key).map(edges.without_repeats, _PARSED)


def refuse_mutual(settings: Settings) -> None:
    if settings.ties.mutual:
        advice = "to keep an edge list's two-way edges, set graph.symmetrize=min"
        raise InputError(f"ties.mutual is for call records; {advice}")


def usable_edges(records: DataFrame) -> DataFrame:
    """The used edges, and the filtered ones, whose ends remain nodes."""
    return records.filter(F.col("fate").isin(USED, FILTERED) & F.col("src").isNotNull()).select(*EDGE)
