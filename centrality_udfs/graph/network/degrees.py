"""Each node's degree and strength, as one DataFrame aggregation."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network, both_ways
from centrality_udfs.runtime.spark.backend import backend


def directions(network: Network) -> tuple[str, ...]:
    """The prefixes of the degree columns. The one without a prefix is the total."""
    return ("", "in_", "out_") if network.directed else ("",)


def degrees(network: Network, figures: DataFrame | None = None) -> DataFrame:
    """id, the weight of its `loop`, and degree and strength in every direction.

    A loop counts once, in the total too, as in ORA. `figures` has dst and some numbers for each person. The same pass
    then gives each of those numbers' mean over a node's contacts, weighted by the outgoing ties.
    """
    edges = network.edges.coalesce(backend(network.edges.sparkSession).slots)  # the fewer tasks, the less they shuffle
    ends = both_ways(edges.selectExpr("src", "dst", "weight", "src as tail", "dst as head"))
    averaged = []
    if figures is not None:
        ends = ends.join(figures, "dst", "inner")
        averaged = figures.columns[1:]
    counts_in = {"": "true", "in_": "src = head", "out_": "src = tail"}
    outgoing = "if(src = tail, weight, 0d)" if network.directed else "weight"
    sums = ends.groupBy(F.col("src").alias("id")).agg(
        F.expr("sum(if(src = dst, weight, 0d)) as loop"),
        *(F.expr(f"count_if({counts_in[way]}) as {way}degree") for way in directions(network)),
        *(F.expr(f"sum(if({counts_in[way]}, weight, 0d)) as {way}strength") for way in directions(network)),
        *(F.expr(f"try_divide(sum({outgoing} * {name}), sum({outgoing})) as {name}") for name in averaged),
    )
    return network.nodes.select("id").join(sums, "id", "left").fillna(0, sorted(set(sums.columns) - set(averaged)))
