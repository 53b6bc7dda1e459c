"""The walkers of PageRank on one set of adjacency arrays, which is a whole graph or a block."""

from collections.abc import Mapping

import numpy as np

from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.settings import IterationSettings

NEGLIGIBLE = 1e-3  # of the tolerance: the walkers dwindle geometrically, and what is dropped adds up


def walk(
    given: Mapping[str, np.ndarray], going_on: np.ndarray, walking: np.ndarray, settings: IterationSettings
) -> np.ndarray:
    """How many arrive at each node, if `walking` set out from each.

    `going_on` is the share of a node's walkers that takes an arc of weight 1.
    """
    into = Adjacency.among(given, "arcs").matrix().T
    arrivals = np.zeros(len(walking))
    while walking.max() > NEGLIGIBLE * settings.tolerance:
        leaving = walking * going_on
        walking = into @ leaving + given["loop"] * leaving
        arrivals += walking
    return arrivals
