"""Counts how many calls of earlier files the new ones repeat."""

from collections.abc import Mapping

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.folder.history.corrections import Candidates, Key, Overlap
from centrality_udfs.folder.history.kept_records import KeptRecords, day_of
from centrality_udfs.folder.ledger import File
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.rows import USED

_LINE = ("caller", "callee", "kind")
_HOUR = DAY // 24


def overlaps(kept: KeptRecords, candidates: Candidates, new: DataFrame) -> dict[Key, Overlap]:
    """The overlap of each candidate with the `new` records.

    A call is repeated by one between the same people at the same time, whatever its duration. On a doubtful day, one
    that lasts as long and starts at the same minute and second of any hour repeats it too.
    """
    if not candidates.files:
        return {}
    start = F.unix_micros("start")
    doubtful = F.floor(start / DAY).isin(sorted(candidates.doubtful))
    old = kept.calls_of(candidates.files)
    old = old.select("step", "file", _call(), F.when(~doubtful, start).alias("time"), _marks(doubtful))
    marks = new.filter(F.col("fate") == USED).select(
        F.col("file").alias("by"), _marks(F.lit(bool(candidates.doubtful)))
    )
    found = old.join(marks.distinct(), "mark", "left").groupBy("step", "file")
    repeated = F.when(F.col("by").isNotNull(), F.col("call"))
    figures = (F.count_distinct("call"), F.count_distinct(repeated), F.collect_set("by"), F.min("time"), F.max("time"))
    return {
        (step, file): Overlap(calls, again, frozenset(by), first, last)
        for step, file, calls, again, by, first, last in found.agg(*figures).collect()
    }


def days_read_again(kept: KeptRecords, earlier: Mapping[File, str], new: DataFrame) -> dict[str, list[int]]:
    """For each new version of a table or a file, the days on which it repeats most calls of its `earlier` versions.

    Only their calls from its first one on are looked at, as an export of the last 48 hours begins within a day.
    """
    if not earlier:
        return {}
    new_name = {file.file: name for file, name in earlier.items()}
    names = F.create_map(*(F.lit(text) for pair in new_name.items() for text in pair))
    is_new_version = (F.col("fate") == USED) & F.col("file").isin(sorted(set(earlier.values())))
    now = new.filter(is_new_version).select("file", "start", _call())
    firsts = now.groupBy("file").agg(F.min("start").alias("first"))
    old = kept.calls_of(list(earlier)).select(names[F.col("file")].alias("file"), "start", _call())
    old = old.join(F.broadcast(firsts), "file", "inner").filter("start >= first").distinct()
    both = old.join(now.select("file", "call", F.lit(True).alias("again")).distinct(), ["file", "call"], "left")
    days = both.groupBy("file", day_of("start").alias("day"))
    most = days.agg(F.count("again").alias("again"), F.count("*").alias("calls")).filter("2 * again > calls")
    return dict(most.groupBy("file").agg(F.collect_list("day")).collect())


def _call() -> Column:
    return F.xxhash64(*_LINE, "start").alias("call")


def _marks(also_undated: Column) -> Column:
    """One or two hashes of each call, by which its repeat is found."""
    dated = F.xxhash64(*_LINE, "start")
    undated = F.xxhash64(*_LINE, "duration", F.pmod(F.unix_micros("start"), F.lit(_HOUR)))
    return F.explode(F.when(also_undated, F.array(dated, undated)).otherwise(F.array(dated))).alias("mark")
