"""The network that every measure reads, after graph.directed, graph.binary and graph.self_loops are applied."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.budget import BYTES_PER_ARC, BlockLimits, Budget
from centrality_udfs.settings import GraphSettings


@dataclass(frozen=True)
class Network:
    """A weighted graph as two tables.

    `nodes` has the name `node`, its 64-bit hash `id`, and any flags of the person. No two ids are equal. `edges` has
    src, dst and weight, with a row for each arc of a directed graph, and for each pair of an undirected one.
    """

    nodes: DataFrame
    edges: DataFrame
    settings: GraphSettings
    size: int
    edge_count: int
    min_weight: float
    max_weight: float
    budget: Budget

    @property
    def fits_one_task(self) -> bool:
        return self.budget.held

    @property
    def block_limits(self) -> BlockLimits:
        return self.budget.block_limits(self.size, self.edge_count, self.directed)

    @property
    def directed(self) -> bool:
        return self.settings.directed

    @property
    def arcs(self) -> DataFrame:
        """Every step that can be taken, loops included."""
        return self.edges if self.directed else both_ways(self.edges)

    @property
    def pairs(self) -> DataFrame:
        """The undirected form, one row per pair; the stronger direction counts, as in ORA."""
        if not self.directed:
            return self.edges
        ends = F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst")
        return self.edges.groupBy(*ends).agg(F.max("weight").alias("weight"))

    def with_names(self, edges: DataFrame) -> DataFrame:
        """`edges` with names in the place of the ids in src and dst."""
        named = at_end(at_end(edges, "src", self.nodes, "node", "from"), "dst", self.nodes, "node", "to")
        rest = [name for name in edges.columns if name not in ("src", "dst")]
        return named.select(F.col("from").alias("src"), F.col("to").alias("dst"), *rest)

    def tasks(self, slots: int) -> int:
        """How many share out its groups of edges, for each to stay well inside the budget."""
        each = max(min(self.budget.graph // 4, 64 << 20), 1 << 20) // (2 * BYTES_PER_ARC)
        return 1 if self.edge_count < 20_000 else slots * -(-self.edge_count // (each * slots))

    @property
    def cost(self) -> "Cost":
        return Cost(self.settings.cost, self.settings.alpha, self.max_weight)

    @property
    def cost_range(self) -> tuple[float, float]:
        with np.errstate(over="ignore"):
            ends = self.cost(np.array([self.min_weight, self.max_weight]))
        return float(ends.min()), float(ends.max())


@dataclass(frozen=True)
class Cost:
    """Opsahl's three ways to turn a weight into a cost, for a Column or an array alike."""

    rule: str
    alpha: float
    max_weight: float

    def __call__(self, weight: Any) -> Any:
        if self.rule == "inverse":
            return weight**-self.alpha
        return weight if self.rule == "weight" else (self.max_weight - weight) + 1


def both_ways(pairs: DataFrame) -> DataFrame:
    """Each pair in both directions, in one pass; a loop stays one row."""
    rest = [name for name in pairs.columns if name not in ("src", "dst")]
    turned = pairs.select("src", "dst", *rest, F.explode(F.expr("array(false, true)")).alias("turned"))
    return turned.filter("not turned or src != dst").selectExpr(
        "if(turned, dst, src) as src", "if(turned, src, dst) as dst", *rest
    )


def no_loops(edges: DataFrame) -> DataFrame:
    return edges.filter("src != dst")


def reverse(arcs: DataFrame) -> DataFrame:
    return arcs.withColumns({"src": F.col("dst"), "dst": F.col("src")})


def at_end(edges: DataFrame, end: str, values: DataFrame, column: str, name: str) -> DataFrame:
    """`edges` with `name` set to the value of `column` at their `end`. Ends without a value drop out."""
    return edges.join(values.select(F.col("id").alias(end), F.col(column).alias(name)), end, "inner")
