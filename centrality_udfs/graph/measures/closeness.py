"""The forms of closeness.

Throughout, n is the number of nodes, r the number of other nodes that one reaches, and D the total cost of the
cheapest paths to them.
"""

from dataclasses import replace
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.arithmetic import Values, ratio
from centrality_udfs.graph.measures.declaration import Columns, Computed, FromSearches, Measure, Words
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import PivotSample

_OUTWARD = Needs(distances=True)
_PLAIN = ("closeness", "closeness_se")


def closeness(reach: Values, distance: Values, n: int) -> Values:
    """(r / D) * (r / (n - 1)): Freeman's on a connected graph, with Wasserman and Faust's factor elsewhere."""
    return ratio(reach, distance) * ratio(reach, n - 1.0)


def harmonic(inverse_distances: Values, n: int) -> Values:
    """The sum of 1 / d over the distances d to all other nodes, divided by n - 1."""
    return ratio(inverse_distances, n - 1.0)


def closeness_opsahl(distance: Values) -> Values:
    """1 / D (Opsahl et al., equation 9)."""
    return ratio(1.0, distance)


def closeness_ora(reach: Values, distance: Values, n: int, dearest: float) -> Values:
    """1 / D, where each node out of reach costs n times the dearest edge (Wei et al., table 6)."""
    return ratio(1.0, distance + (n - 1.0 - reach) * (n * dearest))


def closeness_sna(context: Context) -> DataFrame:
    """The R package sna takes weights for distances (Bohn and Walchhofer, equation 6)."""
    paths, network = context.settings.paths, context.network
    engine = context.engine.with_costs(replace(network.settings, cost="weight"))
    sums = PivotSample(engine, context.degree, paths, _OUTWARD).add(paths.pivots)
    return sums.select("id", closeness(sums["reach"], sums["distance"], network.size).alias("closeness_sna"))


def closeness_newman(context: Context) -> DataFrame:
    """The sum of (1 / last weight) / hops, which is what Bohn and Walchhofer's figure 2 prints."""
    paths, network = context.settings.paths, context.network
    edges = network.edges.withColumn("weight", 1 / F.col("weight"))
    network = replace(network, edges=edges, min_weight=1 / network.max_weight, max_weight=1 / network.min_weight)
    inverted = Context(context.work, network, context.settings)
    sums = PivotSample(inverted.engine, inverted.degree, paths, Needs(ewc=True)).add(paths.pivots)
    return sums.select("id", (sums["first_hop"] + sums["ewc"]).alias("closeness_newman"))


def _forms(sums: Any, network: Network, side: str = "") -> Columns:
    reach, distance, n = sums[f"{side}reach"], sums[f"{side}distance"], network.size
    cheapest, dearest = network.cost_range
    ora = closeness_ora(reach, distance, n, dearest)
    return {
        "closeness": closeness(reach, distance, n),
        "closeness_se": sums[f"{side}closeness_se"] / max(n - 1, 1),
        "closeness_opsahl": closeness_opsahl(distance),
        "closeness_ora": ora,
        # Over that of the centre of a star whose edges are all the cheapest (Wei et al., table 7).
        "closeness_scaled": ora * ((n - 1) * cheapest),
    }


def outward(*names: str) -> FromSearches:
    return FromSearches(_OUTWARD, lambda sums, network: {name: _forms(sums, network)[name] for name in names})


def _inward(sums: Any, network: Network) -> Columns:
    """Every form along the incoming paths."""
    forms = _forms(sums, network, "in_" if network.directed else "")
    return {f"in_{name}": form for name, form in forms.items()}


def _harmonic(sums: Any, network: Network) -> Columns:
    return {name: harmonic(sums[name], network.size) for name in ("harmonic", "harmonic_se")}


MEASURES = (
    Measure(
        "closeness",
        "Who can reach everybody else most quickly?",
        outward(*_PLAIN),
        _PLAIN,
        Words("Best placed", "Best placed", "to reach everybody else, or to hear news first.", place=2),
    ),
    Measure(
        "harmonic", "Who has many others close by?", FromSearches(_OUTWARD, _harmonic), ("harmonic", "harmonic_se")
    ),
    Measure(
        "in_closeness",
        "Who is reached most quickly?",
        FromSearches(Needs(inward_distances=True), _inward),
        tuple(f"in_{name}" for name in (*_PLAIN, "closeness_opsahl", "closeness_ora", "closeness_scaled")),
    ),
    Measure("closeness_opsahl", "Closeness as tnet has it", outward("closeness_opsahl")),
    Measure("closeness_ora", "Closeness with a penalty for those out of reach", outward("closeness_ora")),
    Measure("closeness_newman", "Newman's closeness, to compare with ewc", Computed(closeness_newman)),
    Measure("closeness_sna", "Closeness with weights as costs, to compare with ewc", Computed(closeness_sna)),
)
