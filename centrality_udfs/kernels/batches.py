"""Sources that search together, each in a vector lane."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from centrality_udfs.kernels.vectors import LANES

_MOST_REPORTS = 24
_listeners: list[Callable[[int], object]] = []


def batches(component: np.ndarray) -> np.ndarray:
    """The bounds of runs of up to LANES sources that share a component."""
    place = np.arange(len(component))
    begins = np.concatenate([[True], component[1:] != component[:-1]])[: len(component)]
    within = place - np.maximum.accumulate(np.where(begins, place, 0))
    return np.append(place[within % LANES == 0], len(component))


def in_batches(search: Callable[[np.ndarray], np.ndarray], sources: tuple) -> np.ndarray:
    """Calls `search` with the bounds of a few batches at a time, in even parts of the work.

    It gives a row for each source, 0 but for those. `sources` are (node, weight, its component's first node,
    that one's end).
    """
    start, stop = sources[2:]
    bounds, found = batches(start), search(np.zeros(1, np.int64))
    covered = np.append(0, np.cumsum(stop - start))[bounds]
    marks = covered[-1] * np.arange(_MOST_REPORTS + 1) // _MOST_REPORTS
    for first, last in pairwise(np.unique(np.searchsorted(covered, marks))):
        found += search(bounds[first : last + 1])
        for listener in _listeners:
            listener(int(covered[last] - covered[first]))
    return found


@contextmanager
def reporting_to(listener: Callable[[int], object]) -> Iterator[None]:
    """Now and then, `listener` is told how many more nodes the searches of this process have covered."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def owner_of(places: np.ndarray, tasks: int) -> np.ndarray:
    """The task for each of these sources. Neighbours stay together, since their searches keep in step."""
    return places // LANES % tasks


def share_of(count: int, task: int, tasks: int) -> np.ndarray:
    return np.flatnonzero(owner_of(np.arange(count), tasks) == task)
