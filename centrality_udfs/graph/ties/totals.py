"""Decayed totals for each pair of people (Li et al., equations 10 to 13)."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.ties.limits import NO_LIMITS, Limits
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.rows import LABELS, USED
from centrality_udfs.runtime.native.columns import aggregate, is_one_of, micros, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import struct_of, union_all
from centrality_udfs.settings import Settings

SUMS = ("calls", "duration", "outgoing")
TIMES = {"first_contact": "timestamp", "last_contact": "timestamp"}
TOTALS = struct_of({"src": "string", "dst": "string"} | dict.fromkeys(SUMS, "double") | TIMES)
# A trillionth of what counts as faded: dropping such a pair from the state changes no later result.
_NEGLIGIBLE = 1e-18


def pair_totals(records: DataFrame, as_of: int, settings: Settings, limits: Limits = NO_LIMITS) -> ArrowFrame:
    """src < dst, with calls and duration each decayed by beta^age; `outgoing` is the part of calls from src."""
    columns = [
        "fate",
        "caller",
        "callee",
        "start",
        "duration",
        "kind",
        *sorted({"n_calls", "recipients"} & set(records.columns)),
    ]
    parts = ArrowFrame.of(records, *columns, labels=LABELS).map(partial(_totals, as_of, settings, limits))
    return regroup([parts], lambda pairs: xxhash64(pairs["src"], pairs["dst"])).map(_by_pair, TOTALS)


def _by_pair(rows: pa.Table) -> pa.Table:
    columns = {name: rows[name] for name in TOTALS.names}
    return aggregate(columns, **dict.fromkeys(SUMS, "sum"), first_contact="min", last_contact="max")


def decayed(calls: pa.Table, as_of: int, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """What each record adds to its pair's calls, and to its duration."""
    worth = np.where(is_one_of(calls["kind"], "text"), settings.records.text_weight, settings.records.call_weight)
    weight = worth * settings.ties.beta ** ((as_of - micros(calls["start"])) / DAY)
    weight = weight / calls["recipients"].fill_null(1).to_numpy() if "recipients" in calls.column_names else weight
    count = weight * calls["n_calls"].fill_null(1).to_numpy() if "n_calls" in calls.column_names else weight
    return count, weight * calls["duration"].to_numpy()


def _totals(as_of: int, settings: Settings, limits: Limits, records: pa.Table) -> pa.Table:
    calls = where(records, is_one_of(records["fate"], USED) & limits.allow(records, as_of))
    (count, duration), from_src = decayed(calls, as_of, settings), pc.less(calls["caller"], calls["callee"])
    columns = {
        "src": pc.if_else(from_src, calls["caller"], calls["callee"]),
        "dst": pc.if_else(from_src, calls["callee"], calls["caller"]),
        "calls": count,
        "duration": duration,
        "outgoing": count * np.asarray(from_src, bool),
        **dict.fromkeys(TIMES, calls["start"]),
    }
    return _by_pair(pa.table(columns))


def with_times(pairs: DataFrame) -> DataFrame:
    """Totals and ties of the formats before version 3 have none."""
    missing = [name for name in TIMES if name not in pairs.columns]
    return pairs.select("*", *(F.lit(None).cast("timestamp").alias(name) for name in missing)) if missing else pairs


def scaled(totals: DataFrame, factor: float) -> DataFrame:
    return totals.withColumns({name: F.col(name) * factor for name in SUMS})


def added(*totals: DataFrame) -> DataFrame:
    """The sum of totals, some of them negative. What cancels but for rounding becomes exactly 0."""
    sums = (F.expr(f"if(sum({n}) > 1e-13 * sum(abs({n})), sum({n}), 0d) as {n}") for n in SUMS)
    times = F.min("first_contact").alias("first_contact"), F.max("last_contact").alias("last_contact")
    return union_all(totals).groupBy("src", "dst").agg(*sums, *times).filter(F.col("calls") > _NEGLIGIBLE)
