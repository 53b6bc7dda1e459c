"""The formula of tie strength (Li et al., equations 8, 9 and 14), with a prior."""

import numpy as np


def factors(
    person: np.ndarray, calls: np.ndarray, duration: np.ndarray, prior: float, mean_duration: float
) -> dict[str, np.ndarray]:
    """The strength of each tie to the `person` whose side of it this row is. All rows of a person must be here.

    f and d are the tie's faded calls and duration, and F and D their sums over the person's ties. The prior acts as k
    further calls to somebody else, each of the mean duration m.

        frequency factor  FF = f / (F - f + k)
        closeness factor  CF = d / (D - d + k m)
        strength          T / (1 + T), where T = FF + CF
    """
    frequency = _evidence(calls, np.bincount(person, calls)[person] - calls + prior)
    closeness = _evidence(duration, np.bincount(person, duration)[person] - duration + prior * mean_duration)
    tie = frequency + closeness
    strength = np.divide(tie, 1 + tie, out=np.ones(len(tie)), where=tie < np.inf)
    return {"frequency_factor": frequency, "closeness_factor": closeness, "strength": strength}


def _evidence(support: np.ndarray, against: np.ndarray) -> np.ndarray:
    """support / against, where 0 / 0 is 0 and x / 0 is infinite."""
    return np.divide(support, against, out=np.where(support == 0, 0, np.inf), where=against > 0)
