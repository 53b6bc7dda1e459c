"""Puts every node in one community, by the chosen method, and numbers the communities."""

from typing import NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.communities import girvan_newman, propagation
from centrality_udfs.communities.ids import Earlier, lasting_ids
from centrality_udfs.communities.modularity import community_links, community_weights, place_edges
from centrality_udfs.errors import InputError
from centrality_udfs.frames import from_arrays, one_row
from centrality_udfs.kernels.leiden import leiden
from centrality_udfs.network import budget
from centrality_udfs.network.components import numbered_by_size
from centrality_udfs.network.model import Network
from centrality_udfs.settings import CommunitySettings, Settings
from centrality_udfs.workspace import Resume, Workspace

UNASSIGNED = "(none)"


class Communities(NamedTuple):
    """`members` has id, community and community_size. `names` has the user's own name for each community."""

    members: DataFrame
    placed: DataFrame
    links: DataFrame
    names: DataFrame | None = None
    dendrogram: DataFrame | None = None


def detect(
    work: Workspace,
    network: Network,
    settings: Settings,
    given: DataFrame | None,
    earlier: Earlier,
    resume: Resume,
) -> Communities:
    """`given` is the user's own assignment, as node and community."""
    chosen, clusters = settings.communities, None
    work.notes["communities"] = "given" if given is not None else chosen.method
    if given is not None:
        return _given(work, network, given, settings)
    if chosen.method == "girvan_newman":
        clusters = girvan_newman.dendrogram(work, network, chosen)

    def numbered() -> DataFrame:
        labels = _labels(work, network, chosen) if clusters is None else girvan_newman.best_cut(network, clusters)
        members = work.cut(numbered_by_size(labels, "community"))
        if network.in_memory is None:
            members = _split_oversized(work, network, members)
        return work.cut(_keep_ids(network, members, earlier)) if "community" in earlier.highest else members

    result = _described(work, network, resume("communities", numbered))
    return result if clusters is None else result._replace(dendrogram=girvan_newman.with_names(network, clusters))


def _labels(work: Workspace, network: Network, settings: CommunitySettings) -> DataFrame:
    if settings.method == "label_propagation":
        return propagation.label_propagation(work, network, settings)
    if settings.method != "leiden":
        raise InputError("communities.method names a file, which only `run` reads; pass `communities` instead")
    if (held := network.in_memory) is None:
        return propagation.coarsened_leiden(work, network, settings)
    matrix = held.with_loops.matrix()
    found = leiden(matrix.maximum(matrix.T) if held.directed else matrix, settings.resolution, settings.seed)
    return from_arrays(work.spark, {"id": held.ids, "label": found})


def assigned(work: Workspace, network: Network, given: DataFrame) -> DataFrame:
    """id and label from the user's node and community."""
    rows = work.cut(network.nodes.join(given, "node", "left").select("id", "community"))
    total, known = one_row(rows.agg(F.count("*"), F.count("community")))
    if total > network.size:
        raise InputError("the communities give a node more than one row; keep one for each node")
    if not known:
        raise InputError("the communities name no node of the network; write the ids as the records do")
    if known < total:
        work.warn(f"{total - known:,} nodes have no community in your assignment; they are put in {UNASSIGNED}")
    return rows.select("id", F.coalesce(F.col("community").cast("string"), F.lit(UNASSIGNED)).alias("label"))


def _given(work: Workspace, network: Network, given: DataFrame, settings: Settings) -> Communities:
    labels = assigned(work, network, given)
    members = work.cut(numbered_by_size(labels, "community"))
    names = members.join(labels, "id", "inner").select("community", "label").distinct()
    result = _described(work, network, members)._replace(names=names)
    if network.in_memory is None and settings.wants("pcc") and not _oversized(network, result.links).isEmpty():
        raise InputError("one of your communities is too large for PCC in a task; split it, or raise graph.memory_mb")
    return result


def _described(work: Workspace, network: Network, members: DataFrame) -> Communities:
    placed = work.cut(place_edges(network, members))
    return Communities(members, placed, work.cut(community_links(placed)))


def _oversized(network: Network, links: DataFrame) -> DataFrame:
    """community, and the number of parts that it takes for each to fit the budget."""
    parts = F.ceil(F.col("internal_edges") * (budget.graph_bytes(1, 1) / network.budget_bytes))
    return community_weights(links).select("community", parts.alias("parts")).filter("parts > 1")


def _split_oversized(work: Workspace, network: Network, members: DataFrame) -> DataFrame:
    """A last resort, since a community of the graph that fits no task may itself fit none."""
    oversized = work.cut(_oversized(network, community_links(place_edges(network, members))))
    if not (count := oversized.count()):
        return members
    work.notes["communities_split"] = count
    work.warn(
        f"{count:,} communities fit no task and were split by a hash of the id; raise graph.memory_mb to avoid it"
    )
    parts = members.join(oversized, "community", "left")
    labels = parts.selectExpr("id", "struct(community, pmod(id, coalesce(parts, 1)) as part) as label")
    return work.cut(numbered_by_size(labels, "community"))


def _keep_ids(network: Network, members: DataFrame, earlier: Earlier) -> DataFrame:
    ids = lasting_ids(members.join(network.nodes.select("id", "node"), "id", "inner"), earlier, "community")
    return members.join(ids, "community", "inner").select("id", F.col("new").alias("community"), "community_size")
