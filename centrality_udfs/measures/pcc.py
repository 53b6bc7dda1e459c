"""Principal component centrality (Li et al.), on each community's submatrix or on the whole graph."""

from functools import partial

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.frames import solve_groups
from centrality_udfs.kernels import spectra
from centrality_udfs.network.budget import tasks_for
from centrality_udfs.network.model import Network
from centrality_udfs.settings import PccSettings
from centrality_udfs.workspace import Workspace


def in_each_community(work: Workspace, network: Network, placed: DataFrame, solve: partial, schema: str) -> DataFrame:
    """Hand `solve` the edges inside whole communities. `placed` is from `modularity.place_edges`."""
    inside = placed.filter("src_community = dst_community")
    edges = inside.select("src", "dst", "weight", F.col("src_community").alias("group"))
    return solve_groups(edges, "group", tasks_for(network.edge_count, network.budget_bytes, work.slots), solve, schema)


def pcc_of_whole_graph(network: Network, settings: PccSettings) -> DataFrame:
    """A node without a tie gets no row."""
    return _in_one_task(network, partial(spectra.pcc, components=settings.components), "id long, pcc double")


def pcc_curve(work: Workspace, network: Network, placed: DataFrame, settings: PccSettings) -> DataFrame:
    """community (null for the whole graph), components and angle. Choose the P where the angle levels off."""
    solve, schema = partial(spectra.pcc_angles, most=settings.curve), "group long, components long, angle double"
    whole = settings.scope == "graph"
    angles = _in_one_task(network, solve, schema) if whole else in_each_community(work, network, placed, solve, schema)
    return angles.select(F.when(F.lit(not whole), F.col("group")).alias("community"), "components", "angle")


def _in_one_task(network: Network, solve: partial, schema: str) -> DataFrame:
    return solve_groups(network.pairs.withColumn("group", F.lit(0)), "group", 1, solve, schema)
