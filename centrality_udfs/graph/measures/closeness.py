"""The forms of closeness.

Throughout, n is the number of nodes, r the number of other nodes that one reaches, and D the total cost of the
cheapest paths to them.
"""

from dataclasses import replace

import numpy as np

from centrality_udfs.engines.network import Shape
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Arrays, Computed, FromSearches, Measure, Words, ratio
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import PivotSample
from centrality_udfs.runtime.rows import Rows

_OUTWARD = Needs(distances=True)
_PLAIN = ("closeness", "closeness_se")


def closeness(reach: np.ndarray, distance: np.ndarray, n: int) -> np.ndarray:
    """(r / D) * (r / (n - 1)): Freeman's on a connected graph, with Wasserman and Faust's factor elsewhere."""
    return ratio(reach, distance) * ratio(reach, n - 1.0)


def harmonic(inverse_distances: np.ndarray, n: int) -> np.ndarray:
    """The sum of 1 / d over the distances d to all other nodes, divided by n - 1."""
    return ratio(inverse_distances, n - 1.0)


def closeness_opsahl(distance: np.ndarray) -> np.ndarray:
    """1 / D (Opsahl et al., equation 9)."""
    return ratio(1.0, distance)


def closeness_ora(reach: np.ndarray, distance: np.ndarray, n: int, dearest: float) -> np.ndarray:
    """1 / D, where each node out of reach costs n times the dearest edge (Wei et al., table 6)."""
    return ratio(1.0, distance + (n - 1.0 - reach) * (n * dearest))


def closeness_sna(context: Context) -> Rows:
    """The R package sna takes weights for distances (Bohn and Walchhofer, equation 6)."""
    paths, size = context.settings.paths, context.network.size
    engine = context.engine.with_costs(replace(context.network.settings, cost="weight"))
    sums = PivotSample(engine, context.degree, paths, _OUTWARD).add(paths.pivots)
    found = sums.assign(lambda node: {"closeness_sna": closeness(node["reach"], node["distance"], size)})
    return found.select("id", "closeness_sna")


def closeness_newman(context: Context) -> Rows:
    """The sum of (1 / last weight) / hops, which is what Bohn and Walchhofer's figure 2 prints."""
    paths, network = context.settings.paths, context.network
    edges = network.edges.assign(lambda edge: {"weight": 1 / edge["weight"]}).checkpoint()
    network = replace(network, edges=edges, min_weight=1 / network.max_weight, max_weight=1 / network.min_weight)
    inverted = Context(network, context.settings)
    sums = PivotSample(inverted.engine, inverted.degree, paths, Needs(ewc=True)).add(paths.pivots)
    found = sums.assign(lambda node: {"closeness_newman": node["first_hop"] + node["ewc"]})
    return found.select("id", "closeness_newman")


def _forms(network: Shape, sums: Arrays, side: str = "") -> dict[str, np.ndarray]:
    reach, distance, n = sums[f"{side}reach"], sums[f"{side}distance"], network.size
    cheapest, dearest = network.cost_range
    ora = closeness_ora(reach, distance, n, dearest)
    return {
        "closeness": closeness(reach, distance, n),
        "closeness_se": sums[f"{side}closeness_se"] / np.maximum(n - 1, 1),
        "closeness_opsahl": closeness_opsahl(distance),
        "closeness_ora": ora,
        # Over that of the centre of a star whose edges are all the cheapest (Wei et al., table 7).
        "closeness_scaled": ora * ((n - 1) * cheapest),
    }


def outward(*names: str) -> FromSearches:
    return FromSearches(_OUTWARD, lambda network, sums: {name: _forms(network, sums)[name] for name in names})


def _inward(network: Shape, sums: Arrays) -> dict[str, np.ndarray]:
    """Every form along the incoming paths."""
    forms = _forms(network, sums, "in_" if network.directed else "")
    return {f"in_{name}": form for name, form in forms.items()}


def _harmonic(network: Shape, sums: Arrays) -> dict[str, np.ndarray]:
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
