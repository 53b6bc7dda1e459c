"""PageRank of the weighted random walk."""

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.runtime.spark.frames import one_row, ratio


def pagerank(context: Context) -> DataFrame:
    return share_of_visits(context, F.lit(1.0), "pagerank")


def share_of_visits(context: Context, walkers: Column, name: str) -> DataFrame:
    """Each node's share of all visits, if so many `walkers` start from it: about one on average.

    At each step, a walker goes on with the probability `iteration.damping`. The shares equal those of a single walk
    that restarts at the same nodes, from dead ends too.
    """
    nodes = context.network.nodes.select("id", walkers.alias("start"))
    arrivals = context.engine.random_walk(nodes.filter("start > 0"), context.settings.iteration)
    visits = nodes.join(arrivals, "id", "left").selectExpr("id", "start + coalesce(arrivals, 0d) as visits")
    rows = context.work.checkpoint(visits)
    return rows.select("id", ratio(F.col("visits"), one_row(rows.agg(F.sum("visits")))[0]).alias(name))


MEASURES = (Measure("pagerank", "Where does a random walk stay?", Computed(pagerank)),)
