"""Communities of a graph that an executor holds. Each search for them needs the whole graph, and so is one task."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.groups import SLACK
from centrality_udfs.engines.interface import FIRMNESS, LABELS, CommunityEngine, Partition, group_columns
from centrality_udfs.engines.kernels import circles, coarsening, warm_start
from centrality_udfs.engines.kernels.adjacency import Adjacency, by_size
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import EDGES, Network
from centrality_udfs.engines.replicated.arrays import GraphArrays
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays
from centrality_udfs.settings import CommunitySettings

_ARCS_AT_ONCE = 1 << 20
_EDGES_PER_TASK = 10_000_000
_ARCS_OF_PARALLEL_TRIALS = 120_000  # a larger graph has memory for one trial at a time


class ReplicatedCommunities(CommunityEngine):
    def __init__(self, network: Network, graph: GraphArrays) -> None:
        super().__init__(network)
        self.tasks = partial(network.runner.tasks, [graph.stored])

    def leiden(self, settings: CommunitySettings) -> Partition:
        schema = pa.schema({"id": pa.int64(), "community": pa.int64()})
        return Partition(self.tasks().rows(partial(_leiden, settings), schema), "leiden")

    def steadied(self, groups: Rows, resolution: float) -> Rows:
        return self.tasks([groups]).rows(partial(_steadied, resolution), LABELS)

    def firmness(self, members: Rows, trials: list[CommunitySettings]) -> Rows:
        columns = {name: pa.float64() for group, name in FIRMNESS.items() if group in members.columns}
        return self.tasks([members]).rows(partial(_firmness, trials), pa.schema({"id": pa.int64()} | columns))

    def edges_with_groups(self, members: Rows, then: Callable[[Rows], Rows], in_many_tasks: bool = False) -> Rows:
        groups = group_columns(members)
        names = groups.drop("id").columns
        schema = pa.schema(
            [*EDGES, *((end + name, groups.schema.field(name).type) for name in names for end in ("", "dst_"))]
        )
        tasks = self.tasks([groups], cores=1 + self.network.edge_count // _EDGES_PER_TASK, threads=1)
        return tasks.rows(partial(_edges_with_groups, names), schema, then, in_many_tasks)


def _edges_with_groups(names: list[str], arrays: Arrays, share: Share) -> Iterator[pa.Table]:
    first, target, weight = Adjacency.among(arrays, "symmetric")
    ids, loop = arrays["ids"], arrays["loop"]
    row = pd.Index(arrays["id"]).get_indexer(ids)
    groups = {name: arrays[name][row] for name in names}
    bounds = np.unique(np.r_[np.searchsorted(first, np.arange(0, len(target) + 1, _ARCS_AT_ONCE)), len(ids)])
    for start, stop in list(pairwise(bounds))[share.first :: share.total]:
        src = np.repeat(np.arange(start, stop), np.diff(first[start : stop + 1]).astype(np.int64))
        arcs = slice(first[start], first[stop])
        loops = start + np.flatnonzero(loop[start:stop])
        once = src < target[arcs]
        src, dst = np.r_[src[once], loops], np.r_[target[arcs][once], loops]
        ends = {name: groups[name][src] for name in names} | {f"dst_{name}": groups[name][dst] for name in names}
        yield pa.table({"src": ids[src], "dst": ids[dst], "weight": np.r_[weight[arcs][once], loop[loops]], **ends})


def _labels(settings: CommunitySettings, arrays: Arrays, threads: int) -> np.ndarray:
    graph, loop = Adjacency.among(arrays, "symmetric"), arrays["loop"]
    return coarsening.canonical_communities(graph, loop, arrays["bounds"], settings.resolution, settings.seed, threads)


def _leiden(settings: CommunitySettings, arrays: Arrays, share: Share) -> list[pa.Table]:
    label = _labels(settings, arrays, share.threads)
    return [pa.table({"id": arrays["ids"], "community": by_size(label, arrays["ids"]).astype(np.int64)})]


def _steadied(resolution: float, arrays: Arrays, _: Share) -> list[pa.Table]:
    row, graph = pd.Index(arrays["id"]).get_indexer(arrays["ids"]), Adjacency.among(arrays, "symmetric")
    earlier, fresh = arrays["earlier"][row], arrays["fresh"][row]
    label = warm_start.update_groups(graph, arrays["loop"], earlier, fresh, resolution, SLACK)
    return [pa.table([arrays["ids"], label], LABELS.names)]


def _firmness(trials: list[CommunitySettings], arrays: Arrays, share: Share) -> list[pa.Table]:
    graph, row = Adjacency.among(arrays, "symmetric"), pd.Index(arrays["id"]).get_indexer(arrays["ids"])
    groups = [name for name in FIRMNESS if name in arrays]

    def trial(settings: CommunitySettings) -> list[np.ndarray]:
        label = _labels(settings, arrays, 1)
        found = [label]
        if "circle" in groups:
            found.append(circles.of_graph(graph, arrays["loop"], label, settings.seed))
        return [staying_together(arrays[name][row], other) for name, other in zip(groups, found, strict=True)]

    with ThreadPoolExecutor(share.threads if len(graph.target) <= _ARCS_OF_PARALLEL_TRIALS else 1) as pool:
        means = reduce(np.add, pool.map(trial, trials), np.zeros((len(groups), graph.size))) / len(trials)
    columns = {FIRMNESS[name]: pa.array(mean, from_pandas=True) for name, mean in zip(groups, means, strict=True)}
    return [pa.table({"id": arrays["ids"], **columns})]


def staying_together(group: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Gives for each node the share of the rest of its group that is in its `other` group too; NaN if it is alone."""
    group = pd.factorize(group)[0]
    both = pd.factorize(group * len(group) + other)[0]
    with np.errstate(invalid="ignore"):
        return (np.bincount(both)[both] - 1) / (np.bincount(group)[group] - 1)
