"""Puts every node in one community, by the chosen method, and numbers the communities."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines import budget
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels import coarsening
from centrality_udfs.engines.kernels.adjacency import Adjacency, by_size
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.circles import Resolution
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.graph.communities import girvan_newman, propagation
from centrality_udfs.graph.communities.ids import Earlier, lasting_ids, numbered_by_size
from centrality_udfs.graph.communities.modularity import community_weights
from centrality_udfs.graph.communities.placing import community_links
from centrality_udfs.graph.communities.steady import steadied
from centrality_udfs.runtime.spark.frames import Arrays, one_row, struct_of
from centrality_udfs.runtime.spark.workspace import Resume, Workspace, never_resume
from centrality_udfs.settings import CommunitySettings, Settings

UNASSIGNED = "(none)"
_MEMBERS = struct_of(dict.fromkeys(("id", "community", "community_size"), "long"))


class Detection(NamedTuple):
    """How the communities were found, and how many were `split` because they fit no task."""

    method: str
    split: int = 0


@dataclass(frozen=True)
class Communities:
    """`members` has id, community and community_size. `links` is from `community_links`.

    `earlier_circles` has id and the circle to start from, and `names` the user's own name for each community."""

    members: DataFrame
    links: DataFrame
    detection: Detection
    earlier_circles: DataFrame | None = None
    names: DataFrame | None = None
    dendrogram: DataFrame | None = None

    @cached_property
    def circle_resolution(self) -> Resolution:
        sums = ("sum(internal_weight)", "sum(volume) / 2", "sum(volume * volume) / pow(sum(volume), 2)")
        return Resolution.estimated(*one_row(community_weights(self.links).selectExpr(*sums)))

    def named(self, frame: DataFrame, column: str = "community") -> DataFrame:
        """With the user's names in the place of the numbers."""
        if self.names is None:
            return frame
        named = frame.join(self.names.toDF(column, "label"), column, "left").withColumn(column, F.col("label"))
        return named.select(*frame.columns)


def detect(
    work: Workspace,
    network: Network,
    settings: Settings,
    given: DataFrame | None,
    earlier: Earlier,
    resume: Resume = never_resume,
) -> Communities:
    """`given` is the user's own assignment, as node and community."""
    if given is not None:
        return _given(work, network, given, settings, earlier)
    chosen = settings.communities
    clusters = girvan_newman.dendrogram(work, network, chosen) if chosen.method == "girvan_newman" else None

    def numbered() -> tuple[DataFrame, Detection]:
        (members, method), split = _members(work, network, chosen, clusters), 0
        if clusters is None and (start := earlier.start(network.nodes, "community")) is not None:
            members = work.checkpoint(numbered_by_size(steadied(work, network, members, start, chosen.resolution)))
            method += ", going on from the last run"
        if network.arrays is None:
            members, split = _split_oversized(work, network, members)
            split += _undone(work, network) if chosen.method == "leiden" else 0
        if "community" in earlier.highest:
            members = work.checkpoint(_keep_ids(network, members, earlier))
        return members, Detection(method, split)

    result = _described(work, network, *resume("communities", Detection, numbered), earlier)
    return result if clusters is None else replace(result, dendrogram=girvan_newman.with_names(network, clusters))


def _members(
    work: Workspace, network: Network, settings: CommunitySettings, clusters: DataFrame | None
) -> tuple[DataFrame, str]:
    """As in `Communities`, and the method."""
    method = settings.method
    if clusters is not None:
        labels = girvan_newman.best_cut(network, clusters)
    elif method == "label_propagation":
        labels = propagation.label_propagation(work, network, settings)
    elif method != "leiden":
        raise InputError("communities.method names a file, which only `run` reads; pass `communities` instead")
    elif network.arrays:
        return OnExecutors(work, [network.arrays.stored]).rows(partial(_leiden, settings), _MEMBERS), method
    else:
        assert network.blocks is not None
        labels, found = network.blocks.nodes.select("id", "label"), network.blocks.found
        ending = "Leiden on the result" if found.by_leiden else "no Leiden, as the result still fits no task"
        method = f"Louvain on blocks, contracted {found.contractions} times, then {ending}"
    return work.checkpoint(numbered_by_size(labels)), method


