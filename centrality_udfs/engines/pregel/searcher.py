"""The Pregel engine, for graphs of any size. Small components are solved exactly inside tasks."""

import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from functools import partial, reduce
from itertools import chain
from typing import Any

import pyarrow as pa
from py4j.clientserver import ClientServer
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.executors import workspace_of
from centrality_udfs.engines.interface import BUNDLES, Engine
from centrality_udfs.engines.kernels import bundles, pivot_sums
from centrality_udfs.engines.network import at_end, both_ways, no_loops, reverse
from centrality_udfs.engines.pivots import KINDS, PivotPlan
from centrality_udfs.engines.pregel import hops
from centrality_udfs.engines.pregel.pivots import draw
from centrality_udfs.engines.pregel.search import PregelBatch, sums_by_id
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import Rows, on_arrays
from centrality_udfs.runtime.spark.frames import one_row

_MOST_PARTS = 4
_CHAINS = {"cost": 2, "hop": 1}  # how many batches of each kind are searched at once


class PregelSearcher:
    def __init__(self, engine: Engine, degree: Rows, exact_below: int, exact_up_to: int, width: int) -> None:
        """The `engine` only lends it the components."""
        self.engine, self.network = engine, engine.network
        self.work = workspace_of(self.network, "paths.engine=pregel")
        self.components = self.work.frame(engine.components)
        self.exact_up_to, self.width = exact_up_to, width
        # What a node earns in ewc from its own neighbours is its strength, and needs no search.
        strength = "out_strength" if self.network.directed else "strength"
        self.first_hops = self.work.frame(degree).selectExpr("id", f"{strength} - loop as first_hop")
        self.smallest = max(exact_below, 2)
        large = self.components.filter(F.col("component_size") >= self.smallest)
        exact = (F.col("component_size") <= exact_up_to).alias("exact")
        self.nodes = large.select("id", "component", "component_size", exact)
        self.pivots: DataFrame | None = None
        self.totals: dict[pivot_sums.Wanted, DataFrame] = {}

    def draw(self, plan: PivotPlan) -> None:
        """Choose the pivots of the next `sums`. The first draw also takes all nodes of the exact components."""
        if self.engine.largest < self.smallest:
            return
        number = F.row_number().over(Window.partitionBy("component").orderBy("id")) - 1
        exact = self.nodes.filter(F.col("exact") & F.lit(plan.draw == 0))
        everyone = exact.select("component", number.alias("draw"), "id", F.lit(1.0).alias("weight"))
        drawn = everyone.withColumn("kind", F.explode(F.array(*map(F.lit, KINDS))))
        if self.engine.largest > self.exact_up_to:
            arcs = self._large(both_ways(self.network.pairs))
            drawn = drawn.unionByName(draw(self.work, self.nodes.filter("not exact"), arcs, plan))
            self.work.release(arcs)
        self.pivots = self.work.checkpoint(drawn.join(self.nodes.select("id", "component_size"), "id", "inner"))

    def sums(self, wanted: pivot_sums.Wanted) -> Rows:
        """Gives the nodes' sums over all draws so far, as `bundles`."""
        total = self.totals[wanted] = self._sums_by_node(wanted)
        keys = self.components.join(self.first_hops, "id", "inner")
        return self.work.rows(keys.join(total, "id", "left").fillna(0.0)).map(bundles.pack_rows, BUNDLES).checkpoint()

    def _sums_by_node(self, wanted: pivot_sums.Wanted) -> DataFrame:
        total = self.totals[wanted] if wanted in self.totals else self._small_components(wanted)
        if self.pivots is None:
            return total
        arcs = self._large(self.network.arcs if wanted.inward else reverse(self.network.arcs))
        draws = one_row(self.pivots.agg(F.max("draw")))[0] + 1
        searches = [
            partial(self._searched, kind, thread, draws, arcs, wanted.betweenness)
            for kind in wanted.kinds
            for thread in range(_CHAINS[kind])
        ]
        found = side_by_side(self.work.spark, searches)
        self.work.release(arcs)
        return self._added([total, *chain.from_iterable(found)])

    def _searched(self, kind: str, thread: int, draws: int, arcs: DataFrame, betweenness: bool) -> list[DataFrame]:
        """Gives a few checkpoints, which add up to the sums of one chain's batches."""
        cheapest, dearest = self.network.cost_range
        absorbing = cheapest < dearest * self.engine.largest * 2.0**-49
        width = self.width if kind == "cost" else hops.LANES
        parts: list[DataFrame] = []
        for start in range(thread * width, draws, _CHAINS[kind] * width):
            stop = min(start + width, draws)
            log.info("  Pregel: pivots %d to %d of %d, by %s", start + 1, stop, draws, kind)
            if len(parts) == _MOST_PARTS:
                parts = [self._added(parts)]
            batch = self._batch(kind, start, stop - start)
            parts.append(batch.cost_sums(arcs, betweenness, absorbing) if kind == "cost" else batch.hop_sums(arcs))
        return parts

    def _added(self, parts: list[DataFrame]) -> DataFrame:
        rows = reduce(lambda some, more: some.unionByName(more, allowMissingColumns=True), parts)
        total = self.work.checkpoint(sums_by_id(rows))
        self.work.release(*parts)
        return total

    def _batch(self, kind: str, start: int, width: int) -> PregelBatch:
        assert self.pivots is not None
        chosen = self.pivots.filter((F.col("kind") == kind) & F.col("draw").between(start, start + width - 1))
        lane = (F.col("draw") - start).cast("int").alias("lane")
        lanes = chosen.select("id", "component", "component_size", lane, "weight")
        return PregelBatch(self.work, self.nodes.select("id", "component"), lanes, width, self.network.directed)

    def _large(self, arcs: Rows) -> DataFrame:
        inside = self.work.frame(no_loops(arcs)).join(self.nodes.select(F.col("id").alias("src")), "src", "left_semi")
        costed = inside.select("src", "dst", "weight", self.network.cost(F.col("weight")).alias("cost"))
        # Messages to one node then follow each other, so their aggregate stays in the cache.
        return self.work.checkpoint(costed.sortWithinPartitions("dst"))

    def _small_components(self, wanted: pivot_sums.Wanted) -> DataFrame:
        network, smallest = self.network, self.smallest
        small = self.engine.components.filter(lambda node: node["component_size"] < smallest)
        arcs = at_end(no_loops(network.arcs), "src", small, component="component")
        solve = on_arrays(partial(pivot_sums.exact_sums, cost=network.cost, wanted=wanted))
        schema = pa.schema({"id": pa.int64()} | dict.fromkeys(pivot_sums.SUMS, pa.float64()))
        return self.work.frame(arcs.by_key(["component"], solve, schema, tasks=network.tasks).checkpoint())


def side_by_side(spark: SparkSession, chains: Sequence[Callable[[], Any]]) -> list[Any]:
    """Runs chains of Spark jobs at once, so that the cores work on one while another plans. Gives their results.

    The jobs keep the caller's group and pool. A failure or an interrupt stops them all.
    """
    context, tag = spark.sparkContext, f"centrality-{uuid.uuid4().hex[:8]}"
    if len(chains) < 2 or not isinstance(context._gateway, ClientServer):  # only this gives each a thread in the JVM
        return [job() for job in chains]
    jvm = context._gateway.jvm
    properties, loader = context._jsc.sc().getLocalProperties(), jvm.Thread.currentThread().getContextClassLoader()

    def run(job: Callable[[], Any]) -> Any:
        jvm.Thread.currentThread().setContextClassLoader(loader)
        jvm.org.apache.spark.sql.SparkSession.setActiveSession(spark._jsparkSession)
        context._jsc.sc().setLocalProperties(properties.clone())
        context.addJobTag(tag)
        return job()

    with ThreadPoolExecutor(len(chains)) as pool:
        futures = [pool.submit(run, job) for job in chains]
        try:
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            while wait(futures, 0.1).not_done:
                context.cancelJobsWithTag(tag)
    return [future.result() for future in futures]
