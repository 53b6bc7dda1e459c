"""Burt's effective size: a person's contacts, less what they repeat of each other."""

import numpy as np

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.graph.network.common import common_contacts
from centrality_udfs.runtime.rows import Columns, Rows


def effective_size(context: Context) -> Rows:
    """The sum over the contacts j of 1 - the sum over q of p_iq m_jq.

    p_iq is q's share of i's weight, and m_jq is the weight between j and q over that of j's heaviest tie.
    """

    def what_is_new(tie: Columns) -> dict[str, np.ndarray]:
        return {"effective_size": 1 - tie["detours"] / tie["src_total"] / tie["dst_heaviest"]}

    terms = context.computed(common_contacts).assign(what_is_new)
    return terms.select("effective_size", id="src").aggregate("id", effective_size="sum")


MEASURES = (
    Measure(
        "effective_size", "Who has most contacts that do not know each other?", Computed(effective_size), null=True
    ),
)
