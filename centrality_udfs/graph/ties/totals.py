"""Decayed totals for each pair of people (Li et al., equations 10 to 13)."""

from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.ties.limits import FADED_BELOW, NO_LIMITS, Limits
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.rows import LABELS, USED, repeated
from centrality_udfs.runtime.native.columns import aggregate, is_one_of, micros, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.rows import Columns, with_columns
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.shuffle import KEY
from centrality_udfs.settings import Settings

SUMS = ("calls", "duration", "outgoing")
TIMES = {"first_contact": "timestamp", "last_contact": "timestamp"}
TOTALS = struct_of({"src": "string", "dst": "string"} | dict.fromkeys(SUMS, "double") | TIMES)
# A trillionth of what counts as faded: dropping such a pair from the state changes no later result.
_NEGLIGIBLE = 1e-18


def pair_totals(records: DataFrame, as_of: int, settings: Settings, limits: Limits = NO_LIMITS) -> ArrowFrame:
    """src < dst, with calls and duration each decayed by beta^age; `outgoing` is the part of calls from src."""
    return regroup([partial_totals(records, as_of, settings, limits)], _pair_key).map(_by_pair, TOTALS)


def partial_totals(records: DataFrame, as_of: int, settings: Settings, limits: Limits = NO_LIMITS) -> ArrowFrame:
    """The totals of each piece of the records, in which a pair may have several rows."""
    optional = sorted({"n_calls", "recipients"} & set(records.columns))
    columns = ["fate", "caller", "callee", "start", "duration", "kind", *optional]
    return ArrowFrame.of(records, *columns, labels=LABELS).map(partial(_totals, as_of, settings, limits))


def _pair_key(pairs: pa.Table) -> np.ndarray:
    return xxhash64(pairs["src"], pairs["dst"])


def _by_pair(rows: pa.Table) -> pa.Table:
    columns = {name: rows[name] for name in TOTALS.names}
    return aggregate(columns, **dict.fromkeys(SUMS, "sum"), first_contact="min", last_contact="max")


def decayed(calls: pa.Table, as_of: int, settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """What each record adds to its pair's calls and to its duration: it counts beta^age, with its age in days."""
    worth = np.where(is_one_of(calls["kind"], "text"), settings.records.text_weight, settings.records.call_weight)
    weight = worth * settings.ties.beta ** ((as_of - micros(calls["start"])) / DAY)
    if "recipients" in calls.column_names:
        weight = weight / calls["recipients"].fill_null(1).to_numpy()
    count = weight * calls["n_calls"].fill_null(1).to_numpy() if "n_calls" in calls.column_names else weight
    return count, weight * calls["duration"].to_numpy()


def _totals(as_of: int, settings: Settings, limits: Limits, records: pa.Table) -> pa.Table:
    calls = where(records, is_one_of(records["fate"], USED) & limits.allow(records, as_of))
    count, duration = decayed(calls, as_of, settings)
    from_src = pc.less(calls["caller"], calls["callee"])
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
    """Totals or ties with the columns of TIMES, which are null if the table lacks them."""
    missing = [name for name in TIMES if name not in pairs.columns]
    return pairs.select("*", *(F.lit(None).cast("timestamp").alias(name) for name in missing)) if missing else pairs


def scaled(totals: ArrowFrame, factor: float) -> ArrowFrame:
    return totals.map(lambda rows: with_columns(rows, {name: rows[name].to_numpy() * factor for name in SUMS}), TOTALS)


def added(*totals: ArrowFrame) -> ArrowFrame:
    """The sum of totals, some of them negative. What cancels but for rounding becomes exactly 0."""
    return regroup([each.map(lambda rows: rows.select(TOTALS.names)) for each in totals], _pair_key).map(_added, TOTALS)


def _added(rows: pa.Table) -> pa.Table:
    """Most pairs have one row, and need no grouping."""
    is_shared = repeated(rows[KEY].to_numpy(), np.ones(len(rows), bool))
    alone, shared = (rows.select(TOTALS.names).filter(chosen) for chosen in (~is_shared, is_shared))
    sizes = {f"size_of_{name}": np.abs(shared[name].to_numpy()) for name in SUMS}
    functions = dict.fromkeys((*SUMS, *sizes), "sum")
    sums = aggregate(
        dict(zip(TOTALS.names, shared.columns, strict=True)) | sizes,
        **functions,
        first_contact="min",
        last_contact="max",
    )
    found = Columns(sums)
    exact = {name: np.where(found[name] > 1e-13 * found[f"size_of_{name}"], found[name], 0.0) for name in SUMS}
    both = pa.concat_tables([alone, with_columns(sums, exact).select(TOTALS.names).cast(alone.schema)])
    return where(both, both["calls"].to_numpy() > _NEGLIGIBLE)


def sides_by_person(totals: DataFrame) -> ArrowFrame:
    """The totals of each pair whose tie has not faded away, in both directions. A person's rows are in one table."""
    sides = ArrowFrame.of(totals, *TOTALS.names).map(_both_directions)
    return regroup([sides], lambda rows: xxhash64(rows["src"]))


def _both_directions(totals: pa.Table) -> pa.Table:
    pairs = where(totals, is_live(totals["calls"].to_numpy()))
    forth = {name: pairs[name] for name in pairs.column_names}
    incoming = np.maximum(pairs["calls"].to_numpy() - pairs["outgoing"].to_numpy(), 0)
    back = forth | {"src": pairs["dst"], "dst": pairs["src"], "outgoing": incoming}
    return pa.concat_tables([pa.table(forth), pa.table(back)])


def is_live(calls: Any) -> Any:
    """Whether so many faded calls still count; for Columns or arrays alike."""
    return calls >= FADED_BELOW


def is_mutual(calls: Any, outgoing: Any) -> Any:
    """Whether the calls of both directions still count."""
    return is_live(outgoing) & is_live(calls - outgoing)
