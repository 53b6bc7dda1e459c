"""Each person's place in the network at one date, which is built from the earlier records as a run would build it."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.analysis.features.activity import ColumnInfo
from centrality_udfs.analysis.features.coverage import days_before
from centrality_udfs.analysis.features.histories import unpacked
from centrality_udfs.analysis.features.sources import PeopleLists
from centrality_udfs.engines.choice import runner_for
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import is_score
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.measuring import measured, side_by_side
from centrality_udfs.graph.network.lists import with_lists
from centrality_udfs.graph.ties.build import find_ties, network_of_ties
from centrality_udfs.graph.ties.limits import Limits
from centrality_udfs.graph.ties.totals import SUMS, TIMES, TOTALS, decayed, is_live
from centrality_udfs.runtime.native.columns import labels, where
from centrality_udfs.runtime.rows import Columns, Rows
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import from_arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

# Figures of the people around somebody, for each window.
_AROUND = {
    "contact_activity": "The calls and texts that a contact placed, weighted by the tie.",
    "silent_share": "The share of their strength that goes to people who used to call or text, and now have not.",
    "circle_activity": "The calls and texts that another of their circle placed.",
}
_OF_A_SCORE = "{} The score of that name at the date; {} without a tie."
_SIZES = {"community_size": "The people in their community.", "circle_size": "The people in their circle."}


def at_date(
    work: Workspace, histories: DataFrame, date: int, lists: PeopleLists, settings: Settings
) -> DataFrame | None:
    """node, service, the measures, and the figures of the people around. None if there is no tie at that date."""
    sides = _sides_at(histories, date, settings)
    totals = work.checkpoint(sides.map(lambda some: some.filter(pc.less(some["src"], some["dst"])), sides.schema))
    found = find_ties(work, totals, date - 1, settings, lists.of_services, sides)
    if not (found.counts.mutual if settings.ties.mutual else found.counts.live):
        return None
    services = found.services["node"].to_pylist()
    ties = work.checkpoint(found.rows)
    network = network_of_ties(runner_for(work, ties, settings), work.rows(ties), services, settings)
    if lists.seeds is not None:
        network, _ = with_lists(network, {"seeds": work.rows(lists.seeds.filter(F.col("date") < date))})
    placed = network.nodes.select("id", "node").join(_placed_at(work, histories, date, settings), on="node")
    placed = placed.drop("node").checkpoint()
    context = Context(network, settings)
    parts, _ = measured(context)
    others = [placed, _of_contacts(network, placed, settings)]
    if settings.wants("pcc"):
        rows = _with_groups(work.frame(side_by_side(context, parts, *others, context.communities.members)), settings)
    else:
        rows = work.frame(side_by_side(context, parts, *others))
    if not services:
        return rows
    marks = from_arrays(work.spark, {"node": services}).withColumn("service", F.lit(True))
    return rows.drop("service").join(marks, "node", "full")


def _of_contacts(network: Network, placed: Rows, settings: Settings) -> Rows:
    """The means of some figures over each node's contacts, weighted by its outgoing ties."""

    def figures(person: Columns) -> dict[str, np.ndarray]:
        found = {}
        for days in settings.features.windows:
            found[f"contact_activity_{days}d"] = person[f"placed_{days}"]
            found[f"silent_share_{days}d"] = person["ever"] & (person[f"placed_{days}"] == 0)
        return found

    contacts = placed.map(lambda some: pa.table({"dst": some["id"], **figures(Columns(some))}))
    names = contacts.columns[1:]
    sums = network.arcs.by_key(["dst"], _weighted_sums, None, contacts)
    sums = sums.aggregate("id", **dict.fromkeys(("weight", *names), "sum"))
    return sums.assign(lambda node: {name: node[name] / node["weight"] for name in names}).drop("weight")


def _weighted_sums(arcs: pa.Table, contacts: pa.Table) -> pa.Table:
    """For each source of the arcs: their weight, and each figure of the contacts at their ends times that weight."""
    row, ids = pd.factorize(arcs["src"].to_numpy())
    contact = pd.Index(contacts["dst"].to_numpy()).get_indexer(arcs["dst"].to_numpy())
    weight = arcs["weight"].to_numpy()
    figures = {"weight": np.ones(len(contacts)), **Columns(contacts.drop(["dst"]))}
    sums = {name: np.bincount(row, weight * each[contact], len(ids)).astype(float) for name, each in figures.items()}
    return pa.table({"id": ids, **sums})


def described(columns: list[str], settings: Settings) -> tuple[list[ColumnInfo], list[ColumnInfo]]:
    """The dictionary's entries for the columns of `at_date`: first the scores, then the other figures."""
    scores = [
        ColumnInfo(name, "double", "network", _OF_A_SCORE.format(each.question, "null" if each.null else 0))
        for each in wanted(settings, columns)
        for name in each.columns
        if name in columns and is_score(name)
    ]
    around = {
        f"{name}_{days}d": f"{about} Over the last {days} days."
        for days in sorted(settings.features.windows)
        for name, about in _AROUND.items()
    }
    others = [
        ColumnInfo(name, "long" if name in _SIZES else "double", "network", about)
        for name, about in (_SIZES | around).items()
        if name in columns
    ]
    return list({each.name: each for each in scores}.values()), others


def _with_groups(rows: DataFrame, settings: Settings) -> DataFrame:
    community, circle = Window.partitionBy("community"), Window.partitionBy("label")
    sizes = {"community_size": F.count("*").over(community), "circle_size": F.count("*").over(circle)}
    placed = {days: F.col(f"placed_{days}") for days in settings.features.windows}
    others = {
        f"circle_activity_{days}d": F.try_divide(F.sum(own).over(circle) - own, sizes["circle_size"] - 1)
        for days, own in placed.items()
    }
    return rows.withColumns(sizes | others)


def _sides_at(histories: DataFrame, date: int, settings: Settings) -> ArrowFrame:
    """The result of `totals.sides_by_person` for the records before the date, here without a shuffle."""
    return ArrowFrame.of(histories).map(partial(_sides, date, settings), TOTALS)


def _placed_at(work: Workspace, histories: DataFrame, date: int, settings: Settings) -> Rows:
    """node, the calls and texts that they placed in each window (`placed_DAYS`), and whether they `ever` placed one."""
    windows = {f"placed_{days}": "double" for days in settings.features.windows}
    schema = struct_of({"node": "string", **windows, "ever": "boolean"})
    return work.rows(ArrowFrame.of(histories, "node", "records").map(partial(_placed, date, settings), schema))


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
