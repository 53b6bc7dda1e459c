"""Brings the communities and the edges together: by joins beyond the budget, and within it on the hosts' arrays."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.communities.modularity import community_links, place_edges
from centrality_udfs.kernels.adjacency import Adjacency
from centrality_udfs.kernels.rows import even_span, pairs_from
from centrality_udfs.network.budget import tasks_for
from centrality_udfs.network.model import Network
from centrality_udfs.spark.arrow.columns import aggregate
from centrality_udfs.spark.frames import Arrays, solve_groups, struct_of
from centrality_udfs.spark.hosts import tasks
from centrality_udfs.spark.workspace import Workspace

# From src, dst, weight and group of the edges inside some whole communities, to columns.
Solve = Callable[[Arrays], Mapping[str, Any]]
_LINKS = struct_of({"src": "long", "dst": "long", "edges": "long", "weight": "double"})


class ByJoins:
    def __init__(self, work: Workspace, network: Network, members: DataFrame) -> None:
        self.placed = work.checkpoint(place_edges(network, members))
        self.tasks = tasks_for(network.edge_count, network.budget.graph, work.slots)

    def links(self) -> DataFrame:
        """As `community_links`."""
        return community_links(self.placed)

    def in_each(self, solve: Solve, schema: StructType) -> DataFrame:
        inside = self.placed.filter("src_community = dst_community")
        edges = inside.select("src", "dst", "weight", F.col("src_community").alias("group"))
        return solve_groups(edges, "group", self.tasks, solve, schema)


class OnHosts:
    def __init__(self, work: Workspace, network: Network, members: DataFrame) -> None:
        assert network.hosted is not None
        self.work, self.graph = work, network.hosted
        self.inputs = self.graph.inputs("ids", "loop", sides=("symmetric",))
        self.inputs["community"] = self.graph.by_node(work, members, "community")
        self.pieces = tasks_for(network.edge_count, network.budget.graph, work.slots)

    def links(self) -> DataFrame:
        count = tasks.tasks_for(self.work, self.graph.pieces)
        parts = tasks.rows(self.work, self.inputs, partial(_links, self.graph.pieces), _LINKS, count).frame()
        if self.graph.pieces == 1:
            return parts
        return parts.groupBy("src", "dst").agg(F.sum("edges").alias("edges"), F.sum("weight").alias("weight"))

    def in_each(self, solve: Solve, schema: StructType) -> DataFrame:
        count = tasks.tasks_for(self.work, self.pieces)
        return tasks.rows(self.work, self.inputs, partial(_in_each, solve, self.pieces), schema, count).frame()


Placed = ByJoins | OnHosts


def place(work: Workspace, network: Network, members: DataFrame) -> Placed:
    """`members` has each node's id and community."""
    return (ByJoins if network.hosted is None else OnHosts)(work, network, members)


def _links(pieces: int, given: Arrays, task: int, count: int) -> Iterator[pa.Table]:
    graph, community = Adjacency.among(given, "symmetric"), given["community"]
    for piece in range(task, pieces, count):
        src, dst, weight = pairs_from(graph, given["loop"], np.arange(*even_span(graph.first, piece, pieces)))
        one, other = community[src], community[dst]
        columns = {"src": np.minimum(one, other), "dst": np.maximum(one, other), "edges": weight, "weight": weight}
        yield aggregate(columns, edges="count", weight="sum")


def _in_each(solve: Solve, pieces: int, given: Arrays, task: int, count: int) -> Iterator[pa.Table]:
    """The communities are dealt out to the pieces by falling size."""
    graph, community, ids = Adjacency.among(given, "symmetric"), given["community"], given["ids"]
    place = np.argsort(np.argsort(-np.bincount(community), kind="stable")) % (2 * pieces)
    piece_of = np.minimum(place, 2 * pieces - 1 - place).astype(np.min_scalar_type(pieces))[community]
    for piece in range(task, pieces, count):
        src, dst, weight = pairs_from(graph, given["loop"], np.flatnonzero(piece_of == piece))
        if len(inside := np.flatnonzero(community[src] == community[dst])):
            src, dst = src[inside], dst[inside]
            edges = {"src": ids[src], "dst": ids[dst], "weight": weight[inside], "group": community[src]}
            yield from tasks.tables(solve(edges))
