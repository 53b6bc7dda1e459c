"""Measures over the most that they could be, so that networks can be compared (Wei et al.)."""

import numpy as np

from centrality_udfs.engines.network import Shape
from centrality_udfs.engines.runner import directions
from centrality_udfs.graph.measures.betweenness import betweenness, most_pairs
from centrality_udfs.graph.measures.closeness import outward
from centrality_udfs.graph.measures.declaration import Arrays, Computed, FromDegrees, FromSearches, Measure, ratio
from centrality_udfs.graph.measures.degree import with_directions
from centrality_udfs.graph.measures.eigenvector import eigenvector
from centrality_udfs.graph.paths.contenders import Needs


def most_ties(network: Shape, direction: str) -> int:
    """The cells of the matrix that a node's degree can count (Wei et al., table 2)."""
    sides = 2 if network.directed and not direction else 1
    return sides * (network.size - 1) + network.settings.self_loops


def degree_scaled(network: Shape, rows: Arrays) -> dict[str, np.ndarray]:
    """ORA's degree centrality adds up weights, so this is the strength over the most that it could be."""
    return {
        f"{way}degree_scaled": ratio(rows[f"{way}strength"], most_ties(network, way) * network.max_weight)
        for way in directions(network.directed)
    }


def betweenness_scaled(network: Shape, sums: Arrays) -> dict[str, np.ndarray]:
    plain = betweenness(network, sums)
    return plain | {"betweenness_scaled": ratio(plain["betweenness"], most_pairs(network.size, network.directed))}


MEASURES = (
    Measure("degree_scaled", "Strength, from 0 to 1", FromDegrees(degree_scaled), with_directions("degree_scaled")),
    Measure("closeness_scaled", "ORA's closeness, from 0 to 1", outward("closeness_scaled")),
    Measure(
        "betweenness_scaled",
        "Betweenness, from 0 to 1",
        FromSearches(Needs(betweenness=True), betweenness_scaled),
        ("betweenness_scaled", "betweenness", "betweenness_se"),
    ),
    Measure("eigenvector_scaled", "Eigenvector centrality, from 0 to 1", Computed(eigenvector)),
)
