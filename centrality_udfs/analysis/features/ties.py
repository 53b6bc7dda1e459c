"""Each pair's totals at one date, from the histories. A history holds a person's side of all their ties already."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame

from centrality_udfs.analysis.features.dates import days_before
from centrality_udfs.analysis.features.histories import unpacked
from centrality_udfs.graph.ties.limits import Limits
from centrality_udfs.graph.ties.totals import SUMS, TIMES, TOTALS, decayed, is_live
from centrality_udfs.runtime.native.columns import labels, where
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.settings import Settings


def sides_at(histories: DataFrame, date: int, settings: Settings) -> ArrowFrame:
    """What `totals.sides_by_person` would give for the records before the date, but without a shuffle."""
    return ArrowFrame.of(histories).map(partial(_sides, date, settings), TOTALS)


def placed_at(histories: DataFrame, date: int, settings: Settings) -> DataFrame:
    """node, the calls and texts that they placed in each window (`placed_DAYS`), and whether they `ever` placed one."""
    windows = {f"placed_{days}": "double" for days in settings.features.windows}
    schema = struct_of({"node": "string", **windows, "ever": "boolean"})
    return ArrowFrame.of(histories, "node", "records").map(partial(_placed, date, settings), schema).frame()


def _sides(date: int, settings: Settings, histories: pa.Table) -> pa.Table:
    records = unpacked(histories["records"])
    columns = {name: records[name] for name in ("start", "duration", "n_calls", "recipients", "placed", "pair")}
    calls = pa.table(columns | {"kind": labels(records["is_text"], "call", "text")})
    calls = where(calls, Limits.of(settings).allow(calls, date - 1))
    count, duration = decayed(calls, date - 1, settings)
    person, pair = records["person"][records["new_contact"]], calls["pair"].to_numpy()
    outgoing = count * np.asarray(calls["placed"], bool)
    sides = {"src": histories["node"].take(person), "dst": pc.list_flatten(histories["contacts"])}
    for name, values in zip(SUMS, (count, duration, outgoing), strict=True):
        sides[name] = np.bincount(pair, values, len(person)).astype(float)
    firsts = np.flatnonzero(np.diff(pair, prepend=-1))
    for name, extreme in zip(TIMES, (np.minimum, np.maximum), strict=True):
        times = np.zeros(len(person), np.int64)
        times[pair[firsts]] = extreme.reduceat(calls["start"].to_numpy(), firsts)
        sides[name] = pa.array(times, pa.timestamp("us", "UTC"))
    return where(pa.table(sides), is_live(sides["calls"]))


def _placed(date: int, settings: Settings, histories: pa.Table) -> pa.Table:
    records = unpacked(histories["records"])
    placed = np.flatnonzero(records["placed"] & (records["start"] < date))
    person, start, count = (records[name][placed] for name in ("person", "start", "n_calls"))
    columns = {"node": histories["node"], "ever": np.bincount(person, None, len(histories)) > 0}
    for days in settings.features.windows:
        is_recent = start >= days_before(date, days, settings.records.timezone)
        columns[f"placed_{days}"] = np.bincount(person, count * is_recent, len(histories)).astype(float)
    return pa.table(columns)
