"""Each person's place in the network at one date, which is built from the earlier records as a run would build it."""

from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.analysis.features.columns import Described
from centrality_udfs.analysis.features.sources import Lists
from centrality_udfs.analysis.features.ties import placed_at, sides_at
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import is_score
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.measuring import with_measures
from centrality_udfs.graph.network.degrees import degrees
from centrality_udfs.graph.network.lists import with_lists
from centrality_udfs.graph.ties.build import find_ties, network_of_ties
from centrality_udfs.runtime.spark.frames import from_arrays
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_BROADCAST_PEOPLE = 3_000_000


class Around(NamedTuple):
    """A figure of the people around somebody, for each window. It is SQL on `placed` (the calls and texts that a
    person placed in the window) and `ever` (whether they had placed any by the date)."""

    name: str
    value: str
    about: str


OF_CONTACTS = (
    Around("contact_activity", "{placed}", "The calls and texts that a contact placed, weighted by the tie."),
    Around(
        "silent_share",
        "int(ever and {placed} = 0)",
        "The share of their strength that goes to people who used to call or text, and now have not.",
    ),
)
OF_CIRCLE = (Around("circle_activity", "{placed}", "The calls and texts that another of their circle placed."),)
SIZES = {"community_size": "The people in their community.", "circle_size": "The people in their circle."}


def at_date(work: Workspace, histories: DataFrame, date: int, lists: Lists, settings: Settings) -> DataFrame | None:
    """node, service, the measures, and the figures of the people around. None if there is no tie at that date."""
    sides = sides_at(histories, date, settings)
    totals = work.checkpoint(sides.map(_each_pair_once, sides.schema))
    found = find_ties(work, totals, date - 1, settings, lists.of_services, sides)
    if not (found.counts.mutual if settings.ties.mutual else found.counts.live):
        return None
    services = found.services["node"].to_pylist()
    network = network_of_ties(work, work.checkpoint(found.rows), services, settings)
    if lists.seeds is not None:
        network, _ = with_lists(work, network, {"seeds": lists.seeds.filter(F.col("date") < date)})
    nodes = work.checkpoint(network.nodes.join(placed_at(histories, date, settings), "node", "inner"))
    figures = nodes.selectExpr(
        "id as dst", *(f"{v} as {name}" for name, v in _in_windows(OF_CONTACTS, settings).items())
    )
    context = Context(work, network, settings)
    context.degree = work.checkpoint(
        degrees(network, F.broadcast(figures) if network.size <= _BROADCAST_PEOPLE else figures)
    )
    rows, _ = with_measures(context, nodes)
    if settings.wants("pcc"):
        rows = _with_groups(rows.join(context.communities.members, "id", "inner"), settings)
    if not services:
        return rows
    marks = from_arrays(work.spark, {"node": services}).withColumn("service", F.lit(True))
    return rows.drop("service").join(marks, "node", "full")


def described(columns: list[str], settings: Settings) -> tuple[list[Described], list[Described]]:
    """Of the columns of `at_date`: the scores, and the figures of the people around."""
    scores = [
        Described(name, "double", "network", f"{each.question} The score of that name at the date; 0 without a tie.")
        for each in wanted(settings, columns)
        for name in each.columns
        if name in columns and is_score(name)
    ]
    around = {
        f"{each.name}_{days}d": f"{each.about} Over the last {days} days."
        for days in sorted(settings.features.windows)
        for each in (*OF_CONTACTS, *OF_CIRCLE)
    }
    others = [
        Described(name, "long" if name in SIZES else "double", "network", about)
        for name, about in (SIZES | around).items()
        if name in columns
    ]
    return list({each.name: each for each in scores}.values()), others


def _in_windows(figures: tuple[Around, ...], settings: Settings) -> dict[str, str]:
    return {
        f"{each.name}_{days}d": each.value.format(placed=f"placed_{days}")
        for days in sorted(settings.features.windows)
        for each in figures
    }


def _with_groups(rows: DataFrame, settings: Settings) -> DataFrame:
    community, circle = Window.partitionBy("community"), Window.partitionBy("label")
    sizes = {"community_size": F.count("*").over(community), "circle_size": F.count("*").over(circle)}
    others = {
        name: F.try_divide(F.sum(F.expr(value)).over(circle) - F.expr(value), sizes["circle_size"] - 1)
        for name, value in _in_windows(OF_CIRCLE, settings).items()
    }
    return rows.withColumns(sizes | others)


def _each_pair_once(sides: pa.Table) -> pa.Table:
    return sides.filter(pc.less(sides["src"], sides["dst"]))
