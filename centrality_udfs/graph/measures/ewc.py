"""Edge-weighted closeness (Bohn and Walchhofer): the sum of llv / hops, over max weight * (n - 1)."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.declaration import Columns, FromSearches, Measure, Words
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.runtime.spark.frames import ratio
from centrality_udfs.settings import Settings


def ewc(network: Network, settings: Settings) -> Columns:
    return _standardised(network, ewc=F.col("first_hop") + F.col("ewc"), ewc_se=F.col("ewc_se"))


def ewc_by_distance(network: Network, settings: Settings) -> Columns:
    """The parts earned at 1, 2, 3 and more hops. They add up to ewc."""
    farther = F.greatest(F.lit(0.0), F.col("ewc") - F.col("ewc_2") - F.col("ewc_3"))
    parts = {"ewc_1": F.col("first_hop"), "ewc_2": F.col("ewc_2"), "ewc_3": F.col("ewc_3"), "ewc_4_plus": farther}
    return _standardised(network, **parts)


def _standardised(network: Network, **sums: Column) -> Columns:
    scale = ratio(1.0, network.max_weight * (network.size - 1))
    return {name: value * scale for name, value in sums.items()}


MEASURES = (
    Measure(
        "ewc",
        "Who has close friends, and friends who have close friends?",
        FromSearches(Needs(ewc=True), ewc),
        ("ewc", "ewc_se"),
        Words("Near to strong ties", "Nearest to strong ties,", "their own and their contacts'.", place=3),
    ),
    Measure(
        "ewc_by_distance",
        "How far away is ewc earned?",
        FromSearches(Needs(ewc=True), ewc_by_distance),
        ("ewc_1", "ewc_2", "ewc_3", "ewc_4_plus"),
    ),
)
