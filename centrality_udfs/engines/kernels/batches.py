"""Sharing out sources among tasks and threads. A batch is up to eight that search together, one in each lane."""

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
    """A task's part of the work: it has `threads` threads, numbered from `first`, of the `total` in all tasks."""

    first: int = 0
    threads: int = 1
    total: int = 1

    def of(self, count: int) -> np.ndarray:
        """The indices of its sources, of `count` in all. Neighbours stay together, as their searches are alike."""
        return np.flatnonzero((np.arange(count) // LANES - self.first) % self.total < self.threads)


def in_batches(search: Callable, new_state: Callable, sources: tuple, threads: int) -> np.ndarray:
    """Searches from all sources, and gives a row for each.

    Each thread makes a `new_state`, and calls `search(state, bounds)` with the bounds of a few batches at a time. That
    gives a row for every source, which is 0 outside those batches.
    """
    start, stop = sources[2:]
    bounds = _batch_bounds(start)
    covered = np.append(0, np.cumsum(stop - start))[bounds]
    count = _PARTS_PER_THREAD * threads
    parts = list(pairwise(np.unique(np.searchsorted(covered, covered[-1] * np.arange(count + 1) // count))))
    left = iter(parts)

    def work(_: int) -> np.ndarray:
        state = new_state()
        found = search(state, np.zeros(1, np.int64))
        for first, last in left:
            found += search(state, bounds[first : last + 1])
            for listener in _listeners:
                listener(int(covered[last] - covered[first]))
        return found

    threads = max(1, min(threads, len(parts)))
    with ThreadPoolExecutor(threads) as pool:
        return reduce(np.add, pool.map(work, range(threads)))


def _batch_bounds(component: np.ndarray) -> np.ndarray:
    """The bounds of runs of up to LANES sources that share a component."""
    place = np.arange(len(component))
    begins = np.diff(component, prepend=-1) != 0
    within = place - np.maximum.accumulate(np.where(begins, place, 0))
    return np.append(place[within % LANES == 0], len(component))


@contextmanager
def reporting_to(listener: Callable[[int], object]) -> Iterator[None]:
    """Now and then, `listener` is told how many more nodes the searches of this process have covered."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
