"""Brandes' betweenness without end points, over unordered pairs when undirected."""

from typing import Any

from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.declaration import Columns, FromSearches, Measure, Words
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.settings import Settings


def most_pairs(size: Any, directed: bool) -> Any:
    """The betweenness of a star's centre (Wei et al., table 4), in floating point so that it cannot overflow."""
    return (size - 1.0) * (size - 2.0) / (1 if directed else 2)


def betweenness(network: Network, settings: Settings) -> Columns:
    possible = F.least("dependency", F.abs(most_pairs(F.col("component_size"), network.directed)))
    return {"betweenness": possible, "betweenness_se": F.col("dependency_se")}


MEASURES = (
    Measure(
        "betweenness",
        "Who do the shortest paths between other people run through?",
        FromSearches(Needs(betweenness=True), betweenness),
        ("betweenness", "betweenness_se"),
        Words(
            "Brokers", "The main broker:", "{share}% of all pairs of other people are best connected through them.", 1
        ),
    ),
)
