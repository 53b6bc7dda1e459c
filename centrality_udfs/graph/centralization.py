"""Figures for the whole network (Wei et al.): how far its most central node stands above the rest."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.arithmetic import ratio
from centrality_udfs.graph.measures.betweenness import most_pairs
from centrality_udfs.graph.measures.scaled import most_ties
from centrality_udfs.graph.network.degrees import directions
from centrality_udfs.runtime.spark.frames import one_row


def centralizations(network: Network, scores: DataFrame) -> dict[str, float | None]:
    """For each measure in `scores`: the sum of (largest - value), over the most that this sum can be."""
    n, loops = float(network.size), network.settings.self_loops
    cheapest = network.cost_range[0]
    in_a_star = (n - 1) * (n - 2) / (2 * n - 3)
    # With direction, the centre of a star can reach everybody while nobody else reaches anybody.
    of_closeness = ratio(n - 1 if network.directed else in_a_star, cheapest)
    most = {
        "betweenness": (n - 1) * most_pairs(n, network.directed),
        "closeness": of_closeness,
        "in_closeness": of_closeness,
        "closeness_scaled": in_a_star,
        "in_closeness_scaled": in_a_star,
        "eigenvector": 0.5**0.5 * (n - 2),
        "eigenvector_per_component": n - 2,
    }
    for way in directions(network):
        # In a star each leaf keeps its tie to the centre, unless only one direction is counted (table 3).
        kept = 0 if way else (most_ties(network, way) - loops) / max(n - 1, 1)
        most[f"{way}degree"] = (n - 1) * (most_ties(network, way) - kept)
        most[f"{way}strength"] = most[f"{way}degree"] * network.max_weight
    present = [column for column in most if column in scores.columns]
    gaps = [(F.max(column) * n - F.sum(column)).alias(column) for column in present]
    means = [F.avg("clustering").alias("mean")] if "clustering" in scores.columns else []
    if not gaps + means:
        return {}
    row = one_row(scores.agg(*gaps, *means))
    figures = {
        f"{name}_centralization": max(row[name], 0.0) / most[name] if most[name] > 0 else None for name in present
    }
    return figures | ({"clustering_mean": row["mean"]} if means else {})
