"""Each person's place in the network at one date, which is built from the earlier records as a run would build it."""

from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.communities.detect import detect
from centrality_udfs.communities.ids import Earlier
from centrality_udfs.feature_table.columns import Described
from centrality_udfs.feature_table.dates import days_before
from centrality_udfs.measures.declaration import FromDegrees, columns_of, is_score
from centrality_udfs.measures.degree import degrees
from centrality_udfs.measures.registry import wanted
from centrality_udfs.network.build import linked, placed
from centrality_udfs.network.model import Network
from centrality_udfs.paths.engines import choose_engine
from centrality_udfs.pipeline.scores import score
from centrality_udfs.settings import Settings
from centrality_udfs.spark.frames import ratio
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.ties.build import made_of
from centrality_udfs.ties.limits import Limits
from centrality_udfs.ties.strength import both_directions, people
from centrality_udfs.ties.totals import pair_totals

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


def placed_before(calls: DataFrame, dates: list[int], settings: Settings) -> DataFrame:
    """node; first; and for the date at each place, `placed_PLACE_DAYS` for each window."""
    start, count = F.unix_micros("start"), F.coalesce("n_calls", F.lit(1))
    sums = [
        F.sum(F.when(start.between(days_before(date, days, settings.records.timezone), date - 1), count).otherwise(0))
        .alias(f"placed_{place}_{days}")
        for place, date in enumerate(dates)
        for days in settings.features.windows
    ]  # fmt: skip
    return calls.filter("fate = 'used'").groupBy(F.col("caller").alias("node")).agg(F.min(start).alias("first"), *sums)


def at_date(
    work: Workspace, calls: DataFrame, date: int, activity: DataFrame, seeds: DataFrame | None, settings: Settings
) -> DataFrame:
    """node, service, the measures, and the figures of the people around. `activity` has node, `ever` and `placed_DAYS`.

    Raises `NoTies`.
    """
    totals = work.checkpoint(pair_totals(calls, date - 1, settings, Limits.of(settings)))
    ties = work.checkpoint(made_of(work, totals, date, settings).ties)
    nodes = flags = people(ties, settings.records)
    if leaves_out := settings.ties.mutual or settings.records.drop_service:  # in which a service shows
        flags = work.checkpoint(people(both_directions(totals), settings.records))
        nodes = flags.join(nodes, "node", "left_semi")
    if seeds is not None:
        earlier = seeds.filter(F.col("date") < date).select("node", F.lit(True).alias("seed"))
        nodes = nodes.join(earlier, "node", "left").fillna(False, ["seed"])
    nodes = nodes.join(activity, "node", "left").fillna(0, activity.columns[2:]).fillna(False, ["ever"])
    network = linked(work, ties, settings, settings.ties.weight, nodes)
    rows = _measured(work, network, settings).join(_of_contacts(network, settings), "id", "left")
    if settings.wants("pcc"):
        rows = _with_groups(rows, settings)
    return rows.drop("service").join(flags.select("node", "service"), "node", "right") if leaves_out else rows


def described(columns: list[str], settings: Settings) -> tuple[list[Described], list[Described]]:
    """Of the columns of `at_date`: the scores, and the figures of the people around."""
    scores = [
        Described(name, "double", "network", f"{each.question} The score of that name at the date; 0 without a tie.")
        for each in wanted(settings)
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


def _measured(work: Workspace, network: Network, settings: Settings) -> DataFrame:
    """The nodes with their scores. The degree measures need neither components nor communities."""
    ways = [measure.how for measure in wanted(settings)]
    if len(formulas := [how for how in ways if isinstance(how, FromDegrees)]) == len(ways):
        derived = (column.alias(name) for name, column in columns_of(formulas, network, settings).items())
        return network.nodes.join(degrees(network), "id", "inner").select("*", *derived)
    settings = replace(settings, communities=replace(settings.communities, firmness="never"))
    choose_engine(network := placed(work, network, settings), settings)
    communities = detect(work, network, settings, None, Earlier({}))
    scores = score(work, network, communities, settings, Earlier({}), None).tables["scores"]
    return network.nodes.join(scores.drop(*set(network.nodes.columns) - {"node"}), "node", "inner")


def _in_windows(figures: tuple[Around, ...], settings: Settings) -> dict[str, str]:
    return {
        f"{each.name}_{days}d": each.value.format(placed=f"placed_{days}")
        for days in sorted(settings.features.windows)
        for each in figures
    }


def _of_contacts(network: Network, settings: Settings) -> DataFrame:
    values = _in_windows(OF_CONTACTS, settings)
    contacts = network.nodes.selectExpr("id as dst", *(f"{value} as {name}" for name, value in values.items()))
    arcs = network.arcs.join(F.broadcast(contacts) if network.size <= _BROADCAST_PEOPLE else contacts, "dst", "inner")
    means = (ratio(F.sum(F.col("weight") * F.col(name)), F.sum("weight")).alias(name) for name in values)
    return arcs.groupBy(F.col("src").alias("id")).agg(*means)


def _with_groups(rows: DataFrame, settings: Settings) -> DataFrame:
    sizes = {name: F.count("*").over(Window.partitionBy(name.removesuffix("_size"))) for name in SIZES}
    others = {
        name: F.try_divide(
            F.sum(F.expr(value)).over(Window.partitionBy("circle")) - F.expr(value), sizes["circle_size"] - 1
        )
        for name, value in _in_windows(OF_CIRCLE, settings).items()
    }
    return rows.withColumns(sizes | others)
