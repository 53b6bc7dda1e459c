"""Figures for the whole network (Wei et al.): how far its most central node stands above the rest."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.measures.betweenness import most_pairs
from centrality_udfs.measures.degree import directions
from centrality_udfs.measures.scaled import most_ties
from centrality_udfs.network.model import Network
from centrality_udfs.spark.frames import one_row


def centralizations(network: Network, scores: DataFrame) -> dict[str, float | None]:
    """For each measure in `scores`: the sum of (largest - value), over the most that this sum can be."""
    n, loops = float(network.size), network.settings.self_loops
    most = {
        "betweenness": ("betweenness", (n - 1) * most_pairs(n, network.directed)),
        "closeness_scaled": ("closeness", (n - 1) * (n - 2) / (2 * n - 3)),
        "in_closeness_scaled": ("in_closeness", (n - 1) * (n - 2) / (2 * n - 3)),
        "eigenvector": ("eigenvector", 0.5**0.5 * (n - 2)),
        "eigenvector_per_component": ("eigenvector_per_component", n - 2),
    }
    for way in directions(network):
        # In a star each leaf keeps its tie to the centre, unless only one direction is counted (table 3).
        kept = 0 if way else (most_ties(network, way) - loops) / max(n - 1, 1)
        most[f"{way}strength"] = (f"{way}degree", (n - 1) * (most_ties(network, way) - kept) * network.max_weight)
    present = [column for column in most if column in scores.columns]
    gaps = [(F.max(column) * n - F.sum(column)).alias(column) for column in present]
    means = [F.avg("clustering").alias("mean")] if "clustering" in scores.columns else []
    if not gaps + means:
        return {}
    row = one_row(scores.agg(*gaps, *means))
    figures = {
        f"{most[c][0]}_centralization": max(row[c], 0.0) / most[c][1] if most[c][1] > 0 else None for c in present
    }
    return figures | ({"clustering_mean": row["mean"]} if means else {})
