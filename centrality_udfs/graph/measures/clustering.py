"""The clustering coefficient in Wei et al.'s four forms: directed or not, with or without loops."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import at_end, both_ways, no_loops
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.runtime.spark.frames import ratio
from centrality_udfs.runtime.spark.workspace import Workspace


def clustering(context: Context) -> DataFrame:
    """The links among a node's neighbours (in and out together, itself left out) over those possible."""
    work, network = context.work, context.network
    ends = F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")
    pairs = work.checkpoint(no_loops(network.edges).groupBy(*ends).agg(F.count("*").alias("links")))
    looped = network.edges.filter("src = dst").selectExpr("dst", "1 as loop")
    around = both_ways(pairs).join(looped, "dst", "left").groupBy(F.col("src").alias("id"))
    nodes = work.checkpoint(around.agg(F.count("*").alias("k"), F.count("loop").alias("loops")))
    k = F.col("k").cast("double")
    possible = k * (k - 1) / (1 if network.directed else 2) + k * int(network.settings.self_loops)
    found = F.coalesce("links", F.lit(0)) + F.col("loops")
    closed = _links_opposite(work, pairs, nodes)
    return nodes.join(closed, "id", "left").select("id", ratio(found, possible).alias("clustering"))


def _links_opposite(work: Workspace, pairs: DataFrame, nodes: DataFrame) -> DataFrame:
    """Each triangle is found once, from its corner of lowest degree, so a hub's neighbours are never paired."""
    sized = at_end(at_end(pairs, "src", nodes, "k", "src_k"), "dst", nodes, "k", "dst_k")
    ranked = sized.selectExpr("struct(src_k as k, src as id) as a", "struct(dst_k as k, dst as id) as b", "links")
    rising = work.checkpoint(ranked.selectExpr("least(a, b).id as low", "greatest(a, b) as high", "links"))
    wedges = rising.toDF("a", "b", "ab").join(rising.toDF("a", "c", "ac"), "a", "inner").filter("b < c")
    triangles = wedges.selectExpr("a", "b.id as b", "c.id as c", "ab", "ac").join(
        rising.selectExpr("low as b", "high.id as c", "links as bc"), ["b", "c"], "inner"
    )
    corners = triangles.selectExpr("stack(3, a, bc, b, ac, c, ab) as (id, links)")
    return corners.groupBy("id").agg(F.sum("links").alias("links"))


MEASURES = (Measure("clustering", "Whose contacts know each other?", Computed(clustering)),)
