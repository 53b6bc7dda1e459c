"""Degree, strength and alpha-degree (Opsahl et al.)."""

from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network, both_ways
from centrality_udfs.graph.measures.declaration import Columns, FromDegrees, Measure, Words
from centrality_udfs.runtime.spark.backend import backend


def alpha_degree(degree: Any, strength: Any, alpha: float) -> Any:
    """k^(1 - alpha) * s^alpha, for Columns or arrays alike. The tiny term changes no degree but 0, which scores 0."""
    return degree * (strength / (degree + 1e-300)) ** alpha


def alpha_degrees(network: Network, alpha: float) -> Columns:
    return {
        f"{way}alpha_degree": alpha_degree(F.col(f"{way}degree"), F.col(f"{way}strength"), alpha)
        for way in directions(network)
    }


def directions(network: Network) -> tuple[str, ...]:
    """The prefixes of the degree columns. The one without a prefix is the total."""
    return ("", "in_", "out_") if network.directed else ("",)


def degrees(network: Network, figures: DataFrame | None = None) -> DataFrame:
    """id, loop, and degree and strength in every direction. A loop counts once, in the total too, as in ORA.

    `figures` has dst and some numbers for each person. The same pass gives their weighted means over one's contacts.
    """
    edges = network.edges.coalesce(backend(network.edges.sparkSession).slots)  # the fewer tasks, the less they shuffle
    ends = both_ways(edges.selectExpr("src", "dst", "weight", "src as tail", "dst as head"))
    ends, averaged = (ends.join(figures, "dst"), figures.columns[1:]) if figures else (ends, [])
    counts = {"": "true", "in_": "src = head", "out_": "src = tail"}
    onward = f"if({counts[directions(network)[-1]]}, weight, 0d)"
    sums = ends.groupBy(F.col("src").alias("id")).agg(
        F.expr("sum(if(src = dst, weight, 0d)) as loop"),
        *(F.expr(f"count_if({counts[way]}) as {way}degree") for way in directions(network)),
        *(F.expr(f"sum(if({counts[way]}, weight, 0d)) as {way}strength") for way in directions(network)),
        *(F.expr(f"try_divide(sum({onward} * {name}), sum({onward})) as {name}") for name in averaged),
    )
    return network.nodes.select("id").join(sums, "id", "left").fillna(0, sorted(set(sums.columns) - set(averaged)))


def with_directions(name: str) -> tuple[str, ...]:
    return name, f"in_{name}", f"out_{name}"


_COUNTED_ALREADY = FromDegrees(lambda network, settings: {})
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
        FromDegrees(lambda network, settings: alpha_degrees(network, settings.graph.alpha)),
        with_directions("alpha_degree"),
    ),
)
