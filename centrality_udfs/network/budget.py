"""The memory budget: whether a host can hold the graph, and how many tasks may then search it at once."""

import re
from typing import NamedTuple

from pyspark.sql import SparkSession

from centrality_udfs.kernels.coarsening import LEIDEN_ARCS
from centrality_udfs.settings import GraphSettings
from centrality_udfs.spark.frames import is_connect, is_local
from centrality_udfs.spark.hosts.memory import CAN_SHARE
from centrality_udfs.spark.session import machine_mb

BYTES_PER_ARC = 20  # its target, weight and cost
BYTES_PER_NODE = 24
_CLUSTER_MB = 8192
_CONNECT_MB = 640  # serverless compute gives a Python task 1 GB, its libraries included
_LEIDEN_BYTES_PER_ARC = 120


class Need(NamedTuple):
    """A step's bytes on a host: those that are read, the sums that are added to, and those of each task."""

    arrays: int
    sums: int
    each: int


def graph_bytes(nodes: int, edges: int) -> int:
    """Each edge is held from both of its ends, directed or not."""
    return BYTES_PER_NODE * nodes + 2 * BYTES_PER_ARC * edges


def needs(nodes: int, edges: int) -> dict[str, Need]:
    """Of the largest steps. The pivots' searches read either the costs or the weights, and the leaders' both."""
    arcs = 2 * edges
    one_value = 12 * arcs + 24 * nodes
    contracting = 2 * one_value + 48 * nodes if arcs > LEIDEN_ARCS else 0
    return {
        "communities": Need(one_value, 0, max(contracting, _LEIDEN_BYTES_PER_ARC * min(arcs, LEIDEN_ARCS))),
        "cost": Need(one_value, 136 * nodes, 121 * nodes + arcs),
        "hop": Need(one_value, 56 * nodes, 171 * nodes),
        "leaders": Need(graph_bytes(nodes, edges) + 16 * nodes, 0, 139 * nodes + arcs),
    }


class Budget(NamedTuple):
    """`host` bytes are allowed for all that a host holds, and `graph` for the graph alone. `held` says whether the
    graph is admitted, and `why` compares it with the `setting` that decided."""

    host: int
    graph: int
    held: bool
    setting: str
    why: str
    warning: str

    @classmethod
    def of(cls, spark: SparkSession, settings: GraphSettings, nodes: int, edges: int) -> "Budget":
        host, limit = int((settings.host_mb or _host_mb(spark)) * 2**20), int(settings.memory_mb * 2**20)
        graph, whole = graph_bytes(nodes, edges), max(map(sum, needs(nodes, edges).values()))
        of_host = f"a host needs {_megabytes(whole)} and graph.host_mb allows {_megabytes(host)}"
        if not settings.memory_mb or (settings.host_mb and whole > host and graph <= limit):
            return cls(host, limit or host // 4, whole <= host, "graph.host_mb", of_host, "")
        of_graph = f"the graph takes {_megabytes(graph)} and graph.memory_mb allows {_megabytes(limit)}"
        warning = f"graph.memory_mb admits the graph, but {of_host}; set that to what the hosts have"
        return cls(
            host, limit, graph <= limit, "graph.memory_mb", of_graph, warning * (graph <= limit and whole > host)
        )

    def at_once(self, spark: SparkSession, need: Need, slots: int) -> int:
        """How many tasks of a step fit on a host. On Spark Connect the default is for each task."""
        if is_connect(spark) and self.host == _CONNECT_MB << 20:
            return slots
        sums = need.sums if CAN_SHARE or not is_local(spark) else 0
        return max(1, min(slots, (self.host - need.arrays - sums) // (need.each + need.sums - sums)))


def _host_mb(spark: SparkSession) -> float:
    if is_connect(spark):
        return _CONNECT_MB
    if is_local(spark):
        return machine_mb() / 2
    overhead = re.fullmatch(r"(\d+)([kmgt]?)b?", str(spark.conf.get("spark.executor.memoryOverhead", "")).lower())
    return int(overhead[1]) * 1024.0 ** ("kmgt".index(overhead[2] or "m") - 1) if overhead else _CLUSTER_MB


def _megabytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MB" if size >= 10 * 2**20 else f"{size / 2**20:.2g} MB"


def tasks_for(edges: int, allowed_bytes: int, slots: int) -> int:
    """How many tasks share groups of so many edges, for each to stay well inside the budget."""
    per_task = max(min(allowed_bytes // 4, 64 << 20), 1 << 20) // (2 * BYTES_PER_ARC)
    return 1 if edges < 20_000 else slots * -(-edges // (per_task * slots))
