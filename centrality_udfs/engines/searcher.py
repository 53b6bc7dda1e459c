"""The shortest-path searches that the measures may ask of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from centrality_udfs.engines import pivots
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays

BUNDLES = pa.schema({"number": pa.int64(), "bundle": pa.binary()})


class Searcher(ABC):
    """Nodes go by their `place` in the engine's graph, which sorts them by component. The first `sampled` components
    have pivots. `drawn` has the last ones by kind, and their weights."""

    def __init__(self, network: Network, sizes: np.ndarray, arcs: np.ndarray, exact_up_to: int, seed: int) -> None:
        self.network, self.seed = network, seed
        self.sizes, self.arcs = sizes, arcs
        self.sampled = int((self.sizes > exact_up_to).sum())
        self.drawn = dict.fromkeys((*pivots.KINDS, pivots.EVEN), (np.zeros(0, np.int64), np.zeros(0)))

    def even_pivots(self, components: np.ndarray) -> np.ndarray:
        """Gives further pivots of the last draw for these components, in which all nodes have the same chance."""
        nodes, _ = self.drawn[pivots.EVEN]
        return nodes[np.isin(self.component_of(nodes), components)]

    @abstractmethod
    def component_of(self, nodes: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def draw(self, plan: pivots.PivotPlan) -> None:
        """Choose the pivots of the next `sums`. The first draw also takes all nodes of the exact components."""

    @abstractmethod
    def sums(self, wanted: Wanted) -> Rows:
        """Gives the nodes' sums over all draws so far, as `bundles`."""

    @abstractmethod
    def keep_ends(self, ends: Rows) -> None:
        """Keeps a table for `settled`: place, usual_distance, offset and on a directed graph in_offset."""

    @abstractmethod
    def settled(self, sources: Arrays) -> Arrays:
        """Gives for each kind a row for each source. `sources` has the `candidate_ids`, and the arrays that
        `top_searches.searches` takes beside the graph."""


def rows_in_order(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Joins parts that each have the numbers of some rows, and those rows."""
    numbers, rows = map(np.concatenate, zip(*parts, strict=True))
    return rows[np.argsort(numbers)]
