"""From per-node sums to estimates with standard errors, for all engines. docs/paths.md gives the reasoning."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from centrality_udfs.engines.kernels.mirror_estimator import CAPPED, LEVELS, Curve, MirrorAndPlain, divide
from centrality_udfs.engines.kernels.pivot_sums import COST_OWN, HOP_OWN, SUMS

# By side. The error of closeness is that of reach^2 / distance.
BY_COST = ("reach", "distance", "harmonic", "closeness_se", "harmonic_se")
BY_HOPS = ("ewc", "ewc_2", "ewc_3", "ewc_se")
# For each sum: the pivots' weight, their total of it as given to others, and as earned by themselves.
_AT_PIVOTS = {
    "distance": ("pivot", "pivot_distance", "pivot_distance"),
    "harmonic": ("pivot", "pivot_harmonic", "pivot_harmonic"),
    "ewc": ("hop_pivot", "pivot_given", "pivot_ewc"),
}
_ADDED = (*COST_OWN, *HOP_OWN, *CAPPED, "reach")
_TOTALS = (*_ADDED, *(f"{name}_at_pivots" for name in _AT_PIVOTS), "ewc_squared", "ewc_gap_squared")
LEVEL_TOTALS = tuple(f"level_{number}" for number in range(3 * LEVELS))
# The nodes' true gaps in ewc spread by at least this share, and more in a small component, where fewer edges
# average out. A gap of so many errors stands by itself.
_LEAST_GAP, _GAP_TIMES_ROOT, _CLEAR_GAP = 0.003, 1.3, 5
# Pivots that all agree may still have missed some nodes. So the errors allow for _MISSED pivots' worth of nodes on a
# directed graph, and for _MISSED_PART of one pivot's on an undirected one.
_MISSED, _MISSED_PART = 1.5, 0.25

Columns = dict[str, np.ndarray]


class Draws(NamedTuple):
    """How the pivots were drawn."""

    pivots: int  # in each sampled component
    exact_up_to: int  # components with more nodes are sampled
    directed: bool
    sides: tuple[str, ...]  # the prefixes of a bundle's sums
    nearness: float  # the largest 1 / cost of any arc
    weight: float  # the largest weight of any arc

    @property
    def totals(self) -> list[str]:
        return [side + name for side in self.sides for name in _TOTALS]

    @property
    def columns(self) -> list[str]:
        return [*(side + name for side in self.sides for name in BY_COST), *BY_HOPS, "dependency", "dependency_se"]

    def covers(self, sums: Columns) -> np.ndarray:
        return sums["component_size"] > self.exact_up_to

    def means(self, sums: Columns, side: str) -> Columns:
        """One side's sums as means over the pivots. Sums of squares and products are divided by pivots^2."""
        power = {name: 2 if name.endswith(("_sq", "_by")) else 1 for name in SUMS}
        return sums | {name: sums[side + name] / self.pivots ** power[name] for name in SUMS}


class Pooled(NamedTuple):
    """By sampled component: its `Draws.totals`, and the `mirror_estimator.factors`."""

    totals: pd.DataFrame
    factors: np.ndarray


def component_totals(sample: Draws, bundle: Columns) -> pd.DataFrame:
    """These nodes' part of `Draws.totals`, by component."""
    found, sampled = Columns(), sample.covers(bundle)
    for side in sample.sides:
        sums = sample.means(bundle, side)
        terms = {name: sums[name] for name in _ADDED}
        terms |= {f"{name}_at_pivots": sums[name] * sums[weight] for name, (weight, _, _) in _AT_PIVOTS.items()}
        terms["ewc_squared"] = sums["ewc"] ** 2
        terms["ewc_gap_squared"] = sums["ewc_gap"] ** 2 - _variance(sums, "ewc_gap", sample.pivots)
        found |= {side + name: values for name, values in terms.items()}
    return pd.DataFrame(found)[sampled].groupby(bundle["component"][sampled]).sum()


