"""How well a score tells positive cases from negative ones, with 95% intervals."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

_Z = 1.959964
TOP_PERCENTS = (1, 5, 10, 20)


class Interval(NamedTuple):
    value: float
    low: float
    high: float


class Placements(NamedTuple):
    """For each positive, the share of negatives below it; for each negative, that of positives above. A tie is half."""

    of_positives: np.ndarray
    of_negatives: np.ndarray

    @classmethod
    def of(cls, score: np.ndarray, label: np.ndarray) -> "Placements":
        rank = stats.rankdata(score)
        below = (rank[label] - stats.rankdata(score[label])) / (~label).sum()
        return cls(below, 1 - (rank[~label] - stats.rankdata(score[~label])) / label.sum())

    @property
    def high_predicts(self) -> bool:
        return bool(self.of_positives.mean() >= 0.5)

    @property
    def either_way(self) -> "Placements":
        """The placements of the score or of its negative, whichever has an AUC of at least 0.5."""
        return self if self.high_predicts else Placements(*(1 - each for each in self))

    def auc(self) -> Interval:
        """The area under the ROC curve. Its interval is symmetric in the log-odds, so it stays between 0 and 1."""
        auc, error = _mean_and_error(*self)
        if auc in (0, 1):  # the variance is 0, so use the exact bound for independent pairs that are all in one order
            least = 0.025 ** (1 / min(map(len, self)))
            return Interval(1.0, least, 1.0) if auc else Interval(0.0, 0.0, 1 - least)
        margin = _Z * error / (auc * (1 - auc))
        return Interval(auc, *special.expit(special.logit(auc) + np.array([-margin, margin])))

    def over(self, other: "Placements") -> Interval:
        """The difference of two AUCs on the same people."""
        gain, error = _mean_and_error(*(own - theirs for own, theirs in zip(self, other, strict=True)))
        return Interval(gain, gain - _Z * error, gain + _Z * error)


def judged(score: np.ndarray, label: np.ndarray, baselines: dict[str, Placements]) -> dict[str, float]:
    """The columns of `evaluate`. `lift` takes the highest scores, and `lift_N` the end that predicts."""
    own = Placements.of(score, label)
    figures = {"auc": own.auc(), "lift": lift(score, label, 10)}
    figures |= {f"over_{name}": own.either_way.over(each.either_way) for name, each in baselines.items()}
    figures |= {f"lift_{top}": lift(score if own.high_predicts else -score, label, top) for top in TOP_PERCENTS}
    ends = ("", "_low", "_high")
    return {key + end: value for key, each in figures.items() for end, value in zip(ends, each, strict=True)}


def lift(score: np.ndarray, label: np.ndarray, percent: int) -> Interval:
    """The top's rate of positives over everybody's, with Wilson's interval. Ties share the last places evenly."""
    size = -(-len(score) * percent // 100)
    border = np.partition(score, -size)[-size]
    rate = (label[score > border].sum() + label[score == border].mean() * (size - (score > border).sum())) / size
    centre, margin = rate + _Z**2 / (2 * size), _Z * np.sqrt(rate * (1 - rate) / size + (_Z / (2 * size)) ** 2)
    ends = (np.array([centre - margin, centre + margin]) / (1 + _Z**2 / size)).clip(0, 1)
    return Interval(rate / label.mean(), *ends / label.mean())


def _mean_and_error(of_positives: np.ndarray, of_negatives: np.ndarray) -> tuple[float, float]:
    """An AUC or the difference of two, and its standard error after DeLong et al. (1988)."""
    variance = sum(each.var(ddof=1) / len(each) for each in (of_positives, of_negatives))
    return float(of_positives.mean()), float(np.sqrt(variance))
