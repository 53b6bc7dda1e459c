"""Each person's place in the network at one date, which is built from the earlier records as a run would build it."""

from dataclasses import replace
from typing import NamedTuple

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.analysis.features.columns import Described
from centrality_udfs.analysis.features.ties import Ties
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.communities.detect import detect
from centrality_udfs.graph.communities.ids import Earlier
from centrality_udfs.graph.measures.declaration import FromDegrees, columns_of, is_score
from centrality_udfs.graph.measures.degree import degrees
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.network.build import linked, placed
from centrality_udfs.graph.paths.engines import choose_engine
from centrality_udfs.graph.scores import score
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


def at_date(work: Workspace, ties: Ties, seeds: DataFrame | None, settings: Settings) -> DataFrame:
    """node, service, the measures, and the figures of the people around. `seeds` are those of that date."""
    nodes = ties.tied
    if seeds is not None:
        nodes = nodes.join(seeds.select("node", F.lit(True).alias("seed")), "node", "left").fillna(False, ["seed"])
    network = linked(work, ties.arcs, nodes, settings)
    values = (f"{value} as {name}" for name, value in _in_windows(OF_CONTACTS, settings).items())
    figures = network.nodes.selectExpr("id as dst", *values)
    counted = degrees(network, F.broadcast(figures) if network.size <= _BROADCAST_PEOPLE else figures)
    rows = _measured(work, network, network.nodes.join(counted, "id", "inner"), settings)
    if settings.wants("pcc"):
        rows = _with_groups(rows, settings)
    if ties.tied is ties.people:
        return rows
    return rows.drop("service").join(ties.people.select("node", "service"), "node", "right")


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


def _measured(work: Workspace, network: Network, rows: DataFrame, settings: Settings) -> DataFrame:
    """The `rows` of nodes and degrees, with their scores. The degree measures need no components or communities."""
    ways = [measure.how for measure in wanted(settings)]
    if len(formulas := [how for how in ways if isinstance(how, FromDegrees)]) == len(ways):
        derived = (column.alias(name) for name, column in columns_of(formulas, network, settings).items())
        return rows.select("*", *derived)
    settings = replace(settings, communities=replace(settings.communities, firmness="never"))
    choose_engine(network := placed(work, network, settings), settings)
    communities = detect(work, network, settings, None, Earlier({}))
    scores = score(work, network, communities, settings, Earlier({}), None).tables["scores"]
    return rows.join(scores.drop(*set(rows.columns) - {"node"}), "node", "inner")


def _in_windows(figures: tuple[Around, ...], settings: Settings) -> dict[str, str]:
    return {
        f"{each.name}_{days}d": each.value.format(placed=f"placed_{days}")
        for days in sorted(settings.features.windows)
        for each in figures
    }


def _with_groups(rows: DataFrame, settings: Settings) -> DataFrame:
    sizes = {name: F.count("*").over(Window.partitionBy(name.removesuffix("_size"))) for name in SIZES}
    others = {
        name: F.try_divide(
            F.sum(F.expr(value)).over(Window.partitionBy("circle")) - F.expr(value), sizes["circle_size"] - 1
        )
        for name, value in _in_windows(OF_CIRCLE, settings).items()
    }
    return rows.withColumns(sizes | others)
