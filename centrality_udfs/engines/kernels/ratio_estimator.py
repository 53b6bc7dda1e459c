"""The betweenness of the leading brokers, from the credits and profiles of `bisection_scaling`.

A pivot's credit to a candidate follows largely from its bin, and a search from the candidate tells how many nodes
each bin holds. So the sample need only say how the credits compare with those that their bins lead us to expect:
the ratio estimator of survey sampling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from centrality_udfs.engines.kernels.bisection_scaling import BINS
from centrality_udfs.engines.kernels.mirror_estimator import Estimate, divide

_SMOOTHING = np.array([1.0, 2.0, 3.0, 2.0, 1.0])
_POOLED = 0.25  # the share of a candidate's relative variance that is the typical one of all candidates
_ENOUGH_TO_COMPARE = 20


class Side(NamedTuple):
    """The estimate from the sources' or the targets' side, and the number of pivots `linked` to each candidate."""

    value: np.ndarray
    error: np.ndarray
    linked: np.ndarray


def estimate(credit: np.ndarray, bins: np.ndarray, weight: np.ndarray, counts: np.ndarray, size: int) -> Side:
    """Scores one component's candidates. `credit`, `bins` and `weight` are by pivot and candidate, with a weight of 0
    where a pivot did not look at one. `counts` is by candidate and bin, and all 0 for one that has no profile.

    The error is infinite where the sample says nothing.
    """
    plain = _ratio(credit, np.ones(credit.shape), weight, np.full(len(counts), float(size)))
    shape = _shape(credit, bins, weight)
    guided = _ratio(credit, shape[bins], weight, counts @ shape)
    # A bottleneck is unlike the others, and every pivot gives it about the same.
    takes_plain = (counts @ shape == 0) | (plain.error * guided.value < 0.6 * guided.error * plain.value)
    value, error = np.where(takes_plain, plain, guided)
    known = (value > 0) & ((credit * weight > 0).sum(axis=0) > 1)
    relative = np.maximum(divide(error, value * known, np.inf), divide(np.ones(1), weight.sum(axis=0))) ** 2
    typical = np.median(relative[known]) if known.any() else np.inf
    error = np.sqrt((1 - _POOLED) * relative + _POOLED * typical) * np.where(known, value, 1)
    return Side(value, error, (weight * (bins < BINS - 1)).sum(axis=0))


def sum_of_sides(sides: Sequence[Side]) -> Estimate:
    """On a directed graph, a pair counts on one of the two sides. Where few pivots of a side are linked to a candidate,
    they may all be too near it to count any. So the error allows for one more, which takes its share of the pairs."""
    values, errors, linked = np.swapaxes(sides, 0, 1)
    value, is_known = values.sum(axis=0), np.isfinite(errors)
    squares = np.where(is_known, errors, values) ** 2 + ((value - values) / (linked + 1)) ** 2
    return Estimate(value, np.where(is_known.any(axis=0), np.sqrt(squares.sum(axis=0)), np.inf))


def without_selection_bias(first: Estimate, fresh: Estimate) -> Estimate:
    """The candidates were chosen for their first estimates, which are therefore too high (the winner's curse). The
    fresh estimates show by how many standard errors."""
    known = (first.value > 0) & (first.error > 0) & (fresh.value > 0) & np.isfinite(fresh.error)
    if known.sum() < _ENOUGH_TO_COMPARE:
        return first
    relative = np.nan_to_num(divide(first.error, first.value))
    bias = max(0.0, np.median(np.log(first.value[known] / fresh.value[known]) / relative[known]))
    factor = np.exp(-bias * relative * known)
    return Estimate(first.value * factor, first.error * factor)


def inverse_variance_mean(first: Estimate, second: Estimate) -> Estimate:
    """Two independent estimates, weighted by the inverses of their relative variances."""
    with np.errstate(divide="ignore", invalid="ignore"):
        one, other = ((each.error / each.value) ** 2 for each in (first, second))
        weight = np.nan_to_num(one / (one + other))
    value = first.value + weight * (second.value - first.value)
    return Estimate(value, np.where(weight > 0, value * np.sqrt(np.nan_to_num(one) * (1 - weight)), first.error))


def _shape(credit: np.ndarray, bins: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The mean credit in each bin, over all candidates and relative to each one's own level."""
    shape = np.ones(BINS)
    for _ in range(3):
        level = divide((weight * credit).sum(axis=0), (weight * shape[bins]).sum(axis=0))
        sums = (np.bincount(bins.ravel(), (weight * part).ravel(), BINS) for part in (divide(credit, level), level > 0))
        shape = divide(*(convolve1d(each, _SMOOTHING, mode="constant") for each in sums))
    return shape


def _ratio(credit: np.ndarray, guide: np.ndarray, weight: np.ndarray, guide_total: np.ndarray) -> Estimate:
    """X sum(w y) / sum(w x), for credits y and a guide x whose total X is known; with the jackknife's error."""
    top, bottom = weight * credit, weight * guide
    level = divide(top.sum(axis=0), bottom.sum(axis=0))
    without = divide(top.sum(axis=0) - top, bottom.sum(axis=0) - bottom)
    return Estimate(guide_total * level, guide_total * np.sqrt(((without - level) ** 2).sum(axis=0)))