def level_totals(sample: Draws, totals: pd.DataFrame, bundle: Columns) -> pd.DataFrame:
    """These nodes' part of LEVEL_TOTALS, by component."""
    sampled = sample.covers(bundle)
    bundle = {name: values[sampled] for name, values in bundle.items()}
    row, components = pd.factorize(bundle["component"])
    both = _betweenness(sample, _by_side(sample, totals, bundle))
    levels = both.by_level(bundle["component_size"], row, len(components)) if len(row) else None
    return pd.DataFrame(levels, components, LEVEL_TOTALS, float)


def estimates(sample: Draws, pooled: Pooled | None, bundle: Columns) -> Columns:
    """`Draws.columns`. Where every node was a pivot, the errors are 0."""
    sampled, pivots = sample.covers(bundle), sample.pivots
    known = {name: np.zeros(len(sampled)) if name.endswith("_se") else bundle[name] for name in sample.columns}
    known["dependency"] = bundle["dependency"] / (1 if sample.directed else 2)
    known["ewc"] = bundle["ewc"] + bundle["ewc_gap"]
    if pooled is None or not sampled.any():
        return known
    sides, found = _by_side(sample, pooled.totals, bundle), Columns()
    for side, (sums, total) in zip(sample.sides, sides, strict=True):
        own = _directed(sums, total, sample) if sample.directed else _undirected(sums, total, sample)
        found |= {side + name: own[name] for name in BY_COST}
        if not side:
            found |= _with_gap(own, sums, total, sample)
    row = pooled.totals.index.get_indexer(bundle["component"])
    value, error = _betweenness(sample, sides).blended(bundle["component_size"], pooled.factors, row)
    one_pivot = bundle["component_size"] / pivots
    error = _at_upper_end(value, error**2, one_pivot) if sample.directed else np.hypot(error, one_pivot)
    found |= {"dependency": value, "dependency_se": error}
    if pivots == 1:  # one draw says nothing about its own spread
        found |= {name: np.full(len(sampled), np.nan) for name in found if name.endswith("_se")}
    return {name: np.where(sampled, found[name], value) for name, value in known.items()}


def _by_side(sample: Draws, totals: pd.DataFrame, bundle: Columns) -> list[tuple[Columns, Columns]]:
    """The nodes' means, and the totals of their components."""
    total = dict(zip(totals.columns, totals.reindex(bundle["component"], fill_value=0.0).to_numpy().T, strict=True))
    return [(sample.means(bundle, side), {name: total[side + name] for name in _TOTALS}) for side in sample.sides]


def _to_size(sums: Columns, total: Columns) -> np.ndarray:
    """The weights add up to the number of nodes only on average; this factor makes them do so exactly."""
    return divide(sums["component_size"], total["pivot"])


def _bessel(pivots: int) -> float:
    return pivots / max(pivots - 1, 1)


def _variance(sums: Columns, name: str, pivots: int) -> np.ndarray:
    return _bessel(pivots) * np.maximum(0, sums[f"{name}_sq"] - sums[name] ** 2 / pivots)


def _undirected(sums: Columns, total: Columns, sample: Draws) -> Columns:
    """Most of the error is common to all nodes: the sample is a little remote, or its ties a little heavy.
    The pivots' own scores are known exactly, so that error is measured on them and taken out."""
    found, pivots = {"reach": sums["component_size"] - 1.0}, sample.pivots
    for name, (weight, given, earned) in _AT_PIVOTS.items():
        # A pivot's estimate lacks its own draw, hence Bessel's factor.
        correction = divide(total[earned], _bessel(pivots) * total[f"{name}_at_pivots"], 1.0)
        # What remains is how far each pivot's part strays from its usual share of that pivot's total.
        share = divide(sums[name], total[given])
        residual = sums[f"{name}_sq"] - 2 * share * sums[f"{name}_by"] + share**2 * total[f"{given}_sq"]
        is_pivot = sums[weight] > 0
        found[name] = np.where(is_pivot, divide(sums[earned], sums[weight]), correction * sums[name])
        least = _MISSED_PART / pivots * (found[name] + (sums["first_hop"] if name == "ewc" else 0))
        error = np.maximum(correction * np.sqrt(_bessel(pivots) * np.maximum(0, residual)), least)
        found[f"{name}_se"] = np.where(is_pivot, 0, error)
    return found | {"closeness_se": divide(found["reach"] ** 2 * found["distance_se"], found["distance"] ** 2)}


