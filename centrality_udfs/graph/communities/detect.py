"""Puts every node in one community, by the chosen method or as the user has assigned it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks.communities import label_propagation
from centrality_udfs.engines.budget import graph_bytes
from centrality_udfs.engines.groups import numbered_by_size
from centrality_udfs.engines.interface import CommunityEngine, Partition
from centrality_udfs.engines.kernels.circles import Resolution
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.communities import girvan_newman
from centrality_udfs.graph.communities.ids import Earlier, lasting_ids
from centrality_udfs.graph.communities.modularity import community_weights
from centrality_udfs.runtime.spark.frames import one_row
from centrality_udfs.runtime.spark.workspace import Resume
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import CommunitySettings

UNASSIGNED = "(none)"


class Detection(NamedTuple):
    """How the communities were found, and how many were `split` because they fit no task."""

    method: str
    split: int = 0


@dataclass(frozen=True)
class Communities:
    """`members` has id and community. `names` has the user's own name for each community, if they are the user's."""

    engine: CommunityEngine
    members: DataFrame
    detection: Detection
    names: DataFrame | None = None
    dendrogram: DataFrame | None = None

    @cached_property
    def links(self) -> DataFrame:
        return self.engine.links(self.members)

    @cached_property
    def circle_resolution(self) -> Resolution:
        sums = ("sum(internal_weight)", "sum(volume) / 2", "sum(volume * volume) / pow(sum(volume), 2)")
        return Resolution.estimated(*one_row(community_weights(self.links).selectExpr(*sums)))

    def named(self, frame: DataFrame, column: str = "community") -> DataFrame:
        """The table with the user's names in the place of the communities' numbers."""
        if self.names is None:
            return frame
        named = frame.join(self.names.toDF(column, "label"), column, "left").withColumn(column, F.col("label"))
        return named.select(*frame.columns)


def detect(engine: CommunityEngine, settings: CommunitySettings, earlier: Earlier, resume: Resume) -> Communities:
    work, network = engine.work, engine.network
    clusters = girvan_newman.dendrogram(work, network, settings) if settings.method == "girvan_newman" else None

    def numbered() -> tuple[DataFrame, Detection]:
        members, method, unmerged = _partition(engine, settings, clusters)
        start = earlier.start(network.nodes, "community")
        if start is not None and clusters is None:
            members = work.checkpoint(numbered_by_size(engine.steadied(members, start, settings.resolution)))
            method += ", going on from the last run"
        members, split = _split_oversized(engine, members)
        if unmerged:
            work.warn(
                f"{unmerged:,} communities would fit no task, and are left as the smaller groups that make them up; "
                f"raise {network.budget.setting} to avoid it"
            )
        if "community" in earlier.highest:
            members = work.checkpoint(_with_lasting_ids(network, members, earlier))
        return members, Detection(method, split + unmerged)

    members, detection = resume("communities", Detection, numbered)
    dendrogram = None if clusters is None else girvan_newman.with_names(network, clusters)
    return Communities(engine, members, detection, dendrogram=dendrogram)


def given_communities(engine: CommunityEngine, assignment: DataFrame, settings: Settings) -> Communities:
    """From the user's table of node and community."""
    work, network = engine.work, engine.network
    rows = work.checkpoint(network.nodes.join(assignment, "node", "left").select("id", "community"))
    total, known = one_row(rows.agg(F.count("*"), F.count("community")))
    if total > network.size:
        raise InputError("the communities give a node more than one row; keep one for each node")
    if not known:
        raise InputError("the communities name no node of the network; write the ids as the records do")
    if known < total:
        work.warn(f"{total - known:,} nodes have no community in your assignment; they are put in {UNASSIGNED}")
    labels = rows.select("id", F.coalesce(F.col("community").cast("string"), F.lit(UNASSIGNED)).alias("label"))
    members = work.checkpoint(numbered_by_size(labels))
    names = members.join(labels, "id", "inner").select("community", "label").distinct()
    communities = Communities(engine, members, Detection("given"), names)
    may_be_too_large = settings.wants("pcc") and not network.fits_one_task
    if may_be_too_large and not _oversized(communities.links, network.budget.graph / graph_bytes(1, 1)).isEmpty():
        raise InputError(
            f"one of your communities is too large for PCC in a task; split it, or raise {network.budget.setting}"
        )
    return communities


def _partition(engine: CommunityEngine, settings: CommunitySettings, clusters: DataFrame | None) -> Partition:
    if settings.method == "leiden":
        return engine.leiden(settings)
    if settings.method == "label_propagation":
        labels = label_propagation(engine.work, engine.network, settings)
    elif clusters is not None:
        labels = girvan_newman.best_cut(engine.network, clusters)
    else:
        raise InputError("communities.method names a file, which only `run` reads; pass `communities` instead")
    return Partition(engine.work.checkpoint(numbered_by_size(labels)), settings.method)


def _oversized(links: DataFrame, most_edges: float) -> DataFrame:
    """The communities with more edges than that, and the number of `parts` that it takes for each to fit."""
    parts = F.ceil(F.col("internal_edges") / most_edges)
    return community_weights(links).select("community", parts.alias("parts")).filter("parts > 1")


def _split_oversized(engine: CommunityEngine, members: DataFrame) -> tuple[DataFrame, int]:
    """A last resort, since a graph that fits no task may have a community that fits none either."""
    work, network = engine.work, engine.network
    if network.fits_one_task:
        return members, 0
    oversized = work.checkpoint(_oversized(engine.links(members), network.block_limits.whole_edges))
    count = oversized.count()
    if not count:
        return members, 0
    work.warn(
        f"{count:,} communities fit no task and were split by a hash of the id; "
        f"raise {network.budget.setting} to avoid it"
    )
    parts = members.join(oversized, "community", "left")
    labels = parts.selectExpr("id", "struct(community, pmod(id, coalesce(parts, 1)) as part) as label")
    return work.checkpoint(numbered_by_size(labels)), count


def _with_lasting_ids(network: Network, members: DataFrame, earlier: Earlier) -> DataFrame:
    ids = lasting_ids(members.join(network.nodes.select("id", "node"), "id", "inner"), earlier, "community")
    return members.join(ids, "community", "inner").select("id", F.col("new").alias("community"))
