"""Degree, strength and alpha-degree (Opsahl et al.)."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.kernels.rows import weight_sums
from centrality_udfs.measures.declaration import Columns, FromDegrees, Measure, Words
from centrality_udfs.network.hosted import span_of
from centrality_udfs.network.model import Network, both_ways
from centrality_udfs.spark.arrow.frame import ArrowFrame
from centrality_udfs.spark.frames import Arrays, struct_of
from centrality_udfs.spark.hosts import tasks
from centrality_udfs.spark.workspace import Workspace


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


def degrees(work: Workspace, network: Network) -> ArrowFrame:
    """id, loop, and degree and strength in every direction. A loop counts once, in the total too, as in ORA."""
    if (graph := network.hosted) is None:
        return ArrowFrame.of(_by_grouping(network))
    sides = {"out_": "arcs", "in_": "reverse"} if network.directed else {"": "arcs"}
    inputs = graph.inputs("ids", "loop", *(f"{side}_{part}" for side in sides.values() for part in ("first", "weight")))
    kinds = {
        way + name: kind for name, kind in (("degree", "long"), ("strength", "double")) for way in directions(network)
    }
    schema = struct_of({"id": "long", "loop": "double"} | kinds)
    return tasks.rows(work, inputs, partial(_from_rows, sides), schema, tasks.tasks_for(work, graph.pieces))


def _from_rows(sides: dict[str, str], given: Arrays, task: int, count: int) -> Iterator[pa.Table]:
    """Where the arcs are sorted by node already, nothing need be shuffled."""
    start, stop = span_of(len(given["ids"]), task, count)
    loop = given["loop"][start:stop]
    own = {"degree": (loop > 0).astype(np.int64), "strength": loop}
    found = {"id": given["ids"][start:stop], "loop": loop} | own
    for way, side in sides.items():
        first = given[f"{side}_first"][start : stop + 1]
        sums = {"degree": np.diff(first).astype(np.int64), "strength": weight_sums(first, given[f"{side}_weight"])}
        for name, values in sums.items():
            found[name], found[way + name] = found[name] + values, own[name] + values
    return tasks.tables(found)


def _by_grouping(network: Network) -> DataFrame:
    ends = both_ways(network.edges.selectExpr("src", "dst", "weight", "src as tail", "dst as head"))
    counts = {"": "true", "in_": "src = head", "out_": "src = tail"}
    sums = ends.groupBy(F.col("src").alias("id")).agg(
        F.expr("sum(if(src = dst, weight, 0d)) as loop"),
        *(F.expr(f"count_if({counts[way]}) as {way}degree") for way in directions(network)),
        *(F.expr(f"sum(if({counts[way]}, weight, 0d)) as {way}strength") for way in directions(network)),
    )
    return network.nodes.select("id").join(sums, "id", "left").fillna(0)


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
