"""Laplacian centrality (Qi et al., as used by Li et al.), on the symmetric weights without loops."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import at_end, both_ways, no_loops
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.runtime.spark.frames import ratio


def laplacian(context: Context) -> DataFrame:
    """The energy is the sum of s^2 over nodes and of 2 w^2 over edges. Removing v takes away s_v^2 and, for
    each neighbour j, 2 w^2 and the fall from s_j^2 to (s_j - w)^2."""
    arcs = both_ways(no_loops(context.network.pairs))
    own = arcs.groupBy(F.col("src").alias("id")).agg(
        F.expr("sum(weight) as s"), F.expr("sum(weight * weight) as squares")
    )
    energy = own.agg(F.expr("sum(s * s + squares) as energy"))
    around = (
        at_end(arcs, "dst", own, "s", "s")
        .groupBy(F.col("src").alias("id"))
        .agg(F.expr("sum(2 * weight * s) as around"))
    )
    drop = F.expr("s * s + squares + around")
    return (
        own.join(around, "id", "inner").crossJoin(energy).select("id", ratio(drop, F.col("energy")).alias("laplacian"))
    )


MEASURES = (Measure("laplacian", "Who would be missed most?", Computed(laplacian)),)
