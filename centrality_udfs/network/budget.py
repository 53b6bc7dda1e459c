"""The memory budget: how large a graph may be held whole by the driver, a host or a task."""

from pyspark.sql import SparkSession

from centrality_udfs.settings import GraphSettings
from centrality_udfs.spark.frames import is_connect, is_local
from centrality_udfs.spark.session import machine_mb

BYTES_PER_ARC = 20  # its target, weight and cost
BYTES_PER_NODE = 24
_SEARCH_BYTES_PER_NODE = 370  # what a searching task holds beside the graph
_CLUSTER_MB = 2048
_CONNECT_MB = 256  # serverless compute gives a Python task 1 GB


def budget_bytes(spark: SparkSession, settings: GraphSettings) -> int:
    """`graph.memory_mb`, or else a tenth of this machine (Leiden takes six times the graph) or a fixed amount."""
    default = _CONNECT_MB if is_connect(spark) else machine_mb() / 10 if is_local(spark) else _CLUSTER_MB
    return int((settings.memory_mb or default) * 2**20)


def graph_bytes(nodes: int, edges: int) -> int:
    """Each edge is held from both of its ends, directed or not."""
    return BYTES_PER_NODE * nodes + 2 * BYTES_PER_ARC * edges


def searches_at_once(spark: SparkSession, nodes: int, slots: int) -> int:
    """On one machine they share a third of its memory, however many cores it has."""
    if not is_local(spark):
        return slots
    return max(1, min(slots, (machine_mb() << 20) // (3 * _SEARCH_BYTES_PER_NODE * nodes)))


def compared(needed: int, allowed: int) -> str:
    return f"the graph takes {_megabytes(needed)} and graph.memory_mb allows {_megabytes(allowed)}"


def _megabytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MB" if size >= 10 * 2**20 else f"{size / 2**20:.2g} MB"


def tasks_for(edges: int, allowed_bytes: int, slots: int) -> int:
    """How many tasks share groups of so many edges, for each to stay well inside the budget."""
    per_task = max(min(allowed_bytes // 4, 64 << 20), 1 << 20) // (2 * BYTES_PER_ARC)
    return 1 if edges < 20_000 else slots * -(-edges // (per_task * slots))
