"""Numbers the circles: the tight groups that the tasks of `measures.pcc` find inside each community."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.groups import place_by
from centrality_udfs.graph.communities.ids import Earlier, lasting_ids
from centrality_udfs.graph.network.lists import as_leader
from centrality_udfs.runtime.spark.workspace import Workspace

_BROADCAST_CIRCLES = 1_000_000


def numbered(work: Workspace, rows: DataFrame, earlier: Earlier) -> tuple[DataFrame, DataFrame, int]:
    """`rows` with `circle` in the place of `label`, the table of circles, and their number.

    They are numbered by falling size, unless there were `earlier` ones.
    """
    firmness = ["firmness"] if "circle_firmness" in rows.columns else []
    circles = rows.groupBy("community", "label").agg(
        F.count("*").alias("size"),
        F.max(F.when(F.col("circle_rank") == 1, as_leader(rows))).alias("leader"),
        F.sum("circle_edges").alias("internal_edges"),
        F.sum("circle_weight").alias("internal_weight"),
        *(F.avg("circle_firmness").alias(name) for name in firmness),
    )
    circles = work.checkpoint(circles.withColumn("circle", place_by(F.desc("size"), "label")))
    count = circles.count()

    def with_circle(table: DataFrame) -> DataFrame:
        ids = table.select("label", "circle")
        return rows.join(F.broadcast(ids) if count <= _BROADCAST_CIRCLES else ids, "label", "inner")

    if "circle" in earlier.highest:
        ids = lasting_ids(with_circle(circles).select("node", "circle"), earlier, "circle")
        circles = work.checkpoint(circles.join(ids, "circle", "inner").withColumn("circle", F.col("new")))
    table = circles.select("circle", "community", "size", "leader", "internal_edges", "internal_weight", *firmness)
    return with_circle(circles).drop("label", "circle_edges", "circle_weight"), table, count
