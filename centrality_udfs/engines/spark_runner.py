"""The runner that works in Spark's tasks."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import pyarrow as pa
from pyspark.sql import functions as F

from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.runner import ALL_CORES, Runner, Tasks, directions
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import from_arrays
from centrality_udfs.runtime.spark.rows import SparkRows
from centrality_udfs.runtime.spark.workspace import Workspace


class OnSpark(Runner):
    work: Workspace

    def __init__(self, work: Workspace) -> None:
        self.work, self.slots, self.memory = work, work.backend.slots, work.backend.memory()

    def take(self, rows: Rows | pa.Table) -> Rows:
        if isinstance(rows, SparkRows):
            return rows
        return self.work.rows(from_arrays(self.work.spark, rows.table() if isinstance(rows, Rows) else rows))

    def tasks(
        self, stored: Sequence[Any] = (), tables: Sequence[Rows] = (), cores: int = 1, threads: int = ALL_CORES
    ) -> Tasks:
        return OnExecutors(self.work, stored, tables, cores, threads)

    def metered(self, what: str, total: float) -> AbstractContextManager[str]:
        return self.work.task_folder.metered(what, total)

    def degrees(self, nodes: Rows, edges: Rows, directed: bool) -> Rows:
        """One DataFrame aggregation, over both ends of each edge."""
        arcs = self.work.frame(edges).coalesce(self.slots)  # the fewer tasks, the less they shuffle
        ends = arcs.selectExpr("*", "explode(if(src = dst, array(src), array(src, dst))) as id")
        counts_in = {"": "true", "in_": "id = dst", "out_": "id = src"}
        sums = ends.groupBy("id").agg(
            F.expr("sum(if(src = dst, weight, 0d)) as loop"),
            *(F.expr(f"count_if({counts_in[way]}) as {way}degree") for way in directions(directed)),
            *(F.expr(f"sum(if({counts_in[way]}, weight, 0d)) as {way}strength") for way in directions(directed)),
        )
        return self.work.rows(self.work.frame(nodes.select("id")).join(sums, "id", "left").fillna(0)).checkpoint()


def workspace_of(network: Network, needed_for: str) -> Workspace:
    if not isinstance(network.runner, OnSpark):
        raise InputError(f"{needed_for} needs Spark; pass a Spark DataFrame")
    return network.runner.work
