"""Newman's weighted modularity of any assignment, in DataFrames."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.network.model import Network, at_end
from centrality_udfs.spark.frames import one_row


def place_edges(network: Network, members: DataFrame) -> DataFrame:
    """The undirected edges with src_community and dst_community."""
    placed = at_end(network.pairs, "src", members, "community", "src_community")
    return at_end(placed, "dst", members, "community", "dst_community")


def community_links(placed: DataFrame) -> DataFrame:
    """src <= dst (two communities, or one twice), with the number and the weight of the edges between them."""
    ends = ("src_community", "dst_community")
    pairs = placed.groupBy(F.least(*ends).alias("src"), F.greatest(*ends).alias("dst"))
    return pairs.agg(F.count("*").alias("edges"), F.sum("weight").alias("weight"))


def community_weights(links: DataFrame) -> DataFrame:
    """community, internal_edges, internal_weight and volume (its members' strength; a loop counts twice)."""
    ends = links.selectExpr("explode(array(src, dst)) as community", "src = dst as inside", "edges", "weight")
    return ends.groupBy("community").agg(
        F.expr("sum(if(inside, edges, 0)) div 2 as internal_edges"),
        F.expr("sum(if(inside, weight, 0d)) / 2 as internal_weight"),
        F.sum("weight").alias("volume"),
    )


def modularity(weights: DataFrame) -> float:
    """The share of the weight inside communities, less the share expected from the strengths alone."""
    formula = "2 * sum(internal_weight) / sum(volume) - sum(volume * volume) / pow(sum(volume), 2)"
    return float(one_row(weights.agg(F.expr(formula)))[0])
