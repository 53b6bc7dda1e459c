"""The Girvan-Newman dendrogram of a small graph, and its cut of best modularity."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, LongType

from centrality_udfs.engines.kernels import girvan_newman
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.spark.arrow import solve_groups
from centrality_udfs.runtime.spark.frames import one_row, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import CommunitySettings

_SCHEMA = struct_of({"level": "long", "modularity": "double", "cluster": "long", "parent": "long"}).add(
    "members", ArrayType(LongType())
)


def dendrogram(work: Workspace, network: Network, settings: CommunitySettings) -> DataFrame:
    """The clusters of `kernels.girvan_newman.dendrogram`; `best` marks those of the best cut."""
    edges = network.pairs.count() if network.directed else network.edge_count
    if edges > settings.max_edges:
        raise InputError(
            f"Girvan-Newman takes edges^2 * nodes steps and this graph has {edges:,} edges; use Leiden, split "
            f"one community with `centrality split`, or raise communities.max_edges from {settings.max_edges:,}"
        )
    whole = network.pairs.withColumn("group", F.lit(0))
    clusters = work.checkpoint(solve_groups(whole, "group", 1, girvan_newman.dendrogram, _SCHEMA))
    level = one_row(clusters.orderBy(F.round("modularity", 12).desc(), "level").select("level").limit(1))[0]
    replaced = clusters.filter(F.col("level") <= level).select(F.col("parent").alias("cluster")).distinct()
    marked = clusters.join(replaced.withColumn("replaced", F.lit(True)), "cluster", "left")
    best = (F.col("level") <= level) & F.col("replaced").isNull()
    return marked.select("level", "modularity", "cluster", "parent", best.alias("best"), "members")


def best_cut(network: Network, clusters: DataFrame) -> DataFrame:
    """id and label. A node without edges stands alone."""
    members = clusters.filter("best").select(F.explode("members").alias("id"), F.array_min("members").alias("label"))
    return network.nodes.join(members, "id", "left").select("id", F.coalesce("label", "id").alias("label"))


def with_names(network: Network, clusters: DataFrame) -> DataFrame:
    rest = [name for name in clusters.columns if name != "members"]
    members = clusters.select(*rest, F.explode("members").alias("id")).join(network.nodes, "id", "inner")
    return members.groupBy(*rest).agg(F.count("*").alias("size"), F.array_sort(F.collect_list("node")).alias("members"))
