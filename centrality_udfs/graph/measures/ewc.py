"""Edge-weighted closeness (Bohn and Walchhofer).

ewc(i) is the sum over all other nodes j of llv(i, j) / hops(i, j), divided by (n - 1) times the largest weight.
hops(i, j) is the fewest edges from i to j, and llv(i, j) the mean weight of the last edge of such paths.
"""

import numpy as np

from centrality_udfs.engines.network import Shape
from centrality_udfs.graph.measures.declaration import Arrays, FromSearches, Measure, Words, ratio
from centrality_udfs.graph.paths.contenders import Needs


def ewc(network: Shape, sums: Arrays) -> dict[str, np.ndarray]:
    """`first_hop` is what the neighbours add, and the searches' `ewc` what all farther nodes add."""
    return _standardised(network, ewc=sums["first_hop"] + sums["ewc"], ewc_se=sums["ewc_se"])


def ewc_by_distance(network: Shape, sums: Arrays) -> dict[str, np.ndarray]:
    """The parts earned at 1, 2, 3 and more hops. They add up to ewc."""
    farther = np.maximum(0.0, sums["ewc"] - sums["ewc_2"] - sums["ewc_3"])
    return _standardised(network, ewc_1=sums["first_hop"], ewc_2=sums["ewc_2"], ewc_3=sums["ewc_3"], ewc_4_plus=farther)


def _standardised(network: Shape, **sums: np.ndarray) -> dict[str, np.ndarray]:
    scale = ratio(1.0, network.max_weight * (network.size - 1))
    return {name: value * scale for name, value in sums.items()}


MEASURES = (
    Measure(
        "ewc",
        "Who has close friends, and friends who have close friends?",
        FromSearches(Needs(ewc=True), ewc),
        ("ewc", "ewc_se"),
        Words("Near to strong ties", "Nearest to strong ties,", "their own and their contacts'.", place=3),
    ),
    Measure(
        "ewc_by_distance",
        "How far away is ewc earned?",
        FromSearches(Needs(ewc=True), ewc_by_distance),
        ("ewc_1", "ewc_2", "ewc_3", "ewc_4_plus"),
    ),
)
