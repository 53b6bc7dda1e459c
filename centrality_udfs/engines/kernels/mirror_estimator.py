"""Betweenness from a sample of Brandes' dependencies, for all engines. docs/betweenness.md derives each part.

Let R(x) be the number of sources whose dependency on a node exceeds x. Its betweenness, over ordered pairs, is the area
under R. A sample sees the many small dependencies well, and the few large ones hardly at all. But a source that sends
many targets through the node is a dependency of each of these targets, so the targets' curve is about the mirror image
of the sources', and the parts below the point where R(x) = x tell the rest. Undirected, the two curves are one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.runtime.native.compiled import kernel

# The sums of the dependencies under each of `caps`. The last cap is the component's size, which none reaches.
CAPPED = (*(f"dependency_{level}" for level in range(LANES - 1)), "dependency")
# Between two caps, the sample counts as much as the forecast from the band below if it has so many pivots there,
# or for a small sample this factor times the root of its size.
_ENOUGH_PIVOTS, _ENOUGH_PER_ROOT = 8.0, 0.5
_MODEL_ERROR = 0.05  # the share of the mirror image that is added to its error
_USUAL_BIAS = 0.1  # its least relative bias, when it is weighed against the plain sum
# A plain sum that lies so many of its errors from the mirror image shows that the image does not fit, as at a hub.
_CLEAR_GAP = 3
# Nodes are pooled in levels, by the doublings of their mirror image. Its bias may drift from one to the next.
LEVELS, _DRIFT = 34, 0.05
_UNSEEN_BIAS = 0.5  # the spread of that bias, before anything is seen


class Estimate(NamedTuple):
    value: np.ndarray
    error: np.ndarray


def divide(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    """`otherwise` where `bottom` is not above 0."""
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise), where=bottom > 0)


@kernel
def caps(size: int) -> np.ndarray:
    """One row, from 1 to the component's size in equal ratios."""
    limits = np.empty((1, LANES))
    for level in range(LANES):
        limits[0, level] = float(size) ** (level / (LANES - 1))
    return limits


class Curve(NamedTuple):
    """What the pivots see of R from one side: the `mirrored` part of the area, the `plain` sum with the variance that
    they show, and the area under R squared."""

    mirrored: Estimate
    plain: np.ndarray
    variance: np.ndarray
    squares: np.ndarray

    @classmethod
    def seen(
        cls, capped: np.ndarray, pooled: np.ndarray, variance: np.ndarray, size: np.ndarray, pivots: int
    ) -> "Curve":
        """`capped` has a row for each of CAPPED, scaled to the component's `size`, and `pooled` has their totals over
        the component. `variance` is that of the last."""
        upper = size ** (np.arange(LANES) / (LANES - 1))[:, None]
        width = np.diff(upper, axis=0, prepend=0)
        seen, usual = (np.maximum(np.diff(sums, axis=0, prepend=0), 0) / width for sums in (capped, pooled))
        fall = divide(usual[1:], usual[:-1]).clip(max=1)
        sources, trust = _sources(seen, fall, pivots / size / min(_ENOUGH_PIVOTS, _ENOUGH_PER_ROOT * pivots**0.5))
        area, slope = _mirrored(sources, upper, width)
        error = np.sqrt(_variance(sources, trust, slope, fall, size, pivots))
        return cls(Estimate(area, error), capped[-1], variance, (sources**2 * width).sum(axis=0))


