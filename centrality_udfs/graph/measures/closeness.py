"""The forms of closeness, from the number of nodes reached and the total cost of reaching them."""

from dataclasses import replace

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.declaration import Columns, Computed, Context, FromSearches, Measure, Words
from centrality_udfs.graph.measures.degree import degrees
from centrality_udfs.graph.network.build import with_compiled
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import Search
from centrality_udfs.runtime.spark.frames import ratio
from centrality_udfs.settings import Settings

OUTWARD = Needs(distances=True)
_PLAIN = ("closeness", "closeness_se")


def closeness(network: Network, reach: Column, distance: Column) -> Column:
    """(r / D) * (r / (n - 1)): Freeman's on a connected graph, with Wasserman and Faust's factor elsewhere."""
    return ratio(reach, distance) * ratio(reach, network.size - 1.0)


def harmonic(network: Network, inverse_distances: Column) -> Column:
    """The sum of 1 / d, over n - 1."""
    return ratio(inverse_distances, network.size - 1.0)


def closeness_opsahl(distance: Column) -> Column:
    """1 / D over the nodes reached (Opsahl et al., equation 9)."""
    return ratio(1.0, distance)


def closeness_ora(network: Network, reach: Column, distance: Column) -> Column:
    """1 / D where each node out of reach costs n times the dearest edge (Wei et al., table 6)."""
    penalty = network.size * network.cost_range[1]
    return ratio(1.0, distance + (network.size - 1.0 - reach) * penalty)


def closeness_scaled(network: Network, reach: Column, distance: Column) -> Column:
    """ORA's closeness over that of a star's centre with the cheapest edges (Wei et al., table 7)."""
    return closeness_ora(network, reach, distance) * ((network.size - 1) * network.cost_range[0])


def closeness_sna(context: Context) -> DataFrame:
    """The R package sna takes weights for distances (Bohn and Walchhofer, equation 6)."""
    work, network, settings, degree, _ = context
    network = replace(network, settings=replace(network.settings, cost="weight"))
    found = Search(work, network, degree, settings, OUTWARD).add(settings.paths.pivots)
    return found.select("id", closeness(network, F.col("reach"), F.col("distance")).alias("closeness_sna"))


def closeness_newman(context: Context) -> DataFrame:
    """The sum of (1 / last weight) / hops, which is what Bohn and Walchhofer's figure 2 prints."""
    work, network, settings, *_ = context
    edges = network.edges.withColumn("weight", 1 / F.col("weight"))
    inverted = replace(network, edges=edges, min_weight=1 / network.max_weight, max_weight=1 / network.min_weight)
    inverted = with_compiled(work, inverted, settings)
    found = Search(work, inverted, degrees(inverted), settings, Needs(ewc=True)).add(settings.paths.pivots)
    return found.select("id", (F.col("first_hop") + F.col("ewc")).alias("closeness_newman"))


def _forms(network: Network, side: str = "") -> Columns:
    reach, distance = F.col(f"{side}reach"), F.col(f"{side}distance")
    return {
        "closeness": closeness(network, reach, distance),
        "closeness_se": F.col(f"{side}closeness_se") / max(network.size - 1, 1),
        "closeness_opsahl": closeness_opsahl(distance),
        "closeness_ora": closeness_ora(network, reach, distance),
        "closeness_scaled": closeness_scaled(network, reach, distance),
    }


def outward(*names: str) -> FromSearches:
    return FromSearches(OUTWARD, lambda network, _: {name: _forms(network)[name] for name in names})


def _inward(network: Network, settings: Settings) -> Columns:
    """Closeness, and each other form that is wanted, along the incoming paths."""
    forms = _forms(network, "in_" if network.directed else "")
    return {f"in_{name}": form for name, form in forms.items() if name in _PLAIN or settings.wants(name)}


def _harmonic(network: Network, settings: Settings) -> Columns:
    return {name: harmonic(network, F.col(name)) for name in ("harmonic", "harmonic_se")}


MEASURES = (
    Measure(
        "closeness",
        "Who can reach everybody else most quickly?",
        outward(*_PLAIN),
        _PLAIN,
        Words("Best placed", "Best placed", "to reach everybody else, or to hear news first.", place=2),
    ),
    Measure("harmonic", "Who has many others close by?", FromSearches(OUTWARD, _harmonic), ("harmonic", "harmonic_se")),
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
