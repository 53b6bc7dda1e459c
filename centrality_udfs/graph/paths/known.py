"""Scores in a sampled component that are known exactly: from the degrees, or since a node reaches few others."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.kernels import low_reach
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.estimators import BY_COST, BY_HOPS
from centrality_udfs.engines.network import Cost, no_loops, reverse
from centrality_udfs.runtime.spark.frames import Arrays, collect_arrays, struct_of

_FOUND = struct_of({"id": "long"} | dict.fromkeys(low_reach.COLUMNS, "double"))


def known_exactly(engine: Engine, rows: DataFrame, degree: DataFrame, visits: int) -> DataFrame:
    """The `rows` of `estimate`, with those values and an error of 0. The searches may visit so many arcs."""
    if not engine.network.directed:
        leaves = degree.filter("degree - int(loop > 0) < 2").select("id", F.lit(0.0).alias("none"))
        rows = rows.join(leaves, "id", "left")
        return rows.withColumn("dependency_se", F.coalesce("none", "dependency_se")).drop("none")
    arcs = degree.selectExpr("id", "out_degree - int(loop > 0) as arcs", "in_degree - int(loop > 0) as in_arcs")
    rows = engine.work.checkpoint(rows.join(arcs, "id"))
    for side, other in (("", "in_"), ("in_", "")):
        if f"{side}reach" not in rows.columns:
            continue
        names = {name: side + name for name in BY_COST} | {name: name for name in BY_HOPS if not side}
        names |= {"dependency": "dependency", "dependency_se": "dependency_se"}
        found = _solved(engine, rows, side, other, visits)
        rows = rows.join(found.toDF("id", *(f"exact_{name}" for name in low_reach.COLUMNS)), "id", "left")
        values = {name: F.col(f"exact_{name}") for name in low_reach.COLUMNS}
        values |= {f"{name}_se": 0 * value for name, value in (values | {"closeness": values["distance"]}).items()}
        nothing = F.when(F.col(f"{side}arcs") == 0, 0.0)
        rows = rows.withColumns({own: F.coalesce(nothing, values[name], own) for name, own in names.items()})
        rows = rows.drop(*(f"exact_{name}" for name in low_reach.COLUMNS))
    return rows.drop("arcs", "in_arcs")


def _solved(engine: Engine, rows: DataFrame, side: str, other: str, visits: int) -> DataFrame:
    """Whoever is reached from a node reaches no more than it. So those up to some estimated reach are a graph of their
    own, and one task takes as much of it as fits the time and the memory."""
    network = engine.network
    band = F.floor(4 * F.log2(1 + F.col(f"{side}reach")))
    nodes = rows.filter(f"not exact and {side}arcs > 0").withColumn("band", band)
    sums = nodes.groupBy("band").agg(F.sum(f"{side}reach").alias("reach"), F.sum(f"{side}arcs").alias("arcs"))
    bands = pd.DataFrame(collect_arrays(sums)).set_index("band").sort_index().cumsum() if visits else pd.DataFrame()
    if len(bands):
        arcs_each = network.edge_count / network.size
        bands = bands[(bands["reach"] * arcs_each <= visits) & (bands["arcs"] <= network.block_limits.whole_edges)]
    if not len(bands):
        return engine.work.spark.createDataFrame([], _FOUND)
    is_few = F.col("band") <= int(bands.index[-1])
    sources = nodes.filter(is_few).selectExpr("id as src", "band", f"{other}arcs as entering")
    beyond = nodes.filter(~is_few).selectExpr("id as dst", "1L as beyond")
    arcs = no_loops(reverse(network.edges) if side else network.edges).join(sources, "src").join(beyond, "dst", "left")
    return engine.in_one_task(arcs.fillna(0), partial(_solve, network.cost, 2 * visits), _FOUND)


def _solve(cost: Cost, visits: int, given: Arrays, _: Share) -> list[pa.Table]:
    ids, found = low_reach.exact_scores(given, cost, visits)
    columns = (pa.array(np.ascontiguousarray(column), from_pandas=True) for column in found.T)
    return [pa.table([ids, *columns], _FOUND.names)]
