"""Degree, strength and alpha-degree (Opsahl et al.)."""

import numpy as np

from centrality_udfs.engines.network import Shape
from centrality_udfs.engines.runner import directions
from centrality_udfs.graph.measures.declaration import Arrays, FromDegrees, Measure, Words, ratio


def alpha_degree(degree: np.ndarray, strength: np.ndarray, alpha: float) -> np.ndarray:
    """k^(1 - alpha) * s^alpha, for degree k and strength s (Opsahl et al., equation 3). It is 0 where k is 0."""
    return degree * ratio(strength, degree) ** alpha


def alpha_degrees(network: Shape, rows: Arrays) -> dict[str, np.ndarray]:
    return {
        f"{way}alpha_degree": alpha_degree(rows[f"{way}degree"], rows[f"{way}strength"], network.settings.alpha)
        for way in directions(network.directed)
    }


def with_directions(name: str) -> tuple[str, ...]:
    return name, f"in_{name}", f"out_{name}"


_COUNTED_ALREADY = FromDegrees(lambda network, rows: {})
MEASURES = (
    Measure(
        "degree",
        "Who is tied to the most people?",
        _COUNTED_ALREADY,
        with_directions("degree"),
        Words("Most contacts", "Has the most contacts.", place=5),
    ),
    Measure(
        "strength",
        "Whose ties add up to the most?",
        _COUNTED_ALREADY,
        with_directions("strength"),
        Words("Most involved", "Most involved:", "their ties add up to the most.", place=4),
    ),
    Measure(
        "alpha_degree",
        "Who has many ties, and strong ones?",
        FromDegrees(alpha_degrees),
        with_directions("alpha_degree"),
    ),
)
