"""Burt's constraint: how far a person's ties lead back to the same few contacts."""

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure
from centrality_udfs.graph.network.common import common_contacts
from centrality_udfs.runtime.rows import Rows


def constraint(context: Context) -> Rows:
    """The sum over the contacts j of (p_ij + the sum over q of p_iq p_qj)^2, where p_ij is j's share of i's weight."""
    ties = context.computed(common_contacts)
    terms = ties.assign(lambda tie: {"constraint": ((tie["weight"] + tie["detours_by_total"]) / tie["src_total"]) ** 2})
    return terms.select("constraint", id="src").aggregate("id", constraint="sum")


MEASURES = (
    Measure("constraint", "Who depends on few contacts, who know each other?", Computed(constraint), null=True),
)
