"""The odds that a number is a service, from how its ties differ from those of the people in the same records.

    log odds = a + b ln(contacts / busy) + c evenness score + d ln(usual two-way / two-way) + e ln(usual links / links)

The weights are a logistic regression's on simulated networks. Every term compares with the records at hand, so the
rule holds for a week as for a year, and a signal that those records do not have counts for nothing.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

_BASE, _SIZE, _EVEN, _ONE_WAY, _STRANGERS = -9.0, 2.4, 2.4, 1.1, 3.9
_BUSY = 0.95  # the quantile of the people's contacts
_LEAST_SPREAD, _MOST_UNEVEN = 0.1, -4.0
_FEWEST_LINKS = 1 / 7  # as a share of the usual ones; fewer are no further evidence
_A_FEW_LINKS = 1.5


class Usual(NamedTuple):
    """What the numbers of a sample are like. Nearly all of them are people.

    `busy` and `typical` are numbers of contacts. `links` are for each contact, and beyond chance.
    """

    busy: float
    typical: float
    evenness: float
    evenness_spread: float
    two_way_share: float
    links: float = 0.0

    @classmethod
    def of(cls, sample: pd.DataFrame) -> "Usual":
        contacts, evenness = sample["contacts"], sample["evenness"]
        return cls(
            busy=float(contacts.quantile(_BUSY)),
            typical=float(1 / (1 / contacts).mean()),
            evenness=float(evenness.mean()),
            evenness_spread=max(float(evenness.std(ddof=0)), _LEAST_SPREAD),
            two_way_share=float((sample["two_way"] / contacts).mean()),
        )

    def with_links(self, sample: pd.DataFrame) -> "Usual":
        asked = sample[sample["witnesses"] > 1]
        beyond_chance = (asked["links"] - asked["links_by_chance"]).clip(lower=0) / _room_for_links(asked)
        return self._replace(links=float(beyond_chance.mean()) if len(asked) else 0.0)


def log_odds(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    return _from_own_ties(numbers, usual) + _STRANGERS * lack_of_links(numbers, usual)


def may_be_services(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Whether the odds would be above even, if none of a number's contacts knew another."""
    return _from_own_ties(numbers, usual) - _STRANGERS * np.log(_FEWEST_LINKS) > 0


def size(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    return np.log(numbers["contacts"] / usual.busy)


def evenness_score(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """In standard deviations. Most of the spread among people is the noise of their few contacts."""
    spread = usual.evenness_spread * np.sqrt(0.2 + 0.8 * usual.typical / numbers["contacts"])
    return ((numbers["evenness"] - usual.evenness) / spread).clip(lower=_MOST_UNEVEN)


def lack_of_replies(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    return np.log((usual.two_way_share * numbers["contacts"] + 1) / (numbers["two_way"] + 1)).clip(lower=0)


def lack_of_links(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Counts within the noise of chance are all alike."""
    noise = _A_FEW_LINKS + 2 * np.sqrt(numbers["links_by_chance"])
    found = (numbers["links"] - numbers["links_by_chance"]).clip(lower=0)
    return -np.log(((found + noise) / (usual_links(numbers, usual) + noise)).clip(_FEWEST_LINKS, 1))


def usual_links(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Those beyond chance that a person's witnesses would have."""
    return usual.links * _room_for_links(numbers)


def _room_for_links(numbers: pd.DataFrame) -> pd.Series:
    """A link is seen only if both its ends are witnesses."""
    return numbers["witnesses"] * (numbers["witnesses"] - 1) / (numbers["contacts"] - 1).clip(lower=1)


def _from_own_ties(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    return (
        _BASE
        + _SIZE * size(numbers, usual)
        + _EVEN * evenness_score(numbers, usual)
        + _ONE_WAY * lack_of_replies(numbers, usual)
    )
