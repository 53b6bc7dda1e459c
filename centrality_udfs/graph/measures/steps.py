"""The step probabilities of a weighted random walk (Newman, equation 7)."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Measure, OwnTable


def steps(network: Network) -> DataFrame:
    """src, dst and probability: the arc's weight over its source's strength."""
    totals = network.arcs.groupBy("src").agg(F.sum("weight").alias("total"))
    return network.arcs.join(totals, "src", "inner").selectExpr("src", "dst", "weight / total as probability")


def _table(context: Context) -> DataFrame:
    return context.network.with_names(steps(context.network))


MEASURES = (Measure("steps", "Where does a random walk go next?", OwnTable(_table)),)