class MirrorAndPlain(NamedTuple):
    """Two estimates of betweenness: the mirror image M has little noise, and the plain sum P has no bias."""

    mirrored: Estimate
    plain: Estimate

    @classmethod
    def of(cls, curves: Sequence[Curve], size: np.ndarray, pivots: int) -> "MirrorAndPlain":
        """From the one curve of an undirected graph, or the two of a directed one.

        A sample that misses the large dependencies also understates their variance. The other curve does not.
        """
        one, other = curves[0], curves[-1]
        mirrored = one.mirrored.value + other.mirrored.value
        weight = divide(one.squares, one.squares + other.squares, 0.5)
        plain = weight * one.plain + (1 - weight) * other.plain
        squared = np.maximum(mirrored, plain) ** 2
        first = np.maximum(one.variance, (size * other.squares - squared) / pivots)
        second = np.maximum(other.variance, (size * one.squares - squared) / pivots)
        if len(curves) == 1:
            return cls(one.mirrored, Estimate(plain / 2, np.sqrt(first) / 2))
        error = np.hypot(one.mirrored.error, other.mirrored.error)
        return cls(Estimate(mirrored, error), Estimate(plain, np.sqrt(weight**2 * first + (1 - weight) ** 2 * second)))

    def by_level(self, size: np.ndarray, row: np.ndarray, rows: int) -> np.ndarray:
        """The table for `factors`: the sums of P, M and P's variance by level. `row` is each node's component."""
        below, share = _level(self.mirrored.value, size)
        places, shares = np.r_[below, below + 1] + LEVELS * np.tile(row, 2), np.r_[1 - share, share]
        terms = self.plain.value, self.mirrored.value, self.plain.error**2
        return np.hstack([np.bincount(places, shares * np.tile(t, 2), rows * LEVELS).reshape(rows, -1) for t in terms])

    def blended(self, size: np.ndarray, factors: np.ndarray, row: np.ndarray) -> Estimate:
        """M + w (P - M), with w = b^2 / (b^2 + s^2) for M's likely bias b and P's error s."""
        below, share = _level(self.mirrored.value, size)
        factor = (1 - share) * factors[row, below] + share * factors[row, below + 1]
        mirrored = factor * self.mirrored.value
        plain, plain_error = self.plain
        mirrored_error = np.hypot(factor * self.mirrored.error, _MODEL_ERROR * mirrored)
        usual_bias = _USUAL_BIAS * np.maximum(mirrored, plain)
        squared_bias = np.maximum(usual_bias**2, (plain - mirrored) ** 2 - (_CLEAR_GAP * plain_error) ** 2)
        weight = divide(squared_bias, squared_bias + plain_error**2)
        error = mirrored_error + weight * (plain_error - mirrored_error)
        return Estimate(mirrored + weight * (plain - mirrored), error)


def factors(levels: np.ndarray) -> np.ndarray:
    """By component and level, sum(P) / sum(M), smoothed as a random walk that is weighted by the noise."""
    plain, mirrored, noise = np.hsplit(levels, 3)
    weight = divide(mirrored**2, noise + (1e-3 * mirrored) ** 2)
    steps = np.diff(np.eye(LEVELS), axis=0) / _DRIFT
    system = steps.T @ steps + (weight[:, :, None] + 1 / (LEVELS * _UNSEEN_BIAS**2)) * np.eye(LEVELS)
    return 1 + np.linalg.solve(system, (weight * (divide(plain, mirrored, 1.0) - 1))[:, :, None])[:, :, 0]


def _level(mirrored: np.ndarray, size: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The level below, and the share of the way to the next."""
    place = np.log2(1 + mirrored / size).clip(max=LEVELS - 2)
    return place.astype(np.int64), place % 1


def _sources(seen: np.ndarray, fall: np.ndarray, evidence_each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of R in each band between two caps, and how far that rests on the band's own pivots.

    The rest is a forecast from the band below, by the `fall` that is usual in the component.
    """
    sources, trust = seen.copy(), np.ones(seen.shape)
    for band in range(2, LANES):
        forecast = sources[band - 1] * fall[band - 1]
        evidence = (np.maximum(forecast, seen[band]) * evidence_each) ** 2
        trust[band] = evidence / (1 + evidence)
        sources[band] = forecast + trust[band] * (sources[band] - forecast)
    return sources, trust


def _mirrored(sources: np.ndarray, upper: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The area under R up to the crossing, less the square in its corner; and its slope in each band's mean.

    Inside a band R is taken to fall as 1 / x.
    """
    ratio, lower = upper[1], upper - width
    per_source, start = width / np.log(ratio), upper / ratio
    crossing = np.clip(np.sqrt(sources * per_source), lower, upper)
    slope = per_source * np.log(np.maximum(crossing, start) / start)
    return np.maximum((sources * slope - (crossing**2 - lower**2)).sum(axis=0), 0), slope


def _variance(
    sources: np.ndarray, trust: np.ndarray, slope: np.ndarray, fall: np.ndarray, size: np.ndarray, pivots: int
) -> np.ndarray:
    """The variance of M by the delta method. A pivot counts for each band that its dependency fills."""
    effect = slope.copy()
    for band in range(LANES - 2, 0, -1):
        effect[band] += (1 - trust[band + 1]) * fall[band] * effect[band + 1]
    gain = trust * effect
    squares = np.diff(np.cumsum(gain, axis=0) ** 2, axis=0, prepend=0)
    return np.maximum(size * (sources * squares).sum(axis=0) - (sources * gain).sum(axis=0) ** 2, 0) / pivots
