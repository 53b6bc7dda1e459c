"""The network that every measure reads, after graph.directed, graph.binary and graph.self_loops are applied."""

import math
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.engines.budget import BYTES_PER_ARC, BlockLimits, Budget
from centrality_udfs.engines.runner import Runner
from centrality_udfs.runtime.rows import Rows, with_columns
from centrality_udfs.settings import GraphSettings

EDGES = pa.schema({"src": pa.int64(), "dst": pa.int64(), "weight": pa.float64()})
_EDGES_OF_ONE_TASK = 20_000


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


class Parts(NamedTuple):
    """For a network that stands for several graphs: the figures of the graph to which each of the `ids` belongs."""

    ids: pd.Index
    size: np.ndarray
    min_weight: np.ndarray
    max_weight: np.ndarray


@dataclass(frozen=True)
class Shape:
    """What a formula may know of the network as a whole. `size` is the number of its nodes.

    A formula must take an array in the place of `size` and of the weights, with a value for each of its nodes.
    """

    settings: GraphSettings
    size: int
    edge_count: int
    min_weight: float
    max_weight: float
    parts: Parts | None = field(default=None, kw_only=True)

    def at(self, ids: np.ndarray) -> "Shape":
        """The figures that hold for these nodes."""
        if self.parts is None:
            return self
        rows = self.parts.ids.get_indexer(ids)
        return replace(self, **{name: getattr(self.parts, name)[rows] for name in Parts._fields[1:]})

    @property
    def directed(self) -> bool:
        return self.settings.directed

    @property
    def cost(self) -> Cost:
        return Cost(self.settings.cost, self.settings.alpha, self.max_weight)

    @property
    def cost_range(self) -> tuple[float, float]:
        """The costs of the cheapest edge and of the dearest."""
        with np.errstate(over="ignore"):
            ends = self.cost(np.array([self.min_weight, self.max_weight]))
        return ends.min(axis=0), ends.max(axis=0)


@dataclass(frozen=True)
class Network(Shape):
    """A weighted graph as two tables, which lie where its `runner` works.

    `nodes` has the name `node`, its 64-bit hash `id`, and any flags of the person. No two ids are equal. `edges` has
    src, dst and weight, with a row for each arc of a directed graph, and for each pair of an undirected one.
    """

    nodes: Rows
    edges: Rows
    budget: Budget
    runner: Runner

    @property
    def shape(self) -> Shape:
        """Without the tables, so that a task can be given it."""
        return Shape(**{each.name: getattr(self, each.name) for each in fields(Shape)})

    @property
    def fits_one_task(self) -> bool:
        return self.budget.held

    @property
    def block_limits(self) -> BlockLimits:
        return self.budget.block_limits(self.size, self.edge_count, self.directed)

    @property
    def tasks(self) -> int:
        """How many tasks share out its groups of edges, for each to stay well inside the budget."""
        if self.edge_count < _EDGES_OF_ONE_TASK:
            return 1
        edges_each = np.clip(self.budget.graph // 4, 1 << 20, 64 << 20) // (2 * BYTES_PER_ARC)
        return self.runner.slots * math.ceil(self.edge_count / (edges_each * self.runner.slots))

    @property
    def edges_and_nodes(self) -> list[Rows]:
        """The edges, and each node as a loop of weight 0."""
        return [self.edges, self.nodes.select(src="id", dst="id").assign(lambda _: {"weight": 0.0})]

    @property
    def arcs(self) -> Rows:
        """Every step that can be taken, loops included."""
        return self.edges if self.directed else both_ways(self.edges)

    @property
    def pairs(self) -> Rows:
        """The undirected form, with a row for each pair. The stronger direction counts, as in ORA."""
        return lower_end_first(self.edges).aggregate("src", "dst", weight="max") if self.directed else self.edges

    def with_names(self, edges: Rows) -> Rows:
        """The edges with names in the place of the ids in src and dst."""
        named = at_end(at_end(edges, "src", self.nodes, src_name="node"), "dst", self.nodes, dst_name="node")
        rest = [name for name in edges.columns if name not in ("src", "dst")]
        return named.select(*rest, src="src_name", dst="dst_name").select("src", "dst", *rest)


def both_ways(pairs: Rows) -> Rows:
    """Each pair in both directions. A loop stays one row."""
    return pairs.map(lambda some: pa.concat_tables([some, _reversed(some.filter(pc.field("src") != pc.field("dst")))]))


def no_loops(edges: Rows) -> Rows:
    return edges.filter(lambda edge: edge["src"] != edge["dst"])


def reverse(arcs: Rows) -> Rows:
    return arcs.map(_reversed)


def lower_end_first(edges: Rows) -> Rows:
    return edges.assign(lambda e: {"src": np.minimum(e["src"], e["dst"]), "dst": np.maximum(e["src"], e["dst"])})


def at_end(edges: Rows, end: str, nodes: Rows, **columns: str) -> Rows:
    """The edges with columns of the node at their `end`, each under its keyword. Other edges drop out."""
    return edges.join(nodes.select(**{end: "id"}, **columns), on=end, how="inner")


def _reversed(arcs: pa.Table) -> pa.Table:
    return with_columns(arcs, {"src": arcs["dst"], "dst": arcs["src"]})
