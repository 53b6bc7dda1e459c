"""Brandes' betweenness without end points, over unordered pairs when undirected."""

from typing import Any

import numpy as np

from centrality_udfs.engines.network import Shape
from centrality_udfs.graph.measures.declaration import Arrays, FromSearches, Measure, Words
from centrality_udfs.graph.paths.contenders import Needs


def most_pairs(size: Any, directed: bool) -> Any:
    """(n - 1)(n - 2), halved if undirected: the betweenness of a star's centre (Wei et al., table 4)."""
    return (size - 1.0) * np.maximum(size - 2.0, 0.0) / (1 if directed else 2)


def betweenness(network: Shape, sums: Arrays) -> dict[str, np.ndarray]:
    """The sum over all pairs s, t of the share of their shortest paths that run through the node (Brandes).

    An estimate is cut off at the most that its component allows.
    """
    most = most_pairs(sums["component_size"], network.directed)
    return {"betweenness": np.minimum(sums["dependency"], most), "betweenness_se": sums["dependency_se"]}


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