def _leiden(settings: CommunitySettings, given: Arrays, share: Share) -> list[pa.Table]:
    graph = Adjacency.among(given, "symmetric")
    label = coarsening.canonical_communities(
        graph, given["loop"], given["bounds"], settings.resolution, settings.seed, share.threads
    )
    community = by_size(label, given["ids"]).astype(np.int64)
    return [pa.table({"id": given["ids"], "community": community, "community_size": np.bincount(community)[community]})]


def assigned(work: Workspace, network: Network, given: DataFrame) -> DataFrame:
    """id and label from the user's node and community."""
    rows = work.checkpoint(network.nodes.join(given, "node", "left").select("id", "community"))
    total, known = one_row(rows.agg(F.count("*"), F.count("community")))
    if total > network.size:
        raise InputError("the communities give a node more than one row; keep one for each node")
    if not known:
        raise InputError("the communities name no node of the network; write the ids as the records do")
    if known < total:
        work.warn(f"{total - known:,} nodes have no community in your assignment; they are put in {UNASSIGNED}")
    return rows.select("id", F.coalesce(F.col("community").cast("string"), F.lit(UNASSIGNED)).alias("label"))


def _given(work: Workspace, network: Network, given: DataFrame, settings: Settings, earlier: Earlier) -> Communities:
    labels = assigned(work, network, given)
    members = work.checkpoint(numbered_by_size(labels))
    names = members.join(labels, "id", "inner").select("community", "label").distinct()
    result = replace(_described(work, network, members, Detection("given"), earlier), names=names)
    oversized = _oversized(result.links, network.budget.graph / budget.graph_bytes(1, 1))
    if network.arrays is None and settings.wants("pcc") and not oversized.isEmpty():
        raise InputError(
            f"one of your communities is too large for PCC in a task; split it, or raise {network.budget.setting}"
        )
    return result


def _described(
    work: Workspace, network: Network, members: DataFrame, detection: Detection, earlier: Earlier
) -> Communities:
    return Communities(
        members, community_links(work, network, members), detection, earlier.start(network.nodes, "circle")
    )


def _undone(work: Workspace, network: Network) -> int:
    if count := network.blocks.found.undone if network.blocks else 0:
        work.warn(
            f"{count:,} communities would fit no task, and are left as the smaller groups that make them up; "
            f"raise {network.budget.setting} to avoid it"
        )
    return count


def _oversized(links: DataFrame, most_edges: float) -> DataFrame:
    """community, and the number of parts that it takes for each to fit."""
    parts = F.ceil(F.col("internal_edges") / most_edges)
    return community_weights(links).select("community", parts.alias("parts")).filter("parts > 1")


def _split_oversized(work: Workspace, network: Network, members: DataFrame) -> tuple[DataFrame, int]:
    """A last resort, since a community of the graph that fits no task may itself fit none."""
    oversized = work.checkpoint(_oversized(community_links(work, network, members), network.room.whole_edges))
    if not (count := oversized.count()):
        return members, 0
    work.warn(
        f"{count:,} communities fit no task and were split by a hash of the id; "
        f"raise {network.budget.setting} to avoid it"
    )
    parts = members.join(oversized, "community", "left")
    labels = parts.selectExpr("id", "struct(community, pmod(id, coalesce(parts, 1)) as part) as label")
    return work.checkpoint(numbered_by_size(labels)), count


def _keep_ids(network: Network, members: DataFrame, earlier: Earlier) -> DataFrame:
    ids = lasting_ids(members.join(network.nodes.select("id", "node"), "id", "inner"), earlier, "community")
    return members.join(ids, "community", "inner").select("id", F.col("new").alias("community"), "community_size")
