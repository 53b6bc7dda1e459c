"""Brings the edges and their ends' communities together: on the executors' arrays, or beyond the budget by joins."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace

_EDGES = {"src": "long", "dst": "long", "weight": "double"}
_LINKS = struct_of({"src": "long", "dst": "long", "edges": "long", "weight": "double"})
_ARCS_AT_ONCE, _EDGES_PER_TASK = 1 << 20, 10_000_000


def of_placed(
    work: Workspace, network: Network, members: DataFrame, then: Callable[[ArrowFrame], ArrowFrame]
) -> DataFrame:
    """A checkpoint of what `then` makes of the undirected edges, whose ends are in `group` and `dst_group`.

    `members` has id and community. If it has `circle` too, the edges have that and `dst_circle`.
    """
    names = ["group", *({"circle"} & set(members.columns))]
    table = members.selectExpr("id", "bigint(community) as group", *names[1:])
    if network.arrays is None:
        placed = network.pairs.join(table.toDF("src", *names), "src")
        return work.checkpoint(then(ArrowFrame.of(placed.join(table.toDF("dst", *(f"dst_{n}" for n in names)), "dst"))))
    schema = struct_of(_EDGES | {end + name: "long" for name in names for end in ("", "dst_")})
    tasks = OnExecutors(work, [network.arrays.stored], [table], 1 + network.edge_count // _EDGES_PER_TASK, threads=1)
    return tasks.rows(partial(_placed, names), schema, then)


def community_links(work: Workspace, network: Network, members: DataFrame) -> DataFrame:
    """src <= dst (two communities, or one twice), with the number and the weight of the edges between them."""
    parts = of_placed(work, network, members, lambda placed: placed.map(_links, _LINKS))
    return work.checkpoint(parts.groupBy("src", "dst").agg(*(F.sum(name).alias(name) for name in ("edges", "weight"))))


def _links(placed: pa.Table) -> pa.Table:
    ends, weight = (placed["group"].to_numpy(), placed["dst_group"].to_numpy()), placed["weight"]
    columns = {"src": np.minimum(*ends), "dst": np.maximum(*ends), "edges": weight, "weight": weight}
    return aggregate(columns, edges="count", weight="sum")


def _placed(names: list[str], given: Arrays, share: Share) -> Iterator[pa.Table]:
    (first, target, weight), ids, loop = Adjacency.among(given, "symmetric"), given["ids"], given["loop"]
    row = pd.Index(given["id"]).get_indexer(ids)
    groups = {name: given[name][row] for name in names}
    bounds = np.unique(np.r_[np.searchsorted(first, np.arange(0, len(target) + 1, _ARCS_AT_ONCE)), len(ids)])
    for start, stop in list(pairwise(bounds))[share.first :: share.total]:
        src = np.repeat(np.arange(start, stop), np.diff(first[start : stop + 1]).astype(np.int64))
        arcs, loops = slice(first[start], first[stop]), start + np.flatnonzero(loop[start:stop])
        once = src < target[arcs]
        src, dst = np.r_[src[once], loops], np.r_[target[arcs][once], loops]
        ends = {end + n: group[at] for n, group in groups.items() for end, at in (("", src), ("dst_", dst))}
        yield pa.table({"src": ids[src], "dst": ids[dst], "weight": np.r_[weight[arcs][once], loop[loops]], **ends})
