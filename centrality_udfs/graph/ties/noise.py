"""How much the ties' weights could have differed, if the records are a Poisson sample of how people behave.

A sum of faded records has the sum of their squares as its variance. For each person, that is condensed into one
figure, the `grain`: about what one more record would add to the weight of one of their ties.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa

from centrality_udfs.ingest.days import DAY
from centrality_udfs.settings import Settings

OF_TIES = ("calls", "duration", "first_contact", "last_contact")
SUMS = ("calls", "calls_variance", "duration", "duration_variance")


def of_ties(ties: pa.Table, as_of: int, settings: Settings) -> dict[str, np.ndarray]:
    """The `SUMS` of each tie. Its records between the first and the last are taken to be evenly spread, and their
    durations to vary as much as they are long."""
    records, calls, duration = settings.records, ties["calls"].to_numpy(), ties["duration"].to_numpy()

    def worth(column: str, unknown: float) -> np.ndarray:
        age = np.maximum(as_of - ties[column].cast(pa.int64()).to_numpy(), 0) / DAY
        fading = np.nan_to_num(np.exp(age * np.log(settings.ties.beta)), nan=unknown)
        return np.minimum(calls, max(records.call_weight, records.text_weight) * fading)

    first, last = worth("first_contact", 0.0), worth("last_contact", 1.0)
    variance = last**2 + (calls - last) * (first + last) / 2
    one_in_all = _over(variance, calls**2)
    return dict(zip(SUMS, (calls, variance, duration, duration**2 * one_in_all * (2 - one_in_all)), strict=True))


def grain(sums: Mapping[str, np.ndarray], settings: Settings) -> np.ndarray:
    """From each person's `SUMS`."""
    calls, duration, ties = sums["calls"], sums["duration"], settings.ties
    one_call, one_duration = _over(sums["calls_variance"], calls), _over(sums["duration_variance"], duration)
    if ties.weight != "strength":
        return one_call if ties.weight == "calls" else one_duration
    # A call moves both factors of the strength, so their covariance adds twice the variance of the calls.
    return _over(3 * one_call + _over(one_duration * calls, duration), 2 * (calls + ties.prior))


def edge_variance(weight: np.ndarray, one: np.ndarray, other: np.ndarray, settings: Settings) -> np.ndarray:
    """That of edges whose ends have the grains `one` and `other`. The end with the coarser grain has fewer records,
    and so the tie is stronger from its side."""
    how = "max" if settings.graph.directed else settings.graph.symmetrize
    grain = np.maximum(one, other) if how == "max" else np.minimum(one, other) if how == "min" else (one + other) / 2
    sides = 2 if how == "sum" else 1
    side = weight / sides
    if settings.ties.weight == "strength":
        # The tie's share p of the person's records is binomial, and its strength is about 2p / (1 + p).
        return sides**2 * grain * side * np.maximum(1 - side, 0) * (1 - side / 2) ** 2
    return sides**2 * grain * side


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