def _directed(sums: Columns, total: Columns, sample: Draws) -> Columns:
    """Plain weighted sums. Closeness is reach^2 / distance, so its error comes from both (the delta method)."""
    reach, distance, pivots = sums["reach"], sums["distance"], sample.pivots
    squares = (
        4 * divide(sums["reach_sq"], reach**2)
        - 4 * divide(sums["distance_by"], reach * distance)
        + divide(sums["distance_sq"], distance**2)
    )
    bounded = np.minimum(_to_size(sums, total), divide(sums["component_size"] - 1, reach))
    relative = _bessel(pivots) * np.maximum(0, squares - 1 / pivots)
    missed = _MISSED * sums["component_size"] / pivots
    closeness = bounded * divide(reach**2, distance)
    usual_nearness = divide(total["pivot_harmonic"], total["reach"], sample.nearness)
    usual_ewc = divide(total["pivot_given"], total["reach"] * (total["pivot_given"] > 0), sample.weight / 2)
    return {
        **{name: bounded * sums[name] for name in ("reach", "distance", "harmonic")},
        "ewc": sums["ewc"],
        "closeness_se": _at_upper_end(closeness, closeness**2 * relative, missed * usual_nearness),
        "harmonic_se": _at_upper_end(sums["harmonic"], _variance(sums, "harmonic", pivots), missed * usual_nearness),
        "ewc_se": _at_upper_end(sums["ewc"], _variance(sums, "ewc", pivots), missed * usual_ewc),
    }


def _at_upper_end(value: np.ndarray, variance: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """The standard error at the upper end of the 95% interval, as in Wilson's interval. If a sum of a few uneven
    terms comes out too low, so does its variance."""
    growth = 1.96 / 2 * divide(variance, value)
    return growth + np.sqrt(variance + growth**2 + missed**2)


def _with_gap(found: Columns, sums: Columns, total: Columns, sample: Draws) -> Columns:
    """Which of a pivot's edges a node's paths happen to end on is mostly chance, and the largest part of the noise
    in ewc. So that gap counts only as far as the gaps of the component vary more than their noise explains."""
    gap, noise = sums["ewc_gap"], _variance(sums, "ewc_gap", sample.pivots)
    least = _LEAST_GAP**2 + _GAP_TIMES_ROOT**2 / sums["component_size"]
    real = np.maximum(divide(total["ewc_gap_squared"], total["ewc_squared"]), least) * sums["ewc"] ** 2
    trust = np.maximum(divide(real, real + noise), 1 - divide(_CLEAR_GAP**2 * noise, gap**2, 1.0))
    unknown = sample.directed | (sums["hop_pivot"] == 0)
    value = found["ewc"] + unknown * trust * gap * divide(found["ewc"], sums["ewc"])
    parts = {part: sums[part] * divide(value, sums["ewc"] + gap) for part in ("ewc_2", "ewc_3")}
    return {"ewc": value, "ewc_se": np.sqrt(found["ewc_se"] ** 2 + unknown * trust * noise), **parts}


def _betweenness(sample: Draws, sides: list[tuple[Columns, Columns]]) -> MirrorAndPlain:
    curves, size = [], np.maximum(sides[0][0]["component_size"], 2.0)
    for sums, total in sides:
        to_size = _to_size(sums, total)
        capped, pooled = np.stack([sums[name] for name in CAPPED]), np.stack([total[name] for name in CAPPED])
        variance = to_size**2 * _variance(sums, "dependency", sample.pivots)
        curves.append(Curve.seen(to_size * capped, pooled, variance, size, sample.pivots))
    return MirrorAndPlain.of(curves, size, sample.pivots)
