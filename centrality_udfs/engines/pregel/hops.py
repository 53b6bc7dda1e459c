"""The search behind ewc, as `hops`, for a graph that no task can hold: a superstep for each hop.

A pivot crosses an arc at most once, and mostly to a node that it has reached already. So only the first arrivals are
sent, as rows. GraphFrames' Pregel would need a field for every pivot in every message, and takes several times as long.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType

from centrality_udfs.engines.pregel.programs import MASK_OF_LANES
from centrality_udfs.engines.pregel.rounds import ROUND
from centrality_udfs.runtime.spark.arrow import ArrowFrame, by_column, regroup
from centrality_udfs.runtime.spark.frames import struct_of, union_all
from centrality_udfs.runtime.spark.workspace import Workspace

LANES = 64  # the bits of a mask
# Of the shortest paths from a lane's pivot: their number, and the mean weights of their first and last arcs.
_ARRIVAL = struct_of({"lane": "integer", "log_paths": "double", "first": "double", "last": "double"})
# The nodes reached in one superstep. `lanes` is a mask of those in `arrivals`.
_FRONT = struct_of({"id": "long", "lanes": "long"}).add("arrivals", ArrayType(_ARRIVAL))


def fronts(work: Workspace, nodes: DataFrame, pivots: DataFrame, arcs: DataFrame) -> list[DataFrame]:
    """Gives checkpoints of id, hops, and the `arrivals` after so many hops. `pivots` has id and lane."""
    at_start = "struct(lane, 0d as log_paths, double(null) as first, double(null) as last)"
    columns = F.expr(f"{MASK_OF_LANES} as lanes"), F.expr(f"collect_list({at_start}) as arrivals")
    front = work.checkpoint(pivots.groupBy("id").agg(*columns).withColumn("hops", F.lit(0)))
    reached = nodes.selectExpr("id", "0L as reached")
    found, latest, hops = [], [front], 0
    while not front.isEmpty():
        marked = reached.join(front, "id", "left").selectExpr("id", "reached | coalesce(lanes, 0L) as reached")
        earlier, reached = reached, work.checkpoint(marked)
        hops += 1
        merged = regroup([_messages(front, arcs, reached)], by_column("id")).map(_merged, _FRONT)
        front = work.checkpoint(merged.frame().withColumn("hops", F.lit(hops)))
        work.release(earlier)
        if len(latest) == ROUND:  # or the caller's plan would grow with every hop
            found.append(work.checkpoint(union_all(latest)))
            work.release(*latest)
            latest = []
        latest.append(front)
    work.release(reached)
    return [*found, *latest]


def _messages(front: DataFrame, arcs: DataFrame, reached: DataFrame) -> ArrowFrame:
    sent = arcs.join(front.withColumnRenamed("id", "src"), "src", "inner").withColumnRenamed("dst", "id")
    news = sent.join(reached, "id", "inner").filter("lanes & ~reached != 0")
    by_lane = news.selectExpr("id", "reached", "weight", "inline(arrivals)").filter("reached & shiftleft(1L, lane) = 0")
    sent = by_lane.selectExpr("id", "lane", "log_paths", "coalesce(first, weight) as first", "weight as last")
    return ArrowFrame.of(sent)


def _merged(messages: pa.Table) -> pa.Table:
    """Gives the new front. A message counts in the means by its share of the paths."""
    node, ids = pd.factorize(messages["id"].to_numpy())
    place = node * LANES + messages["lane"].to_numpy()
    order = np.argsort(place)
    starts = np.flatnonzero(np.diff(place[order], prepend=-1))
    log_paths = messages["log_paths"].to_numpy()[order]
    most = np.maximum.reduceat(log_paths, starts)
    paths = np.exp(log_paths - np.repeat(most, np.diff(starts, append=len(order))))
    total = np.add.reduceat(paths, starts)
    means = [np.add.reduceat(paths * messages[end].to_numpy()[order], starts) / total for end in ("first", "last")]
    node, lane = np.divmod(place[order[starts]], LANES)
    merged = pa.StructArray.from_arrays([lane.astype(np.int32), most + np.log(total), *means], _ARRIVAL.names)
    bounds = np.searchsorted(node, np.arange(len(ids) + 1)).astype(np.int32)
    lanes = np.bitwise_or.reduceat(1 << lane, bounds[:-1])
    return pa.table({"id": ids, "lanes": lanes, "arrivals": pa.ListArray.from_arrays(bounds, merged)})
