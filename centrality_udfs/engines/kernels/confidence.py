"""The chance that a group's leader by PCC would also lead if the weights were free of noise. See docs/groups.md.

A node's PCC is the length of its row of the weight matrix, projected on the leading eigenvectors. So it moves with
that length. But as far as the eigenvectors leave out part of the matrix, a little noise can also bring in others, and
then the lengths of the whole rows say better who is close behind.
"""

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri

_TRUST_IN_PCC, _MORE_VARIANCE = 0.8, 1.35  # both are fitted on simulated groups
_QUANTILES = ndtri((np.arange(32) + 0.5) / 32)
_EQUAL = 1e-6  # as a share of the leader's row
_OUT_OF_REACH = 5  # standard deviations
# Every person carries these twice. The two ratios are rough estimates, for which single precision is enough.
ERRORS = {"length": np.float64, "noise": np.float32, "partner": np.int64, "correlation": np.float32}
_TINY, _MOST_NOISE = np.finfo(float).tiny, 1e30


def errors(ids: np.ndarray, ends: np.ndarray, weight: np.ndarray, variance: np.ndarray) -> dict[str, np.ndarray]:
    """Each row's `length`, the `noise` in it, and its `correlation` with that of the `partner` who shares most of that.

    The noise is the standard deviation over the length.
    `ends` has two rows of places among the ids, for the edges inside the groups.
    """
    node, other, size = ends.ravel(), ends[::-1].ravel(), len(ids)
    length = np.sqrt(np.bincount(node, np.tile(weight**2, 2), size))
    slope, variance = weight / length[ends], _MORE_VARIANCE * variance  # the slope of a length, by an edge's weight
    deviation = np.sqrt(np.bincount(node, (variance * slope**2).ravel(), size))
    shared = np.tile(variance * slope[0] * slope[1] * (ends[0] != ends[1]), 2)
    covariance, partner = np.zeros(size), np.arange(size)
    np.maximum.at(covariance, node, shared)
    is_largest = shared == covariance[node]
    partner[node[is_largest]] = other[is_largest]
    return {
        "length": length,
        "noise": (deviation / (length + _TINY)).clip(max=_MOST_NOISE).astype(np.float32),
        "partner": ids[partner],
        "correlation": (covariance / (deviation * deviation[partner] + _TINY)).astype(np.float32),
    }


def chance_to_lead(people: dict[str, np.ndarray], leader: np.ndarray, is_rival: np.ndarray) -> np.ndarray:
    """For each of the people who is their own `leader`, the chance of being ahead of all their rivals.

    `people` has id, pcc and the ERRORS, and `leader` has each one's leader as a row. The errors are taken to be normal.
    Given the leader's error, the rivals are independent, and that one error is integrated out.
    """
    rows, people = np.flatnonzero(is_rival), people | {"variance": (people["noise"] * people["length"]) ** 2}
    gap = _gaps(people["pcc"], people["length"], leader)[rows]
    in_reach = gap <= _OUT_OF_REACH * np.sqrt(people["variance"][leader[rows]] + people["variance"][rows])
    rows, gap = rows[in_reach], gap[in_reach]
    first, rival = ({name: column[at] for name, column in people.items()} for at in (leader[rows], rows))
    correlation = np.where(rival["partner"] == first["id"], rival["correlation"], 0)
    correlation = np.where(first["partner"] == rival["id"], first["correlation"], correlation)
    shared = correlation * np.sqrt(first["variance"]) * np.sqrt(rival["variance"])
    least = (_EQUAL * first["length"]) ** 2 + _TINY
    spread = np.sqrt(first["variance"] + least)
    along = (first["variance"] - shared) / spread
    apart = np.sqrt(np.maximum(rival["variance"] - (shared / spread) ** 2, least))
    group, leaders = pd.factorize(leader[rows])
    ahead = [np.exp(np.bincount(group, log_ndtr((gap + error * along) / apart))) for error in _QUANTILES]
    chance = np.ones(len(leader))
    chance[leaders] = np.mean(ahead, axis=0)
    return chance


def _gaps(pcc: np.ndarray, length: np.ndarray, leader: np.ndarray) -> np.ndarray:
    """How far each is behind their leader: by PCC as far as that explains the group's matrix, and else by length."""
    explained, whole = (np.bincount(leader, values**2)[leader] for values in (pcc, length))
    trust = (explained / np.maximum(whole, _TINY)).clip(max=1) ** _TRUST_IN_PCC
    return trust * (pcc[leader] - pcc) + (1 - trust) * np.maximum(length[leader] - length, 0)
