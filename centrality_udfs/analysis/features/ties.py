"""The ties at one date, from the histories. These hold all that a person's side of a tie needs, so nothing moves."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.features.dates import days_before
from centrality_udfs.analysis.features.histories import unpacked
from centrality_udfs.graph.services.finding import Lists, dropped_of, find_services, ids_of
from centrality_udfs.graph.ties import strength
from centrality_udfs.graph.ties.arcs import Arcs
from centrality_udfs.graph.ties.limits import Limits
from centrality_udfs.graph.ties.totals import SUMS, TIMES, decayed
from centrality_udfs.runtime.native.columns import labels, where
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import Arrays, one_row, ratio, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings


class Ties(NamedTuple):
    """`people` are the services and those with a pair that has not faded away: node, outgoing, service, the calls and
    texts that they placed in each window (`placed_DAYS`), and whether they `ever` placed one. `tied` are those of them
    who are in the `arcs`."""

    people: DataFrame
    tied: DataFrame
    arcs: ArrowFrame


def ties_at(work: Workspace, histories: DataFrame, date: int, settings: Settings, lists: Lists) -> Ties | None:
    placed = {f"placed_{days}": "double" for days in settings.features.windows} | {"ever": "boolean"}
    own = {"node": "string", "service": "boolean", "contacts": "long", "mutual": "long"}
    schema = struct_of(own | dict.fromkeys(SUMS, "double") | placed)
    sides = ArrowFrame.of(histories).map(partial(_sides, _Pairs(date, settings, strength.NOBODY)))
    services = find_services(work, sides, date - 1, settings, lists)
    pairs = _Pairs(date, settings, dropped_of(services, settings))
    flagged = ids_of(services)
    rows = work.checkpoint(ArrowFrame.of(histories, *pairs.columns).map(partial(_people, pairs, flagged), schema))
    is_tied = F.col("mutual" if settings.ties.mutual else "contacts") > 0
    count, mean_duration = one_row(rows.agg(F.count_if(is_tied), ratio(F.sum("duration"), F.sum("calls"))))
    people = rows.select("node", "outgoing", "service", *placed)
    tied = rows.filter(is_tied).select(*people.columns) if settings.ties.mutual or len(pairs.dropped) else people
    return Ties(people, tied, ArrowFrame.of(histories).map(partial(_arcs, pairs, mean_duration))) if count else None


class _Pairs(NamedTuple):
    date: int
    settings: Settings
    dropped: pa.Array

    @property
    def columns(self) -> list[str]:
        """Those of the histories that it needs."""
        return ["node", "contacts", "records"] if len(self.dropped) else ["node", "records"]

    def live(self, histories: pa.Table, records: Arrays, with_times: bool = False) -> Arrays:
        """The totals of those that have not faded away, with their `person` and `pair`."""
        columns = {name: records[name] for name in ("start", "duration", "n_calls", "recipients", "placed", "pair")}
        calls = pa.table(columns | {"kind": labels(records["is_text"], "call", "text")})
        calls = where(calls, Limits.of(self.settings).allow(calls, self.date - 1))
        count, duration = decayed(calls, self.date - 1, self.settings)
        person, pair = records["person"][records["new_contact"]], calls["pair"].to_numpy()
        sums = zip(SUMS, (count, duration, count * np.asarray(calls["placed"], bool)), strict=True)
        totals = {name: np.bincount(pair, values, len(person)) for name, values in sums} | {"person": person}
        if with_times:
            firsts = np.flatnonzero(np.diff(pair, prepend=-1))
            for name, extreme in zip(TIMES, (np.minimum, np.maximum), strict=True):
                totals[name] = np.zeros(len(person), np.int64)
                totals[name][pair[firsts]] = extreme.reduceat(calls["start"].to_numpy(), firsts)
        kept = totals["calls"] >= strength.FADED_BELOW
        if len(self.dropped):
            kept &= ~strength.touch(self.dropped, histories["node"]).take(person)
            kept &= ~strength.touch(self.dropped, pc.list_flatten(histories["contacts"]))
        return {name: values[kept] for name, values in totals.items()} | {"pair": np.flatnonzero(kept)}


def _sides(pairs: _Pairs, histories: pa.Table) -> pa.Table:
    live = pairs.live(histories, unpacked(histories["records"]), with_times=True)
    return pa.table(_ends(histories, live) | {name: live[name] for name in (*SUMS, *TIMES)})


def _ends(histories: pa.Table, live: Arrays) -> dict[str, pa.ChunkedArray]:
    return {
        "src": histories["node"].take(live["person"]),
        "dst": pc.list_flatten(histories["contacts"]).take(live["pair"]),
    }


def _people(pairs: _Pairs, services: pa.Array, histories: pa.Table) -> pa.Table:
    live, size = pairs.live(histories, records := unpacked(histories["records"])), len(histories)
    mutual = strength.is_mutual(live["calls"], live["outgoing"])
    columns: Arrays = {"contacts": np.bincount(live["person"], None, size)}
    columns |= {"mutual": np.bincount(live["person"][mutual], None, size)}
    columns |= {name: np.bincount(live["person"], live[name], size).astype(float) for name in SUMS}
    placed = np.flatnonzero(records["placed"] & (records["start"] < pairs.date))
    person, start, count = (records[name][placed] for name in ("person", "start", "n_calls"))
    for days in pairs.settings.features.windows:
        recent = start >= days_before(pairs.date, days, pairs.settings.records.timezone)
        columns[f"placed_{days}"] = np.bincount(person, count * recent, size).astype(float)
    columns["ever"] = np.bincount(person, None, size) > 0
    columns["service"] = strength.touch(services, histories["node"])
    return where(pa.table({"node": histories["node"]} | columns), (columns["contacts"] > 0) | columns["service"])


def _arcs(pairs: _Pairs, mean_duration: float, histories: pa.Table) -> pa.Table:
    live, chosen = pairs.live(histories, unpacked(histories["records"])), pairs.settings.ties
    live |= strength.factors(live["person"], live["calls"], live["duration"], chosen.prior, mean_duration)
    arcs = Arcs.of(chosen.weight, pairs.settings.graph.directed)
    ties = pa.table(_ends(histories, live) | {name: live[name] for name in arcs.columns})
    return arcs.in_table(where(ties, strength.is_mutual(live["calls"], live["outgoing"])) if chosen.mutual else ties)
