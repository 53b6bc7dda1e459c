"""The independent cascade, and what a sampler of its reverse reachable sets has to offer."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np


class Cascade(NamedTuple):
    """Word passes along an arc with the chance `per_weight` times its weight, for so many `steps`.

    The nodes with the ids `silent` pass nothing on.
    """

    per_weight: float
    steps: int
    silent: np.ndarray


class Sets(NamedTuple):
    """As in `kernels.cascades`. Members are places among the sampler's `ids`."""

    first: np.ndarray
    members: np.ndarray


class Sampler(Protocol):
    """`ids` are the nodes in the sampler's order. A member of a set takes `bytes_per_member` while it is held."""

    ids: np.ndarray
    bytes_per_member: int

    def draw(self, rate: float, seed: int) -> Iterator[Sets]:
        """Each node is the root of `rate` sets on average: surely of the whole part, and by chance of one more."""
