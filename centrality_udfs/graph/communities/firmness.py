"""How firmly the groups hold together: the share of a person's fellow members who stay with them under other seeds."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial, reduce

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import louvain
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels import circles, coarsening
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.communities.propagation import labels_by
from centrality_udfs.runtime.spark.frames import Arrays, struct_of, union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import CommunitySettings

COLUMNS = {"community": "firmness", "label": "circle_firmness"}  # by the column that names the group
TRIALS, QUICK_EDGES = 5, 60_000


def with_firmness(
    work: Workspace, network: Network, settings: CommunitySettings, rows: DataFrame, members: DataFrame
) -> DataFrame:
    """`members` has id, community and perhaps the circle's `label`. The COLUMNS are null unless worked out."""
    groups = members.columns[1:]
    if settings.firmness == "always" or (settings.firmness == "auto" and _is_quick(network)):
        with work.timed("firmness"):
            rows = rows.join(_found(work, network, settings, members), "id", "left")
    lacking = [COLUMNS[name] for name in groups if COLUMNS[name] not in rows.columns]
    return rows.select("*", *(F.lit(None).cast("double").alias(name) for name in lacking))


def _is_quick(network: Network) -> bool:
    return network.arrays is not None and network.edge_count <= QUICK_EDGES


def _found(work: Workspace, network: Network, settings: CommunitySettings, members: DataFrame) -> DataFrame:
    others = [replace(settings, seed=settings.seed + 1 + trial) for trial in range(TRIALS)]
    if network.arrays:
        schema = struct_of({"id": "long"} | {COLUMNS[name]: "double" for name in members.columns[1:]})
        return OnExecutors(work, [network.arrays.stored], [members]).rows(partial(_in_one_task, others), schema)
    trials = [_on_blocks(work, network, each) for each in others]
    rows = union_all([each.withColumn("trial", F.lit(number)) for number, each in enumerate(trials)])
    together, whole = (
        F.count("*").over(Window.partitionBy("community", "trial", *more)) - 1 for more in (["label"], [])
    )
    shares = rows.join(members.select("id", "community"), "id").select(
        "id", F.try_divide(together, whole).alias("share")
    )
    found = work.checkpoint(shares.groupBy("id").agg(F.avg("share").alias("firmness")))
    work.release(*trials)
    return found


def _on_blocks(work: Workspace, network: Network, settings: CommunitySettings) -> DataFrame:
    return labels_by(work, network, lambda level: louvain.communities(level, network.room, settings).program)


def _in_one_task(others: list[CommunitySettings], given: Arrays, share: Share) -> list[pa.Table]:
    graph, row = Adjacency.among(given, "symmetric"), pd.Index(given["id"]).get_indexer(given["ids"])
    groups = [name for name in COLUMNS if name in given]

    def trial(settings: CommunitySettings) -> list[np.ndarray]:
        label = coarsening.canonical_communities(
            graph, given["loop"], given["bounds"], settings.resolution, settings.seed, 1
        )
        found = [label, circles.of_graph(graph, given["loop"], label, settings.seed)] if "label" in given else [label]
        return [staying_together(given[name][row], other) for name, other in zip(groups, found, strict=True)]

    with ThreadPoolExecutor(share.threads if len(graph.target) <= 2 * QUICK_EDGES else 1) as pool:
        means = reduce(np.add, pool.map(trial, others), np.zeros((len(groups), graph.size))) / len(others)
    columns = {COLUMNS[name]: pa.array(mean, from_pandas=True) for name, mean in zip(groups, means, strict=True)}
    return [pa.table({"id": given["ids"], **columns})]


def staying_together(group: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By node, the share of the rest of its group that is in its `other` group too. NaN in a group of one."""
    group = pd.factorize(group)[0]
    both = pd.factorize(group * len(group) + other)[0]
    with np.errstate(invalid="ignore"):
        return (np.bincount(both)[both] - 1) / (np.bincount(group)[group] - 1)
