"""How near everybody is to the seeds: by a random walk that restarts at them, and by their own ties."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import at_end
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, Words
from centrality_udfs.graph.measures.pagerank import share_of_visits
from centrality_udfs.graph.measures.steps import steps


def exposure(context: Context) -> DataFrame:
    """`exposure` is personalised PageRank. `seed_share` is the part of the outgoing strength that goes to seeds."""
    network = context.network
    seeds = network.nodes.filter("seed")
    walkers = F.col("seed").cast("double") * (network.size / max(seeds.count(), 1))
    to_seeds = at_end(steps(network), "dst", seeds, "seed", "seed").groupBy(F.col("src").alias("id"))
    shares = to_seeds.agg(F.least(F.sum("probability"), F.lit(1.0)).alias("seed_share"))
    return share_of_visits(context, walkers, "exposure").join(shares, "id", "left")


MEASURES = (
    Measure(
        "exposure",
        "Who is nearest to the seeds, without being one?",
        Computed(exposure),
        ("seed", "exposure", "seed_share"),
        Words("Most exposed", "Most exposed", "to the seeds, without being one.", unless="seed"),
        needs_flag="seed",
    ),
)
