"""Sources that search together, each in a vector lane."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.kernels.vectors import LANES

_PARTS_PER_THREAD = 32
_listeners: list[Callable[[int], object]] = []


class Share(NamedTuple):
    """A task has so many `threads`, from the `first` on, of the `total` of all tasks."""

    first: int = 0
    threads: int = 1
    total: int = 1

    def of(self, count: int) -> np.ndarray:
        """Its places among so many sources. Neighbours stay together, since their searches keep in step."""
        return np.flatnonzero((np.arange(count) // LANES - self.first) % self.total < self.threads)


def batches(component: np.ndarray) -> np.ndarray:
    """The bounds of runs of up to LANES sources that share a component."""
    place = np.arange(len(component))
    begins = np.concatenate([[True], component[1:] != component[:-1]])[: len(component)]
    within = place - np.maximum.accumulate(np.where(begins, place, 0))
    return np.append(place[within % LANES == 0], len(component))


def in_batches(
    new_search: Callable[[], Callable[[np.ndarray], np.ndarray]], sources: tuple, threads: int
) -> np.ndarray:
    """Each thread makes a search with a state of its own, and calls it with the bounds of a few batches at a time.

    It gives a row for each source, 0 but for those. `sources` are (node, weight, its component's first node,
    that one's end).
    """
    start, stop = sources[2:]
    bounds, count = batches(start), _PARTS_PER_THREAD * threads
    covered = np.append(0, np.cumsum(stop - start))[bounds]
    parts = list(pairwise(np.unique(np.searchsorted(covered, covered[-1] * np.arange(count + 1) // count))))
    left = iter(parts)

    def work(_: int) -> np.ndarray:
        found = (search := new_search())(np.zeros(1, np.int64))
        for first, last in left:
            found += search(bounds[first : last + 1])
            for listener in _listeners:
                listener(int(covered[last] - covered[first]))
        return found

    with ThreadPoolExecutor(threads := max(1, min(threads, len(parts)))) as pool:
        return reduce(np.add, pool.map(work, range(threads)))


@contextmanager
def reporting_to(listener: Callable[[int], object]) -> Iterator[None]:
    """Now and then, `listener` is told how many more nodes the searches of this process have covered."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
