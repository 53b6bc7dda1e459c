"""Laplacian centrality (Qi et al., as used by Li et al.), on the symmetric weights without loops."""

from centrality_udfs.engines.network import at_end, both_ways, no_loops
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, ratio
from centrality_udfs.runtime.rows import Rows


def laplacian(context: Context) -> Rows:
    """The share of the graph's energy that is lost without a node.

    The energy is the sum of s^2 over nodes of strength s, and of 2 w^2 over edges of weight w. Removing v takes away
    s_v^2 and, for each neighbour j, 2 w^2 and the fall from s_j^2 to (s_j - w)^2. That is s_v^2 + sum(w^2 + 2 w s_j).
    """
    arcs = both_ways(no_loops(context.network.pairs)).checkpoint()
    strengths = arcs.select(id="src", s="weight").aggregate("id", s="sum").checkpoint()
    terms = at_end(arcs, "dst", strengths, s="s").assign(
        lambda arc: {"id": arc["src"], "squares": arc["weight"] ** 2, "around": 2 * arc["weight"] * arc["s"]}
    )
    nodes = strengths.join(terms.aggregate("id", squares="sum", around="sum"))
    nodes = nodes.assign(lambda node: {"own": node["s"] ** 2 + node["squares"]}).checkpoint()
    energy = nodes.totals(own="sum")["own"] or 0.0
    return nodes.assign(lambda node: {"laplacian": ratio(node["own"] + node["around"], energy)}).select(
        "id", "laplacian"
    )


MEASURES = (Measure("laplacian", "Who would be missed most?", Computed(laplacian)),)
