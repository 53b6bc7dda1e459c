"""Newman's weighted modularity of any assignment, in DataFrames; and the modularity that chance gives."""

import math
from functools import partial

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.kernels import null_model
from centrality_udfs.engines.network import Network, both_ways, no_loops
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import collect_arrays, one_row
from centrality_udfs.settings import CommunitySettings

SHUFFLED_EDGES = 50_000
_ENDS_OF_A_HUB = 30  # in the sample


def community_weights(links: DataFrame) -> DataFrame:
    """community, internal_edges, internal_weight and volume (its members' strength; a loop counts twice)."""
    ends = links.selectExpr("explode(array(src, dst)) as community", "src = dst as inside", "edges", "weight")
    return ends.groupBy("community").agg(
        F.expr("sum(if(inside, edges, 0)) div 2 as internal_edges"),
        F.expr("sum(if(inside, weight, 0d)) / 2 as internal_weight"),
        F.sum("weight").alias("volume"),
    )


def modularity(weights: DataFrame) -> float:
    """The share of the weight inside communities, less the share expected from the strengths alone."""
    formula = "2 * sum(internal_weight) / sum(volume) - sum(volume * volume) / pow(sum(volume), 2)"
    return float(one_row(weights.agg(F.expr(formula)))[0])


def modularity_by_chance(network: Network, degree: DataFrame, settings: CommunitySettings) -> float:
    """The modularity that Leiden finds once the ties are dealt out at random. `degree` has id and degree.

    It hardly depends on the graph's size, so a large graph is represented by a sample of its people, with all their
    ties. A hub is always in that sample, with a sample of its ties.
    """
    ends = both_ways(no_loops(network.pairs))
    every = math.ceil(network.edge_count / SHUFFLED_EDGES)
    if every > 1:
        hubs = collect_arrays(degree.filter(F.col("degree") >= _ENDS_OF_A_HUB * every).select("id"))["id"].tolist()
        key = F.when(F.col("src").isin(hubs), F.xxhash64("src", "dst")).otherwise(F.col("src"))
        ends = ends.filter(F.pmod(key, F.lit(every)) == 0).repartition(1)
    rows = ArrowFrame.of(ends.select("src", "weight").coalesce(1))
    return max(rows.collect(partial(_by_chance, settings)), default=0.0)


def _by_chance(settings: CommunitySettings, ends: pa.Table) -> float:
    return null_model.shuffled_modularity(
        ends["src"].to_numpy(), ends["weight"].to_numpy(), settings.resolution, settings.seed
    )
