"""Puts every node in one community, by the chosen method or as the user has assigned it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.blocks.communities import label_propagation
from centrality_udfs.engines.budget import graph_bytes
from centrality_udfs.engines.groups import numbered_by_size
from centrality_udfs.engines.interface import CommunityEngine, Partition
from centrality_udfs.errors import InputError
from centrality_udfs.graph.communities import girvan_newman
from centrality_udfs.graph.communities.ids import Earlier, with_lasting_ids
from centrality_udfs.graph.communities.modularity import Mixing, community_weights
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.settings import CommunitySettings, Settings

UNASSIGNED = "(none)"


class Detection(NamedTuple):
    """How the communities were found, and how many were `split` because they fit no task."""

    method: str
    split: int = 0


@dataclass(frozen=True)
class Communities:
    """`members` has id and community. `names` has the user's own `label` for each community, if they are the user's."""

    engine: CommunityEngine
    members: Rows
    detection: Detection
    names: Rows | None = None
    dendrogram: pa.Table | None = None

    @cached_property
    def links(self) -> Rows:
        return self.engine.links(self.members)

    @cached_property
    def weights(self) -> Rows:
        return community_weights(self.links).checkpoint()

    @cached_property
    def mixing(self) -> Mixing:
        return Mixing.of(self.weights)

    def named(self, rows: Rows, column: str = "community") -> Rows:
        """The table with the user's names in the place of the communities' numbers."""
        if self.names is None:
            return rows
        named = rows.join(self.names.select("label", **{column: "community"}), on=column)
        return named.select(**{name: "label" if name == column else name for name in rows.columns})


def detect(
    engine: CommunityEngine, settings: CommunitySettings, earlier: Earlier, groups: Rows | None, resume: Callable
) -> Communities:
    """`groups` are the `earlier` ones, by the ids of this network."""
    network = engine.network
    clusters = girvan_newman.dendrogram(network, settings) if settings.method == "girvan_newman" else None

    def numbered() -> tuple[Rows, Detection]:
        members, method, unmerged = _partition(engine, settings, clusters)
        if earlier.goes_on and groups is not None and "community" in groups.columns and clusters is None:
            both = members.select("id", fresh="community").join(groups.select("id", earlier="community"))
            members = numbered_by_size(engine.steadied(both, settings.resolution)).checkpoint()
            method += ", going on from the last run"
        members, split = _split_oversized(engine, members)
        if unmerged:
            network.runner.work.warn(
                f"{unmerged:,} communities would fit no task, and are left as the smaller groups that make them up; "
                f"raise {network.budget.setting} to avoid it"
            )
        return with_lasting_ids(members, "community", earlier, groups), Detection(method, split + unmerged)

    members, detection = resume("communities", Detection, numbered)
    dendrogram = None if clusters is None else girvan_newman.with_names(network, clusters)
    return Communities(engine, network.runner.take(members), detection, dendrogram=dendrogram)


def given_communities(engine: CommunityEngine, assignment: Rows, settings: Settings) -> Communities:
    """From the user's table of node and community, both of which are text."""
    network = engine.network
    labels = network.nodes.select("id", "node").join(assignment.select("node", label="community"), on="node")
    labels = labels.select("id", "label").checkpoint()
    counts = labels.collect(lambda some: (len(some), some["label"].null_count))
    total, unknown = np.sum(counts, axis=0)
    if total > network.size:
        raise InputError("the communities give a node more than one row; keep one for each node")
    if unknown == total:
        raise InputError("the communities name no node of the network; write the ids as the records do")
    if unknown:
        network.runner.work.warn(
            f"{unknown:,} nodes have no community in your assignment; they are put in {UNASSIGNED}"
        )
    labels = labels.fill_null(label=UNASSIGNED)
    members = numbered_by_size(labels).checkpoint()
    names = members.join(labels).aggregate("community", "label").checkpoint()
    communities = Communities(engine, members, Detection("given"), names)
    may_be_too_large = settings.wants("pcc") and not network.fits_one_task
    if may_be_too_large and _oversized(communities.weights, network.budget.graph / graph_bytes(1, 1)).count():
        raise InputError(
            f"one of your communities is too large for PCC in a task; split it, or raise {network.budget.setting}"
        )
    return communities


def _partition(engine: CommunityEngine, settings: CommunitySettings, clusters: pd.DataFrame | None) -> Partition:
    if settings.method == "leiden":
        return engine.leiden(settings)
    if settings.method == "label_propagation":
        labels = label_propagation(engine.network, settings)
    elif clusters is not None:
        labels = girvan_newman.best_cut(engine.network, clusters)
    else:
        raise InputError("communities.method names a file, which only `run` reads; pass `communities` instead")
    return Partition(numbered_by_size(labels).checkpoint(), settings.method)


def _oversized(weights: Rows, most_edges: float) -> Rows:
    """The communities with more edges than that, and the number of `parts` that it takes for each to fit."""
    parts = weights.assign(lambda rows: {"parts": np.ceil(rows["internal_edges"] / most_edges).astype(np.int64)})
    return parts.select("community", "parts").filter(lambda rows: rows["parts"] > 1)


def _split_oversized(engine: CommunityEngine, members: Rows) -> tuple[Rows, int]:
    """A last resort, since a graph that fits no task may have a community that fits none either."""
    network = engine.network
    if network.fits_one_task:
        return members, 0
    oversized = _oversized(community_weights(engine.links(members)), network.block_limits.whole_edges).checkpoint()
    count = oversized.count()
    if not count:
        return members, 0
    network.runner.work.warn(
        f"{count:,} communities fit no task and were split by a hash of the id; "
        f"raise {network.budget.setting} to avoid it"
    )
    parts = members.join(oversized, on="community").fill_null(parts=1)
    labels = parts.assign(lambda rows: {"label": rows["community"] << 32 | rows["id"] % rows["parts"]})
    return numbered_by_size(labels).checkpoint(), count
