"""Sources that search together, each in a vector lane."""

import numpy as np

from centrality_udfs.kernels.vectors import LANES


def batches(component: np.ndarray) -> np.ndarray:
    """The bounds of runs of up to LANES sources that share a component."""
    place = np.arange(len(component))
    begins = np.concatenate([[True], component[1:] != component[:-1]])[: len(component)]
    within = place - np.maximum.accumulate(np.where(begins, place, 0))
    return np.append(place[within % LANES == 0], len(component))


def share_of(count: int, task: int, tasks: int) -> np.ndarray:
    """The places of one task's sources. Neighbours stay together, since their searches keep in step."""
    return np.flatnonzero(np.arange(count) // LANES % tasks == task)
