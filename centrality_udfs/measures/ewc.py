"""Edge-weighted closeness (Bohn and Walchhofer): the sum of llv / hops, over max weight * (n - 1)."""

from pyspark.sql import Column
from pyspark.sql import functions as F

from centrality_udfs.frames import ratio
from centrality_udfs.network.model import Network


def ewc(network: Network) -> dict[str, Column]:
    return _standardised(network, ewc=F.col("first_hop") + F.col("ewc"), ewc_se=F.col("ewc_se"))


def ewc_by_distance(network: Network) -> dict[str, Column]:
    """The parts earned at 1, 2, 3 and more hops. They add up to ewc."""
    farther = F.greatest(F.lit(0.0), F.col("ewc") - F.col("ewc_2") - F.col("ewc_3"))
    parts = {"ewc_1": F.col("first_hop"), "ewc_2": F.col("ewc_2"), "ewc_3": F.col("ewc_3"), "ewc_4_plus": farther}
    return _standardised(network, **parts)


def _standardised(network: Network, **sums: Column) -> dict[str, Column]:
    scale = ratio(1.0, network.max_weight * (network.size - 1))
    return {name: value * scale for name, value in sums.items()}
