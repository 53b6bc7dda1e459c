"""Eigenvector centrality on the symmetric weights (Wei et al.), for the whole graph and per component."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.interface import EIGENVECTORS
from centrality_udfs.engines.kernels import spectra
from centrality_udfs.engines.network import at_end
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.runtime.spark.frames import one_row

_LARGE_COMPONENT = 500  # nodes; smaller components are solved many at a time


def eigenvector(context: Context) -> DataFrame:
    """The leading eigenvector of the whole graph is 0 outside the components with the largest eigenvalue.

    Where several components share that eigenvalue, it is the vector nearest to all ones, which is where a power
    iteration from equal scores ends.
    """
    network, engine = context.network, context.engine
    small = engine.nodes.filter(F.col("component_size") < _LARGE_COMPONENT)
    edges = at_end(network.pairs, "src", small, "component", "component")
    vectors = engine.by_group(edges, "component", spectra.perron, EIGENVECTORS).frame()
    if engine.largest >= _LARGE_COMPONENT:
        vectors = vectors.unionByName(engine.eigenvectors(_LARGE_COMPONENT, context.settings.iteration))
    nodes = engine.nodes.select("id", "component", "component_size")
    rows = context.work.checkpoint(nodes.join(vectors, "id", "left").fillna(0.0))
    largest = one_row(rows.agg(F.max("eigenvalue")))[0]
    leading = rows.filter(F.col("eigenvalue") >= largest * (1 - spectra.EQUAL))
    shares = leading.groupBy("component").agg(F.sum("unit").alias("share"))
    length = one_row(shares.agg(F.sqrt(F.sum(F.col("share") ** 2))))[0]
    whole = F.col("unit") * F.coalesce("share", F.lit(0.0)) / length
    return rows.join(shares, "component", "left").select(
        "id",
        whole.alias("eigenvector"),
        (whole / 0.5**0.5).alias("eigenvector_scaled"),
        (F.col("unit") * F.col("component_size") / network.size).alias("eigenvector_per_component"),
    )


MEASURES = (
    Measure("eigenvector", "Who is tied to the well tied?", Computed(eigenvector)),
    Measure("eigenvector_per_component", "Who is tied to the well tied of their component?", Computed(eigenvector)),
)
