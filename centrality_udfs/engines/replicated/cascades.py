"""Draws reverse reachable sets with a kernel, inside a task that has the graph's arrays."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from centrality_udfs.engines.cascades import Cascade, Sets
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.cascades import reverse_sets
from centrality_udfs.runtime.spark.frames import Arrays

_ROOTS_PER_BLOCK = 1 << 15


class KernelSampler:
    bytes_per_member = 12

    def __init__(self, given: Arrays, cascade: Cascade, threads: int) -> None:
        self.ids, self.steps, self.threads = given["ids"], cascade.steps, threads
        into = Adjacency.among(given, "reverse")
        chance = into.weight * cascade.per_weight * ~np.isin(self.ids, cascade.silent)[into.target]
        self.incoming = into.first.astype(np.int64), into.target.astype(np.int32), chance.astype(np.float32)

    def draw(self, rate: float, seed: int) -> Iterator[Sets]:
        random = np.random.default_rng(seed)
        copies = int(rate) + (random.random(len(self.ids)) < rate % 1)
        roots = np.repeat(np.arange(len(self.ids), dtype=np.int32), copies)
        blocks = np.array_split(roots, 1 + len(roots) // _ROOTS_PER_BLOCK)
        seeds = random.integers(2**63, size=len(blocks))
        with ThreadPoolExecutor(self.threads) as pool:
            yield from pool.map(
                lambda some, own: Sets(*reverse_sets(self.incoming, some, self.steps, own)), blocks, seeds
            )
