"""How much of a graph one task can take."""

import math
from typing import Any, NamedTuple


class Room(NamedTuple):
    """A block may have so many `nodes`, copies included, or so many `edges`, or a mix of the two. A block of a level
    may have so many `rows`. Leiden and PCC take a graph of up to `whole_edges`.

    There are never more than `most` blocks, since tiny ones would save no memory.
    """

    nodes: float
    edges: float
    rows: float
    whole_edges: float
    most: int

    def load(self, nodes: Any, edges: Any) -> Any:
        """As a share of what fits."""
        return nodes / self.nodes + edges / self.edges

    def level_blocks(self, rows: int) -> int:
        return min(math.ceil(rows / self.rows), self.most)
