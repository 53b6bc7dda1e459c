"""How pivots are drawn. All engines follow these rules, in integers, and so draw the same ones.

A component's nodes are lined up depth first along the cheapest paths from its strongest node, so that
neighbours in the line see the graph alike. Each node has a mass. The line is cut into strata of equal mass,
one pivot is drawn from each, and its weight is the inverse of its chance.
"""

from typing import Any, NamedTuple

import numpy as np

KINDS = ("cost", "hop")
EVEN = "even"  # the pivots that settle the top, for which all masses are 1


class PivotPlan(NamedTuple):
    """One draw: so many pivots for each component that is not solved exactly. Draws are numbered from 0."""

    pivots: int
    seed: int
    draw: int
    even: int = 0  # as many of the kind EVEN


def cost_mass(distance: Any, mean_distance: Any) -> Any:
    """Remote nodes vary most in what they see, and their paths cross the most others."""
    return _before_rounding(distance / mean_distance + 0.25)


def hop_mass(root_mean_square: Any, mean: Any) -> Any:
    """A pivot's part in ewc grows with its weights."""
    return _before_rounding(root_mean_square / mean + 0.02)


def positions(plan: PivotPlan, kind: str, component: int, total_mass: int) -> np.ndarray:
    """Gives one random point in each stratum of the line."""
    count = plan.even if kind == EVEN else plan.pivots
    within = np.random.default_rng([plan.seed, (*KINDS, EVEN).index(kind), component, plan.draw]).random(count)
    points = (np.arange(count) + within) * total_mass / max(count, 1)
    return np.minimum(points.astype(np.int64), total_mass - 1)


def pivot_weight(mass: Any, total_mass: Any) -> Any:
    """Gives the weight in a sample of one; the estimators divide by the number of pivots."""
    return total_mass / mass


def _before_rounding(relative: Any) -> Any:
    """Masses are rounded down. The odd offset keeps round inputs off the integers, where a last bit decides."""
    return 64 * relative + 1.3791
