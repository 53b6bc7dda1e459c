"""The engine for a graph that an executor can hold: every executor that works on it has a copy of its arrays."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.interface import (
    ARRIVALS,
    CORENESS,
    EIGENVECTORS,
    Cascade,
    CommunityEngine,
    Engine,
    Result,
    Sampler,
    Searcher,
    Sets,
)
from centrality_udfs.engines.kernels import cores, spectra
from centrality_udfs.engines.kernels.adjacency import Adjacency, weight_sums
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.cascades import reverse_sets
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.pivots import PivotPlan
from centrality_udfs.engines.replicated.arrays import GraphArrays, components_between
from centrality_udfs.engines.replicated.communities import ReplicatedCommunities
from centrality_udfs.engines.replicated.searcher import ReplicatedSearcher
from centrality_udfs.engines.runner import Tasks
from centrality_udfs.engines.walks import walk
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays
from centrality_udfs.settings import IterationSettings

_ROOTS_PER_BLOCK = 1 << 15
_COMPONENTS = pa.schema(dict.fromkeys(("id", "component", "component_size"), pa.int64()))


class ReplicatedEngine(Engine):
    name = "replicated"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.graph = GraphArrays.build(network)
        self.sizes, self.arcs = np.diff(self.graph.bounds), self.graph.arcs

    def smaller_components(self) -> Rows:
        return self._tasks().rows(_smaller_components, _COMPONENTS)

    def searcher(self, exact_up_to: int, seed: int) -> Searcher:
        return ReplicatedSearcher(self.network, self.graph, exact_up_to, seed)

    def arc_sums(self, exact_up_to: int, plan: PivotPlan) -> Rows:
        searcher = ReplicatedSearcher(self.network, self.graph, exact_up_to, plan.seed)
        searcher.draw(plan)
        return searcher.arc_sums()

    def random_walk(self, starts: Rows, settings: IterationSettings) -> Rows:
        return self._tasks(starts).rows(partial(_random_walk, settings), ARRIVALS)

    def coreness(self) -> Rows:
        return self._tasks().rows(partial(_coreness, self.network.directed), CORENESS)

    def eigenvectors(self, fewest_nodes: int, settings: IterationSettings) -> Rows:
        return self._tasks().rows(partial(_eigenvectors, fewest_nodes), EIGENVECTORS)

    def with_cascades(self, cascade: Cascade, nodes: Rows, choose: Callable[[Sampler, np.ndarray], Result]) -> Result:
        def in_task(arrays: Arrays, share: Share) -> Result:
            return choose(KernelSampler(arrays, cascade, share.threads), np.array(arrays["id"]))

        return self._tasks(nodes).answers(in_task)[0]

    def community_engine(self) -> CommunityEngine:
        return ReplicatedCommunities(self.network, self.graph)

    def _tasks(self, *tables: Rows) -> Tasks:
        return self.network.runner.tasks([self.graph.stored], tables)


def _smaller_components(arrays: Arrays, _: Share) -> list[pa.Table]:
    start, stop = arrays["bounds"][[1, -1]]
    return [pa.table({"id": arrays["ids"][start:stop], **components_between(arrays["bounds"], start, stop)})]


def _random_walk(settings: IterationSettings, arrays: Arrays, _: Share) -> list[pa.Table]:
    walking = np.zeros(len(arrays["ids"]))
    walking[pd.Index(arrays["ids"]).get_indexer(arrays["id"])] = arrays["start"]
    strength = weight_sums(arrays["arcs_first"], arrays["arcs_weight"]) + arrays["loop"]
    going_on = divide(np.array(settings.damping), strength)
    return [pa.table({"id": arrays["ids"], "arrivals": walk(arrays, going_on, walking, settings)})]


def _coreness(directed: bool, arrays: Arrays, _: Share) -> list[pa.Table]:
    ties = cores.tie_counts(arrays, directed)
    degree = np.asarray(ties.sum(axis=1, dtype=np.int64)).ravel()
    return [pa.table({"id": arrays["ids"], "coreness": cores.peel(ties.indptr, ties.indices, ties.data, degree)})]


def _eigenvectors(fewest_nodes: int, arrays: Arrays, _: Share) -> Iterator[pa.Table]:
    graph = Adjacency.among(arrays, "symmetric")
    for start, stop in pairwise(arrays["bounds"].tolist()):
        if stop - start < fewest_nodes:
            return
        unit, value = spectra.perron_of(graph.between(start, stop).matrix(), arrays["loop"][start:stop])
        yield pa.table({"id": arrays["ids"][start:stop], "unit": unit, "eigenvalue": np.full(len(unit), value)})


class KernelSampler:
    """Draws reverse reachable sets with a kernel, inside a task that has the graph's arrays."""

    bytes_per_member = 12

    def __init__(self, arrays: Arrays, cascade: Cascade, threads: int) -> None:
        self.ids, self.steps, self.threads = arrays["ids"], cascade.steps, threads
        into = Adjacency.among(arrays, "reverse")
        chance = np.where(np.isin(self.ids, cascade.silent)[into.target], 0.0, into.weight * cascade.per_weight)
        self.incoming = into.first.astype(np.int64), into.target.astype(np.int32), chance.astype(np.float32)

    def draw(self, rate: float, seed: int, taken: np.ndarray) -> Iterator[Sets]:
        random = np.random.default_rng(seed)
        copies = int(rate) + (random.random(len(self.ids)) < rate % 1)
        roots = np.repeat(np.arange(len(self.ids), dtype=np.int32), copies)
        blocks = np.array_split(roots, 1 + len(roots) // _ROOTS_PER_BLOCK)
        seeds = random.integers(2**63, size=len(blocks))
        with ThreadPoolExecutor(self.threads) as pool:
            yield from pool.map(
                lambda some, own: Sets(*reverse_sets(self.incoming, taken, some, self.steps, own)), blocks, seeds
            )
