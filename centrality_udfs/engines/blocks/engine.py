"""The engine for a graph that no executor can hold. It is cut into blocks, which exchange messages in supersteps."""

from collections.abc import Callable

import numpy as np
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks.cascades import JoinSampler
from centrality_udfs.engines.blocks.communities import BlockCommunities
from centrality_udfs.engines.blocks.coreness import coreness
from centrality_udfs.engines.blocks.eigenvector import eigenvectors
from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.blocks.random_walk import random_walk
from centrality_udfs.engines.blocks.search.searcher import BlockSearcher
from centrality_udfs.engines.cascades import Cascade, Sampler
from centrality_udfs.engines.interface import CommunityEngine, Engine, Result
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.replicated.arrays import GraphArrays
from centrality_udfs.engines.replicated.communities import ReplicatedCommunities
from centrality_udfs.engines.searcher import Searcher
from centrality_udfs.runtime.spark.frames import collect_arrays
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import IterationSettings


class BlockEngine(Engine):
    name = "blocks"

    def __init__(self, work: Workspace, network: Network, settings: Settings) -> None:
        super().__init__(work, network)
        self.graph = GraphBlocks.build(work, network, settings)
        self.sizes, self.arcs = self.graph.sizes, self.graph.arcs

    def _smaller_components(self) -> DataFrame:
        return self.graph.nodes.filter("component > 0").select("id", "component", "component_size")

    def searcher(self, exact_up_to: int, seed: int) -> Searcher:
        return BlockSearcher(self.work, self.network, self.graph, exact_up_to, seed)

    def random_walk(self, starts: DataFrame, settings: IterationSettings) -> DataFrame:
        return random_walk(self.graph, starts, settings)

    def coreness(self) -> DataFrame:
        return coreness(self.graph, self.network.directed)

    def eigenvectors(self, fewest_nodes: int, settings: IterationSettings) -> DataFrame:
        return eigenvectors(self.graph, fewest_nodes, settings)

    def with_cascades(
        self, cascade: Cascade, nodes: DataFrame, choose: Callable[[Sampler, np.ndarray], Result]
    ) -> Result:
        return choose(JoinSampler(self.work, self.network, cascade), collect_arrays(nodes)["id"])

    def community_engine(self) -> CommunityEngine:
        """`paths.engine=blocks` does not change the communities of a graph that an executor could hold."""
        if self.network.fits_one_task:
            return ReplicatedCommunities(self.work, self.network, GraphArrays.build(self.work, self.network))
        return BlockCommunities(self.work, self.network, self.graph)
