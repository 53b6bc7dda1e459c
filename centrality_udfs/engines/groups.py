"""What the engines have in common about groups of nodes."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.runtime.rows import Rows, with_columns

SLACK = 0.008  # an update's communities may fall short of the modularity from scratch by this share


def numbered_by_size(labelled: Rows, name: str = "community") -> Rows:
    """From id and label to id and the group's number, where the largest is 0. One task sorts the groups.

    Of two groups of one size, the one with the smallest id comes first.
    """

    def numbered(groups: pa.Table) -> pa.Table:
        groups = groups.sort_by([("size", "descending"), ("id", "ascending")])
        return pa.table({"label": groups["label"], name: np.arange(len(groups))})

    labelled = labelled.select("id", "label")
    groups = labelled.assign(lambda _: {"size": 1}).aggregate("label", size="sum", id="min")
    return labelled.join(groups.by_key((), numbered), on="label").select("id", name)


def alone_without(label: str, nodes: pa.Table) -> pa.Table:
    """A node whose label is null becomes a group of its own, under its id."""
    return with_columns(nodes, {label: pc.coalesce(nodes[label], nodes["id"])})
