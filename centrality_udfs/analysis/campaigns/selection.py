"""Greedy picks on ever larger samples of reverse reachable sets, with the bounds of Tang et al.'s OPIM."""

import math
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.interface import Sampler, Sets
from centrality_udfs.engines.kernels.cascades import greedy_cover

RISK = 0.01
_GREEDY = 1 - 1 / math.e
_LEAST_GROWTH, _GROWTH, _MOST_ROUNDS = 1.5, 8, 20
# A sample is large enough once a second one confirms the picks' reach to 1%, and their standard error is 0.5%.
_OVERFIT, _ENOUGH_COVERED = 0.01, 40_000
_ENOUGH_FOR_A_PICK = 1000  # sets, which give its own reach a standard error of 3%
_SHARE_OF_A_HUB = 0.1  # of the sample's memory
_FEWEST_MEMBERS, _MOST_MEMBERS = 4_000_000, 200_000_000
_LOG_RISK = math.log(2 * _MOST_ROUNDS / RISK)


class Choice(NamedTuple):
    """`added` has, for each pick, the number of sets that it was the first to cover in a sample that played no part in
    choosing it. That sample had `rate` sets for each node.

    No picks reach more than `best` people. The last sample `overrated` its picks by this share.
    """

    picks: np.ndarray
    added: np.ndarray
    rate: np.ndarray
    best: float
    overrated: float

    @property
    def reach(self) -> np.ndarray:
        return self.added / self.rate

    @property
    def error(self) -> np.ndarray:
        """A pick that covers no set may well have covered one."""
        return np.sqrt(np.maximum(self.added, 1)) / self.rate

    @property
    def guarantee(self) -> float:
        """The share of the best possible reach that the picks have at least, but for a chance of RISK."""
        rates, sample = np.unique(self.rate, return_inverse=True)
        covered = np.bincount(sample, self.added)
        least = (np.sqrt(covered + 2 * _LOG_RISK / 9) - math.sqrt(_LOG_RISK / 2)) ** 2 - _LOG_RISK / 18
        return float((np.maximum(least, 0) / rates).sum() / self.best)


class _Round(NamedTuple):
    """The `picks` cover `promised` sets of one sample. `added` and their `members` are counted in a second one."""

    picks: np.ndarray
    promised: int
    added: np.ndarray
    members: np.ndarray
    all_members: int


def choose(
    count: int, seed: int, budget: int, largest_component: int, sampler: Sampler, allowed_ids: np.ndarray
) -> Choice:
    """Samples until every pick is settled, or the sample fills the `budget` of bytes.

    Settled picks are kept, and later samples leave out the sets that they cover. A hub's sets would fill the memory.
    """
    allowed, taken = np.isin(sampler.ids, allowed_ids), np.zeros(len(sampler.ids), bool)
    room = min(max(budget // sampler.bytes_per_member, _FEWEST_MEMBERS), _MOST_MEMBERS)
    rate = min(max(room // largest_component, 64), 50_000) / len(allowed)  # any set may hold a whole component
    picks, added, rates = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count)
    settled, best = 0, math.inf
    for turn in range(_MOST_ROUNDS):
        found = _round(sampler, allowed & ~taken, taken, count - settled, rate, np.random.default_rng([seed, turn]))
        picks[settled:], added[settled:], rates[settled:] = found.picks, found.added, rate
        if not settled:
            best = min(best, _most_covered(found.promised) / rate)
        for_the_sum = _growth_for_the_sum(found, rate * (added / rates).sum())
        is_full = room < _LEAST_GROWTH * found.all_members
        is_clear = found.added >= _ENOUGH_FOR_A_PICK
        is_hub = found.members > _SHARE_OF_A_HUB * max(found.all_members, room / 10)
        is_settled = is_clear | is_hub if is_full else is_clear & (is_hub | (not for_the_sum))
        newly = int(is_settled.cumprod().sum())
        settled += newly
        taken[found.picks[:newly]] = True
        for_each = _growth(_ENOUGH_FOR_A_PICK, found.added.min())
        most = room / max(found.all_members - found.members[:newly].sum(), rate * len(allowed))
        if settled == count or most < _LEAST_GROWTH:
            break
        rate *= min(max(for_the_sum, for_each, _LEAST_GROWTH), most)
    return Choice(sampler.ids[picks], added, rates, best, 1 - found.added.sum() / max(found.promised, 1))


def _most_covered(promised: int) -> float:
    """The sets that the best picks would cover at most, where the greedy ones cover so many."""
    return (math.sqrt(promised / _GREEDY + _LOG_RISK / 2) + math.sqrt(_LOG_RISK / 2)) ** 2


def _growth_for_the_sum(found: _Round, covered: float) -> float:
    """`covered` includes what the settled picks would cover in a sample of this size."""
    if found.promised - found.added.sum() > _OVERFIT * covered:
        return _GROWTH
    return _growth(_ENOUGH_COVERED, covered)


def _growth(wanted: int, found: float) -> float:
    """The factor by which a sample should grow; 0 if it is large enough."""
    return 0 if found >= wanted else min(_GROWTH, 1.1 * wanted / max(found, 1))


def _round(
    sampler: Sampler, allowed: np.ndarray, taken: np.ndarray, count: int, rate: float, random: np.random.Generator
) -> _Round:
    first_seed, second_seed = random.integers(2**31, size=2).tolist()
    picks, promised = greedy_cover(*_joined(list(sampler.draw(rate, first_seed, taken))), allowed, count)
    place, (added, held) = np.full(len(allowed), count, np.int32), np.zeros((2, count + 1), np.int64)
    place[picks] = np.arange(count)
    for first, members in sampler.draw(rate, second_seed, taken):
        if len(members):
            covered_by = np.minimum.reduceat(place[members], first[:-1])
            added += np.bincount(covered_by, minlength=count + 1)
            held += np.bincount(covered_by, np.diff(first), count + 1).astype(np.int64)
    return _Round(picks, promised, added[:-1], held[:-1], held.sum())


def _joined(parts: list[Sets]) -> Sets:
    sizes = np.concatenate([np.diff(part.first) for part in parts])
    return Sets(np.r_[0, sizes.cumsum()], np.concatenate([part.members for part in parts]))
