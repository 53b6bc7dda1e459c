"""The overlap of a tie's two neighbourhoods (Onnela et al.). Ties between groups have a low one."""

import numpy as np

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, OwnTable
from centrality_udfs.graph.network.common import common_contacts
from centrality_udfs.runtime.rows import Columns, Rows


def overlap(context: Context) -> Rows:
    """For each edge but a loop: src, dst, weight, the number of `common` contacts, and their `overlap`."""
    ties = context.computed(common_contacts).assign(_overlap).select("src", "dst", "common", "overlap")
    return context.network.edges.join(ties, on=["src", "dst"], how="inner")


def mean_overlap(context: Context) -> Rows:
    ties = context.computed(common_contacts).assign(_overlap).filter(lambda tie: ~np.isnan(tie["overlap"]))
    terms = ties.assign(lambda tie: {"mean_overlap": tie["overlap"] / tie["src_k"]})
    return terms.select("mean_overlap", id="src").aggregate("id", mean_overlap="sum")


def _overlap(tie: Columns) -> dict[str, np.ndarray]:
    """n / ((k_i - 1) + (k_j - 1) - n), for n common contacts. It is null if neither has another contact."""
    others = tie["src_k"] + tie["dst_k"] - 2 - tie["common"]
    return {"overlap": np.divide(tie["common"], others, out=np.full(len(others), np.nan), where=others > 0)}


MEASURES = (
    Measure(
        "overlap", "Which ties are bridges?", OwnTable(lambda context: context.network.with_names(overlap(context)))
    ),
    Measure("mean_overlap", "Whose ties lie inside one group?", Computed(mean_overlap), null=True),
)
