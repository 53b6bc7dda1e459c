"""The ties at one date, from the histories. These hold all that a person's side of a tie needs, so nothing moves."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.feature_table.dates import days_before
from centrality_udfs.feature_table.histories import unpacked
from centrality_udfs.kernels.columns import is_one_of, labels, where
from centrality_udfs.settings import Settings
from centrality_udfs.spark.arrow import ArrowFrame
from centrality_udfs.spark.frames import Arrays, one_row, ratio, struct_of
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.ties import strength
from centrality_udfs.ties.limits import Limits
from centrality_udfs.ties.totals import SUMS, decayed


class Ties(NamedTuple):
    """`people` have a pair that has not faded away: node, outgoing, service, the calls and texts that they placed in
    each window (`placed_DAYS`), and whether they `ever` placed one. `tied` are those of them who are in the `arcs`."""

    people: DataFrame
    tied: DataFrame
    arcs: ArrowFrame


def ties_at(work: Workspace, histories: DataFrame, date: int, settings: Settings) -> Ties | None:
    placed = {f"placed_{days}": "double" for days in settings.features.windows} | {"ever": "boolean"}
    schema = struct_of(
        {"node": "string", "contacts": "long", "mutual": "long"} | dict.fromkeys(SUMS, "double") | placed
    )

    def people_of(pairs: _Pairs) -> DataFrame:
        return work.checkpoint(ArrowFrame.of(histories, *pairs.columns).map(partial(_people, pairs), schema))

    service = strength.is_service(F.col("contacts"), F.col("calls"), F.col("outgoing"), settings.records)
    whole = rest = people_of(pairs := _Pairs(date, settings, []))
    if settings.records.drop_service and (services := whole.filter(service).select("node").collect()):
        rest = people_of(pairs := pairs._replace(dropped=[row.node for row in services]))
    is_tied = F.col("mutual" if settings.ties.mutual else "contacts") > 0
    count, mean_duration = one_row(rest.agg(F.count_if(is_tied), ratio(F.sum("duration"), F.sum("calls"))))
    people = whole.select("node", "outgoing", service.alias("service"), *placed)
    tied = people.join(rest.filter(is_tied), "node", "left_semi") if settings.ties.mutual or pairs.dropped else people
    return Ties(people, tied, ArrowFrame.of(histories).map(partial(_arcs, pairs, mean_duration))) if count else None


class _Pairs(NamedTuple):
    date: int
    settings: Settings
    dropped: list[str]

    @property
    def columns(self) -> list[str]:
        """Those of the histories that it needs."""
        return ["node", *["contacts"] * bool(self.dropped), "records"]

    def live(self, histories: pa.Table, records: Arrays) -> Arrays:
        """The totals of those that have not faded away, with their `person` and `pair`."""
        columns = {name: records[name] for name in ("start", "duration", "n_calls", "recipients", "placed", "pair")}
        calls = pa.table(columns | {"kind": labels(records["is_text"], "call", "text")})
        calls = where(calls, Limits.of(self.settings).allow(calls, self.date - 1))
        count, duration = decayed(calls, self.date - 1, self.settings)
        person, pair = records["person"][records["new_contact"]], calls["pair"].to_numpy()
        sums = zip(SUMS, (count, duration, count * np.asarray(calls["placed"], bool)), strict=True)
        totals = {name: np.bincount(pair, values, len(person)) for name, values in sums} | {"person": person}
        kept = totals["calls"] >= strength.FADED_BELOW
        for names in (histories["node"].take(person), pc.list_flatten(histories["contacts"])) if self.dropped else ():
            kept &= ~is_one_of(names, *self.dropped)
        return {name: values[kept] for name, values in totals.items()} | {"pair": np.flatnonzero(kept)}


def _people(pairs: _Pairs, histories: pa.Table) -> pa.Table:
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
    return where(pa.table({"node": histories["node"]} | columns), columns["contacts"] > 0)


def _arcs(pairs: _Pairs, mean_duration: float, histories: pa.Table) -> pa.Table:
    live, chosen = pairs.live(histories, unpacked(histories["records"])), pairs.settings.ties
    live |= strength.factors(live["person"], live["calls"], live["duration"], chosen.prior, mean_duration)
    ends = histories["node"].take(live["person"]), pc.list_flatten(histories["contacts"]).take(live["pair"])
    arcs = pa.table([*ends, live[chosen.weight]], ["src", "dst", "weight"])
    return where(arcs, strength.is_mutual(live["calls"], live["outgoing"])) if chosen.mutual else arcs
