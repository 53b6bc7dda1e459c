"""Draws reverse reachable sets: by a kernel where the graph fits the budget, and by joins where it does not."""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F

from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.cascades import reverse_sets
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.frames import Arrays, collect_arrays, union_all
from centrality_udfs.runtime.spark.workspace import Workspace

_ROOTS_PER_BLOCK = 1 << 15


class Cascade(NamedTuple):
    """Word passes along an arc with the chance `per_weight` times its weight, for so many `steps`.

    The nodes with the ids `silent` pass nothing on.
    """

    per_weight: float
    steps: int
    silent: np.ndarray


class Sets(NamedTuple):
    """As in `kernels.cascades`. Members are places among the sampler's `ids`."""

    first: np.ndarray
    members: np.ndarray


class ByKernel:
    """Each node is the root of `rate` sets on average: surely of the whole part, and by chance of one more."""

    bytes_per_member = 12

    def __init__(self, given: Arrays, cascade: Cascade, threads: int) -> None:
        """Inside a task that has the graph's arrays."""
        self.ids, self.steps, into = given["ids"], cascade.steps, Adjacency.among(given, "reverse")
        self.threads = threads
        chance = into.weight * cascade.per_weight * ~np.isin(self.ids, cascade.silent)[into.target]
        self.incoming = into.first.astype(np.int64), into.target.astype(np.int32), chance.astype(np.float32)

    def draw(self, rate: float, seed: int) -> Iterator[Sets]:
        random = np.random.default_rng(seed)
        copies = int(rate) + (random.random(len(self.ids)) < rate % 1)
        roots = np.repeat(np.arange(len(self.ids), dtype=np.int32), copies)
        blocks = np.array_split(roots, 1 + len(roots) // _ROOTS_PER_BLOCK)
        seeds = random.integers(2**63, size=len(blocks))
        with ThreadPoolExecutor(self.threads) as pool:
            yield from pool.map(
                lambda some, own: Sets(*reverse_sets(self.incoming, some, self.steps, own)), blocks, seeds
            )


class ByJoins:
    """As `ByKernel`. The driver gets the sets and the nodes' ids, and never the edges."""

    bytes_per_member = 48

    def __init__(self, work: Workspace, network: Network, cascade: Cascade) -> None:
        self.work, self.nodes, self.steps = work, network.nodes.select("id"), cascade.steps
        self.ids = np.sort(collect_arrays(self.nodes)["id"])
        arcs = network.arcs.filter(~F.col("src").isin(cascade.silent.tolist()))
        chance = (F.col("weight") * cascade.per_weight).alias("chance")
        self.incoming = work.checkpoint(arcs.select("src", F.col("dst").alias("id"), chance))

    def draw(self, rate: float, seed: int) -> Iterator[Sets]:
        copies = self.nodes.withColumn("copy", F.explode(F.sequence(F.lit(0), F.lit(math.ceil(rate) - 1))))
        roots = copies.withColumn("set", F.xxhash64("id", "copy", F.lit(seed)))
        levels = [roots.filter(_uniform("set") < rate - F.col("copy")).select("set", "id")]
        with self.work.releasing():
            while len(levels) <= self.steps and not levels[-1].isEmpty():
                tried = levels[-1].join(self.incoming, "id", "inner")
                passed = tried.filter(_uniform("set", "src", "id") < F.col("chance")).selectExpr("set", "src as id")
                new = passed.distinct().join(union_all(levels), ["set", "id"], "left_anti")
                levels.append(self.work.checkpoint(new))
            rows = collect_arrays(union_all(levels))
        order, sizes = np.argsort(rows["set"]), np.unique(rows["set"], return_counts=True)[1]
        yield Sets(np.r_[0, sizes.cumsum()], pd.Index(self.ids).get_indexer(rows["id"][order]).astype(np.int32))


def _uniform(*columns: str) -> Column:
    return F.xxhash64(*columns) / 2.0**64 + 0.5
