"""The engine for a graph that an executor can hold: every executor that works on it has a copy of its arrays."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.engines.cascades import Cascade, Sampler
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.interface import ARRIVALS, CORENESS, EIGENVECTORS, CommunityEngine, Engine, Result
from centrality_udfs.engines.kernels import cores, spectra
from centrality_udfs.engines.kernels.adjacency import Adjacency, weight_sums
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.replicated.arrays import GraphArrays, components_between
from centrality_udfs.engines.replicated.cascades import KernelSampler
from centrality_udfs.engines.replicated.communities import ReplicatedCommunities
from centrality_udfs.engines.replicated.searcher import ReplicatedSearcher
from centrality_udfs.engines.searcher import Searcher
from centrality_udfs.engines.walks import walk
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import IterationSettings

_COMPONENTS = struct_of(dict.fromkeys(("id", "component", "component_size"), "long"))


class ReplicatedEngine(Engine):
    name = "replicated"

    def __init__(self, work: Workspace, network: Network) -> None:
        super().__init__(work, network)
        self.graph = GraphArrays.build(work, network)
        self.sizes, self.arcs = np.diff(self.graph.bounds), self.graph.arcs

    def _smaller_components(self) -> DataFrame:
        return self._tasks().rows(_smaller_components, _COMPONENTS)

    def searcher(self, exact_up_to: int, seed: int) -> Searcher:
        return ReplicatedSearcher(self.work, self.network, self.graph, exact_up_to, seed)

    def random_walk(self, starts: DataFrame, settings: IterationSettings) -> DataFrame:
        return self._tasks(starts).rows(partial(_random_walk, settings), ARRIVALS)

    def coreness(self) -> DataFrame:
        return self._tasks().rows(partial(_coreness, self.network.directed), CORENESS)

    def eigenvectors(self, fewest_nodes: int, settings: IterationSettings) -> DataFrame:
        return self._tasks().rows(partial(_eigenvectors, fewest_nodes), EIGENVECTORS)

    def with_cascades(
        self, cascade: Cascade, nodes: DataFrame, choose: Callable[[Sampler, np.ndarray], Result]
    ) -> Result:
        def in_task(given: Arrays, share: Share) -> Result:
            return choose(KernelSampler(given, cascade, share.threads), np.array(given["id"]))

        return self._tasks(nodes).answers(in_task)[0]

    def community_engine(self) -> CommunityEngine:
        return ReplicatedCommunities(self.work, self.network, self.graph)

    def _tasks(self, *tables: DataFrame) -> OnExecutors:
        return OnExecutors(self.work, [self.graph.stored], tables)


def _smaller_components(given: Arrays, _: Share) -> list[pa.Table]:
    start, stop = given["bounds"][[1, -1]]
    return [pa.table({"id": given["ids"][start:stop], **components_between(given["bounds"], start, stop)})]


def _random_walk(settings: IterationSettings, given: Arrays, _: Share) -> list[pa.Table]:
    walking = np.zeros(len(given["ids"]))
    walking[pd.Index(given["ids"]).get_indexer(given["id"])] = given["start"]
    strength = weight_sums(given["arcs_first"], given["arcs_weight"]) + given["loop"]
    going_on = divide(np.array(settings.damping), strength)
    return [pa.table({"id": given["ids"], "arrivals": walk(given, going_on, walking, settings)})]


def _coreness(directed: bool, given: Arrays, _: Share) -> list[pa.Table]:
    ties = cores.tie_counts(given, directed)
    degree = np.asarray(ties.sum(axis=1, dtype=np.int64)).ravel()
    return [pa.table({"id": given["ids"], "coreness": cores.peel(ties.indptr, ties.indices, ties.data, degree)})]


def _eigenvectors(fewest_nodes: int, given: Arrays, _: Share) -> Iterator[pa.Table]:
    graph = Adjacency.among(given, "symmetric")
    for start, stop in pairwise(given["bounds"].tolist()):
        if stop - start < fewest_nodes:
            return
        unit, value = spectra.perron_of(graph.between(start, stop).matrix(), given["loop"][start:stop])
        yield pa.table({"id": given["ids"][start:stop], "unit": unit, "eigenvalue": np.full(len(unit), value)})
