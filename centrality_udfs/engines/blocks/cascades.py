"""Draws reverse reachable sets by joins, for a graph that no executor can hold."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyspark.sql import Column
from pyspark.sql import functions as F

from centrality_udfs.engines.cascades import Cascade, Sets
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.frames import collect_arrays, union_all
from centrality_udfs.runtime.spark.workspace import Workspace


class JoinSampler:
    """The driver gets the sets and the nodes' ids, and never the edges."""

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
        _, sizes = np.unique(rows["set"], return_counts=True)
        members = pd.Index(self.ids).get_indexer(rows["id"][np.argsort(rows["set"])])
        yield Sets(np.r_[0, sizes.cumsum()], members.astype(np.int32))


def _uniform(*columns: str) -> Column:
    return F.xxhash64(*columns) / 2.0**64 + 0.5
