"""Principal component centrality (Li et al.), in each community and each of its circles, or on the whole graph."""

from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.kernels import spectra
from centrality_udfs.kernels.circles import circles_and_pcc
from centrality_udfs.measures.declaration import Computed, Context, Measure, Words
from centrality_udfs.network.budget import tasks_for
from centrality_udfs.network.model import Network
from centrality_udfs.settings import PccSettings
from centrality_udfs.spark.frames import solve_groups
from centrality_udfs.spark.workspace import Workspace

_FOUND = "id long, pcc double, label long, circle_pcc double, circle_edges long, circle_weight double"


def pcc(context: Context) -> DataFrame:
    """The columns of `circles_and_pcc`, in which `label` stands for the circle until that has its number.

    A node without a tie inside its community has nulls or no row.
    """
    work, network, settings, _, communities = context
    components, resolution = settings.pcc.components, communities.circle_resolution
    solve = partial(circles_and_pcc, resolution=resolution, seed=settings.communities.seed, components=components)
    found = _in_each_community(work, network, communities.placed, solve, _FOUND)
    if settings.pcc.scope == "community":
        return found
    whole = _in_one_task(network, partial(spectra.pcc, components=components), "id long, pcc double")
    return whole.join(found.drop("pcc"), "id", "left")


def _in_each_community(work: Workspace, network: Network, placed: DataFrame, solve: partial, schema: str) -> DataFrame:
    """Hand `solve` the edges inside whole communities. `placed` is from `modularity.place_edges`."""
    inside = placed.filter("src_community = dst_community")
    edges = inside.select("src", "dst", "weight", F.col("src_community").alias("group"))
    return solve_groups(edges, "group", tasks_for(network.edge_count, network.budget_bytes, work.slots), solve, schema)


def pcc_curve(work: Workspace, network: Network, placed: DataFrame, settings: PccSettings) -> DataFrame:
    """community (null for the whole graph), components and angle. Choose the P where the angle levels off."""
    solve, schema = partial(spectra.pcc_angles, most=settings.curve), "group long, components long, angle double"
    whole = settings.scope == "graph"
    angles = _in_one_task(network, solve, schema) if whole else _in_each_community(work, network, placed, solve, schema)
    return angles.select(F.when(F.lit(not whole), F.col("group")).alias("community"), "components", "angle")


def _in_one_task(network: Network, solve: partial, schema: str) -> DataFrame:
    return solve_groups(network.pairs.withColumn("group", F.lit(0)), "group", 1, solve, schema)


MEASURES = (
    Measure(
        "pcc",
        "Who is at the heart of a tightly knit group?",
        Computed(pcc),
        ("pcc", "pcc_rank", "circle", "circle_pcc", "circle_rank"),
        Words("Core members", place=6),
    ),
)
