"""Degree, strength and alpha-degree (Opsahl et al.)."""

from typing import Any

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.arithmetic import Values, ratio
from centrality_udfs.graph.measures.declaration import Columns, FromDegrees, Measure, Words
from centrality_udfs.graph.network.degrees import directions


def alpha_degree(degree: Values, strength: Values, alpha: float) -> Values:
    """k^(1 - alpha) * s^alpha, for degree k and strength s (Opsahl et al., equation 3). It is 0 where k is 0."""
    return degree * ratio(strength, degree) ** alpha


def alpha_degrees(rows: Any, network: Network) -> Columns:
    return {
        f"{way}alpha_degree": alpha_degree(rows[f"{way}degree"], rows[f"{way}strength"], network.settings.alpha)
        for way in directions(network)
    }


def with_directions(name: str) -> tuple[str, ...]:
    return name, f"in_{name}", f"out_{name}"


_COUNTED_ALREADY = FromDegrees(lambda rows, network: {})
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
