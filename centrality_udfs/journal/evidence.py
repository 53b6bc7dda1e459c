"""Counts how many calls of earlier files the new ones repeat."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.journal.corrections import Key, Overlap, Rivals
from centrality_udfs.journal.fold import kept_calls
from centrality_udfs.journal.state import State
from centrality_udfs.records.days import DAY
from centrality_udfs.records.rows import USED
from centrality_udfs.spark.frames import union_all
from centrality_udfs.store.runs import Store

_LINE = ("caller", "callee", "kind")
_HOUR = DAY // 24


def overlaps(store: Store, state: State, rivals: Rivals, new: DataFrame) -> dict[Key, Overlap]:
    """A call is repeated by one between the same people at the same time, whatever its duration. On a doubtful
    day it is also by one that lasts as long, and starts at the same minute and second of any hour."""
    if not rivals.files:
        return {}
    pieces = []
    for segment in state.segments:
        if files := [file for file in rivals.files if file.added == segment.step]:
            calls = kept_calls(store, segment, state.days_of(files))
            own = calls.filter(F.col("file").isin([file.file for file in files]))
            pieces.append(own.withColumn("step", F.lit(segment.step)))
    start = F.unix_micros("start")
    doubtful = F.floor(start / DAY).isin(sorted(rivals.doubtful))
    old = union_all(pieces).select(
        *("step", "file", F.xxhash64(*_LINE, "start").alias("call")),
        F.when(~doubtful, start).alias("time"),
        _marks(doubtful),
    )
    marks = new.filter(F.col("fate") == USED).select(F.col("file").alias("by"), _marks(F.lit(bool(rivals.doubtful))))
    found = old.join(marks.distinct(), "mark", "left").groupBy("step", "file")
    repeated = F.when(F.col("by").isNotNull(), F.col("call"))
    figures = (F.count_distinct("call"), F.count_distinct(repeated), F.collect_set("by"), F.min("time"), F.max("time"))
    return {
        (step, file): Overlap(calls, again, frozenset(by), first, last)
        for step, file, calls, again, by, first, last in found.agg(*figures).collect()
    }


def _marks(also_undated: Column) -> Column:
    dated = F.xxhash64(*_LINE, "start")
    undated = F.xxhash64(*_LINE, "duration", F.pmod(F.unix_micros("start"), F.lit(_HOUR)))
    return F.explode(F.when(also_undated, F.array(dated, undated)).otherwise(F.array(dated))).alias("mark")
