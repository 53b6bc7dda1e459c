"""The engine for a graph that no executor can hold. It is cut into blocks, which exchange messages in supersteps."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks.communities import BlockCommunities
from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.blocks.measures import coreness, eigenvectors, random_walk
from centrality_udfs.engines.blocks.search.searcher import BlockSearcher
from centrality_udfs.engines.executors import workspace_of
from centrality_udfs.engines.interface import Cascade, CommunityEngine, Engine, Result, Sampler, Searcher, Sets
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.pivots import PivotPlan
from centrality_udfs.engines.replicated.arrays import GraphArrays
from centrality_udfs.engines.replicated.communities import ReplicatedCommunities
from centrality_udfs.engines.replicated.engine import ReplicatedEngine
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import collect_arrays, union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import IterationSettings, Settings


class BlockEngine(Engine):
    name = "blocks"

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network)
        self.work = workspace_of(network, f"the engine blocks ({network.budget.why})")
        self.graph = GraphBlocks.build(self.work, network, settings)
        self.sizes, self.arcs = self.graph.sizes, self.graph.arcs

    def smaller_components(self) -> Rows:
        return self.work.rows(self.graph.nodes.filter("component > 0").select("id", "component", "component_size"))

    def searcher(self, exact_up_to: int, seed: int) -> Searcher:
        return BlockSearcher(self.work, self.network, self.graph, exact_up_to, seed)

    def arc_sums(self, exact_up_to: int, plan: PivotPlan) -> Rows:
        if not self.network.fits_one_task:
            raise InputError(f"edge_betweenness needs the whole graph on an executor, but {self.network.budget.why}")
        return ReplicatedEngine(self.network).arc_sums(exact_up_to, plan)

    def random_walk(self, starts: Rows, settings: IterationSettings) -> Rows:
        return self.work.rows(random_walk(self.graph, self.work.frame(starts), settings))

    def coreness(self) -> Rows:
        return self.work.rows(coreness(self.graph, self.network.directed))

    def eigenvectors(self, fewest_nodes: int, settings: IterationSettings) -> Rows:
        return self.work.rows(eigenvectors(self.graph, fewest_nodes, settings))

    def with_cascades(self, cascade: Cascade, nodes: Rows, choose: Callable[[Sampler, np.ndarray], Result]) -> Result:
        return choose(JoinSampler(self.work, self.network, cascade), nodes.table()["id"].to_numpy())

    def community_engine(self) -> CommunityEngine:
        """`paths.engine=blocks` does not change the communities of a graph that an executor could hold."""
        if self.network.fits_one_task:
            return ReplicatedCommunities(self.network, GraphArrays.build(self.network))
        return BlockCommunities(self.work, self.network, self.graph)


class JoinSampler:
    """Draws reverse reachable sets by joins. The driver gets the sets and the nodes' ids, and never the edges."""

    bytes_per_member = 48

    def __init__(self, work: Workspace, network: Network, cascade: Cascade) -> None:
        self.work, self.nodes, self.steps = work, work.frame(network.nodes.select("id")), cascade.steps
        self.ids = np.sort(collect_arrays(self.nodes)["id"])
        arcs = work.frame(network.arcs).filter(~F.col("src").isin(cascade.silent.tolist()))
        chance = (F.col("weight") * cascade.per_weight).alias("chance")
        self.incoming = work.checkpoint(arcs.select("src", F.col("dst").alias("id"), chance))

    def draw(self, rate: float, seed: int, taken: np.ndarray) -> Iterator[Sets]:
        copies = self.nodes.withColumn("copy", F.explode(F.sequence(F.lit(0), F.lit(math.ceil(rate) - 1))))
        roots = copies.withColumn("set", F.xxhash64("id", "copy", F.lit(seed)))
        levels = [roots.filter(_uniform("set") < rate - F.col("copy")).select("set", "id")]
        is_taken = F.col("id").isin(self.ids[taken].tolist())
        with self.work.releasing():
            while len(levels) <= self.steps and not levels[-1].isEmpty():
                tried = levels[-1].filter(~is_taken).join(self.incoming, "id", "inner")
                passed = tried.filter(_uniform("set", "src", "id") < F.col("chance")).selectExpr("set", "src as id")
                new = passed.distinct().join(union_all(levels), ["set", "id"], "left_anti")
                levels.append(self.work.checkpoint(new))
            drawn = union_all(levels)
            rows = collect_arrays(drawn.join(drawn.filter(is_taken).select("set"), "set", "left_anti"))
        _, sizes = np.unique(rows["set"], return_counts=True)
        members = pd.Index(self.ids).get_indexer(rows["id"][np.argsort(rows["set"])])
        yield Sets(np.r_[0, sizes.cumsum()], members.astype(np.int32))


def _uniform(*columns: str) -> Column:
    return F.xxhash64(*columns) / 2.0**64 + 0.5
