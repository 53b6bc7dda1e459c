"""The odds that a number is a service, from how its ties differ from those of the people in the same records.

The log odds are a weighted sum of six terms, with the weights of a logistic regression on simulated networks. Each
term compares the number with the records at hand, so one that those records cannot show counts for nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from centrality_udfs.graph.ties.services.signals import HOURS

_BASE, _STRANGERS = -6.4, 3.4
_MOST_OF_A_PERSON = 500  # contacts
_BUSY, _LEAST_BUSY = 0.95, 20.0  # a quantile of the people's contacts, and the least that it is taken to be
_LOWEST_SCORE = -4.0  # a few customers who call very often must not clear a large service
_LINKS_RATIO = (1 / 7, 3)  # to the usual ones; beyond these it is no further evidence
_A_FEW_LINKS = 1.5
_TIGHT_GROUP = 0.25  # of all pairs of its members have a tie
_LEAST_VARIANCE = 0.01
_QUARTILES_APART = 1.35  # standard deviations, in a normal distribution
# The concentrations of two Dirichlet distributions around the usual hours: for hours of one's own, and for a person's.
_OWN_HOURS, _USUAL_HOURS = 6, 100


class Spread(NamedTuple):
    """Of a figure among people. Its variance is `between` people, plus `noise` over the number of contacts."""

    mean: float
    between: float
    noise: float

    @classmethod
    def of(cls, sample: pd.DataFrame, figure: str) -> "Spread":
        """Four fifths of the variance are taken for noise, but the busier people may show that they differ more."""
        variance, busier = max(float(sample[figure].var(ddof=0)), _LEAST_VARIANCE), _busier(sample)
        noise = 0.8 * variance / (1 / sample["contacts"]).mean()
        low, high = busier[figure].quantile([0.25, 0.75])
        among_busier = ((high - low) / _QUARTILES_APART) ** 2 - noise * (1 / busier["contacts"]).mean()
        return cls(float(sample[figure].mean()), max(0.2 * variance, float(among_busier)), float(noise))

    def score(self, values: pd.Series, contacts: pd.Series) -> pd.Series:
        """In standard deviations."""
        return (values - self.mean) / np.sqrt(self.between + self.noise / contacts)


def _busier(sample: pd.DataFrame) -> pd.DataFrame:
    return sample[sample["contacts"] >= sample["contacts"].quantile(0.75)]


class Usual(NamedTuple):
    """What the numbers of a sample are like. Nearly all of them are people.

    `busy` is a number of contacts, and `hours` are shares. `links` are for each contact, and beyond chance.
    """

    busy: float
    outgoing_share: Spread
    evenness: Spread
    talk_evenness: Spread
    hours: np.ndarray
    own_hours: float
    links: float = 0.0

    @classmethod
    def of(cls, sample: pd.DataFrame) -> "Usual":
        contacts = sample["contacts"]
        hours = (sample[HOURS].to_numpy() / contacts.to_numpy()[:, None]).sum(axis=0) + 0.01
        hours /= hours.sum()
        return cls(
            busy=max(float(contacts.quantile(_BUSY)), _LEAST_BUSY),
            # Where only some people's calls are recorded, the others seem to place few.
            outgoing_share=Spread.of(sample, "outgoing_share")._replace(
                mean=float(_busier(sample)["outgoing_share"].median())
            ),
            evenness=Spread.of(sample, "evenness"),
            talk_evenness=Spread.of(sample, "talk_evenness"),
            hours=hours,
            own_hours=max(float(np.median(_keeping_own_hours(_busier(sample), hours))), 0.0),
        )

    def with_links(self, sample: pd.DataFrame) -> "Usual":
        asked = sample[sample["witnesses"] > 1]
        beyond_chance = (asked["links"] - asked["links_by_chance"]).clip(lower=0) / _room_for_links(asked)
        return self._replace(links=float(beyond_chance.mean()) if len(asked) else 0.0)


def log_odds(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """A number whose contacts are one tight group is no way between strangers, and is taken for a member."""
    is_member = numbers["links"] >= _TIGHT_GROUP * numbers["contacts"] * (numbers["contacts"] - 1) / 2
    return (_from_own_ties(numbers, usual) + _STRANGERS * lack_of_links(numbers, usual)).mask(is_member, -np.inf)


def may_be_services(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Whether the odds would be above even, if none of a number's contacts knew another."""
    return _from_own_ties(numbers, usual) - _STRANGERS * np.log(_LINKS_RATIO[0]) > 0


def size(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Few contacts speak strongly for a person, and many only weakly for a service, until they are more than any
    person has."""
    against_busy, beyond_people = (np.log(numbers["contacts"] / each) for each in (usual.busy, _MOST_OF_A_PERSON))
    return against_busy.clip(upper=0) + 0.2 * against_busy.clip(lower=0) + beyond_people.clip(lower=0)


def one_sidedness(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """People call about as often as they are called."""
    return usual.outgoing_share.score(numbers["outgoing_share"], numbers["contacts"]).abs()


def evenness(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """A few contacts take most of a person's calls."""
    return usual.evenness.score(numbers["evenness"], numbers["contacts"]).clip(lower=_LOWEST_SCORE)


def talk_evenness(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """A few contacts take even more of a person's talk time."""
    return usual.talk_evenness.score(numbers["talk_evenness"], numbers["contacts"]).clip(lower=_LOWEST_SCORE)


def own_hours(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Offices close. In some records, busy people keep hours of their own too."""
    return pd.Series(_keeping_own_hours(numbers, usual.hours) - usual.own_hours, numbers.index)


def _keeping_own_hours(numbers: pd.DataFrame, usual_hours: np.ndarray) -> np.ndarray:
    """The log likelihood ratio for that, on a scale that is logarithmic for large values."""
    counts = numbers[HOURS].to_numpy()

    def log_likelihood(concentration: float) -> np.ndarray:
        prior = concentration * usual_hours
        in_all = gammaln(concentration) - gammaln(concentration + counts.sum(axis=1))
        return in_all + (gammaln(counts + prior) - gammaln(prior)).sum(axis=1)

    return np.arcsinh(log_likelihood(_OWN_HOURS) - log_likelihood(_USUAL_HOURS))


def lack_of_links(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """A person's contacts know each other. Counts within the noise of chance are all alike."""
    noise = _A_FEW_LINKS + 2 * np.sqrt(numbers["links_by_chance"])
    found = (numbers["links"] - numbers["links_by_chance"]).clip(lower=0)
    return -np.log(((found + noise) / (usual_links(numbers, usual) + noise)).clip(*_LINKS_RATIO))


def usual_links(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    """Those beyond chance that a person's witnesses would have."""
    return usual.links * _room_for_links(numbers)


def _room_for_links(numbers: pd.DataFrame) -> pd.Series:
    """A link is seen only if both its ends are witnesses."""
    return numbers["witnesses"] * (numbers["witnesses"] - 1) / (numbers["contacts"] - 1).clip(lower=1)


_WEIGHTS: dict[Callable[[pd.DataFrame, Usual], pd.Series], float] = {
    size: 5.8,
    one_sidedness: 1.5,
    evenness: 1.9,
    talk_evenness: 1.1,
    own_hours: 0.6,
}


def _from_own_ties(numbers: pd.DataFrame, usual: Usual) -> pd.Series:
    return _BASE + sum(weight * term(numbers, usual) for term, weight in _WEIGHTS.items())
