"""Circles: the tight groups inside each community. They are found in the tasks that compute its PCC."""

from functools import partial

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.communities.detect import Communities
from centrality_udfs.communities.ids import Earlier, lasting_ids
from centrality_udfs.communities.modularity import community_weights
from centrality_udfs.frames import one_row
from centrality_udfs.kernels.circles import Resolution, circles_and_pcc
from centrality_udfs.measures.pcc import in_each_community, pcc_of_whole_graph
from centrality_udfs.network.model import Network
from centrality_udfs.settings import Settings
from centrality_udfs.workspace import Workspace

COLUMNS = ("circle", "circle_pcc", "circle_rank")
_SCHEMA = "id long, pcc double, label long, circle_pcc double, circle_edges long, circle_weight double"
_BROADCAST_CIRCLES = 1_000_000


def pcc_with_circles(work: Workspace, network: Network, groups: Communities, settings: Settings) -> DataFrame:
    """The columns of `circles_and_pcc`. A node without a tie inside its community has nulls or no row."""
    sums = ("sum(internal_weight)", "sum(volume) / 2", "sum(volume * volume) / pow(sum(volume), 2)")
    resolution = Resolution.estimated(*one_row(community_weights(groups.links).selectExpr(*sums)))
    work.notes["circle_resolution"] = resolution.value
    solve = partial(
        circles_and_pcc, resolution=resolution, seed=settings.communities.seed, components=settings.pcc.components
    )
    found = in_each_community(work, network, groups.placed, solve, _SCHEMA)
    if settings.pcc.scope == "community":
        return found
    return pcc_of_whole_graph(network, settings.pcc).join(found.drop("pcc"), "id", "left")


def numbered(work: Workspace, rows: DataFrame, earlier: Earlier) -> tuple[DataFrame, DataFrame, int]:
    """`rows` with `circle` in the place of `label`, the table of circles, and their number.

    They are numbered by falling size, unless there were `earlier` ones.
    """
    circles = rows.groupBy("community", "label").agg(
        F.count("*").alias("size"),
        F.max(F.when(F.col("circle_rank") == 1, F.col("node"))).alias("leader"),
        F.sum("circle_edges").alias("internal_edges"),
        F.sum("circle_weight").alias("internal_weight"),
    )
    number = F.row_number().over(Window.orderBy(F.desc("size"), "label")) - 1
    circles = work.cut(circles.withColumn("circle", number.cast("long")))
    count = circles.count()

    def with_circle(table: DataFrame) -> DataFrame:
        ids = table.select("label", "circle")
        return rows.join(F.broadcast(ids) if count <= _BROADCAST_CIRCLES else ids, "label", "inner")

    if "circle" in earlier.highest:
        ids = lasting_ids(with_circle(circles).select("node", "circle"), earlier, "circle")
        circles = work.cut(circles.join(ids, "circle", "inner").withColumn("circle", F.col("new")))
    table = circles.select("circle", "community", "size", "leader", "internal_edges", "internal_weight")
    return with_circle(circles).drop("label", "circle_edges", "circle_weight"), table, count
