"""The memory budget: whether an executor can hold the graph, and how many threads may then search it at once."""

import math
from typing import Any, NamedTuple

from centrality_udfs.engines.kernels.coarsening import LEIDEN_ARCS
from centrality_udfs.runtime.spark.resources import Memory
from centrality_udfs.settings import GraphSettings

BYTES_PER_ARC = 20  # its target, weight and cost
BYTES_PER_NODE = 24
_LEAST_MB = 256  # any other task takes as much
_LEIDEN_BYTES_PER_ARC = 120
# What a task holds at most: for a node and an edge of a block, for a row of a level, and for an edge of a whole graph
# that Leiden or PCC is to take.
_BLOCK_NODE, _BLOCK_EDGE, _DIRECTED_EDGE, _LEVEL_ROW, _WHOLE_EDGE = 500, 130, 200, 200, 500
_BLOCKS_OF_ANY_SIZE, _SMALLEST_BLOCK = 16, 1 << 20


class Need(NamedTuple):
    """A step's bytes on an executor: those that it holds once, and those of each thread."""

    once: int
    each: int = 0


def graph_bytes(nodes: int, edges: int) -> int:
    """Each edge is held from both of its ends, directed or not."""
    return BYTES_PER_NODE * nodes + 2 * BYTES_PER_ARC * edges


def table_bytes(nodes: int, edges: int) -> int:
    """What an executor needs at most if it holds the graph's tables too, and not only its arrays."""
    return 1200 * nodes + 300 * edges


def needs(nodes: int, edges: int, directed: bool = False) -> dict[str, Need]:
    """Gives the needs of the largest steps. Mapped files count, as they do to YARN."""
    arcs, graph = 2 * edges, graph_bytes(nodes, edges)
    weighted = 12 * arcs + 24 * nodes
    contracting = 2 * weighted + 48 * nodes if arcs > LEIDEN_ARCS else 0
    return {
        "arrays": Need((52 if directed else 40) * arcs + 80 * nodes),
        "communities": Need(weighted + max(contracting, _LEIDEN_BYTES_PER_ARC * min(arcs, LEIDEN_ARCS))),
        "cost": Need(graph + 136 * nodes, 121 * nodes + arcs),
        "hop": Need(weighted + 56 * nodes, 171 * nodes),
        "top": Need(graph + 16 * nodes, 139 * nodes + arcs),
    }


def need_of_arc_sums(nodes: int, edges: int) -> Need:
    """Each thread has sums of its own for every arc. No run takes this step, so it does not decide on the engine."""
    return Need(graph_bytes(nodes, edges), 137 * nodes + 50 * edges)


class BlockLimits(NamedTuple):
    """A block may have so many `nodes`, mirrors included, or so many `edges`, or a mix of the two. A block of a level
    may have so many `rows`. Leiden and PCC take a graph of up to `whole_edges`.

    There are never more than `most` blocks, since tiny ones would save no memory.
    """

    nodes: float
    edges: float
    rows: float
    whole_edges: float
    most: int

    def load(self, nodes: Any, edges: Any) -> Any:
        """Gives the share of a block that they fill."""
        return nodes / self.nodes + edges / self.edges

    def level_blocks(self, rows: int) -> int:
        return min(math.ceil(rows / self.rows), self.most)


class Budget(NamedTuple):
    """`host` bytes are allowed for all that an executor's `tasks` hold, and `graph` for the graph alone. `held` says
    whether the graph is admitted, and `why` compares it with the `setting` that decided."""

    host: int
    graph: int
    held: bool
    setting: str
    why: str
    warning: str
    tasks: int

    @classmethod
    def of(cls, granted: Memory, settings: GraphSettings, nodes: int, edges: int) -> "Budget":
        setting = "graph.host_mb" if settings.host_mb else granted.setting
        host = int((settings.host_mb or max(granted.mb, _LEAST_MB)) * 2**20)
        limit, graph = int(settings.memory_mb * 2**20), graph_bytes(nodes, edges)
        whole = max(map(sum, needs(nodes, edges, settings.directed).values()))
        only_host_refuses = graph <= limit and whole > host
        of_host = f"a host needs {_megabytes(whole)} and {setting} allows {_megabytes(host)}"
        if not settings.memory_mb or (settings.host_mb and only_host_refuses):
            return cls(host, limit or host // 4, whole <= host, setting, of_host, "", granted.tasks)
        of_graph = f"the graph takes {_megabytes(graph)} and graph.memory_mb allows {_megabytes(limit)}"
        warning = ""
        if only_host_refuses:
            warning = f"graph.memory_mb admits the graph, but {of_host}; set that to what the hosts have"
        return cls(host, limit, graph <= limit, "graph.memory_mb", of_graph, warning, granted.tasks)

    def block_limits(self, nodes: int, edges: int, directed: bool) -> BlockLimits:
        def how_many(of_graph: int, in_task: int) -> float:
            return min(self.graph / of_graph, self.host / self.tasks / in_task)

        return BlockLimits(
            how_many(graph_bytes(1, 0), _BLOCK_NODE),
            how_many(graph_bytes(0, 1), _DIRECTED_EDGE if directed else _BLOCK_EDGE),
            how_many(BYTES_PER_NODE + BYTES_PER_ARC, _LEVEL_ROW),
            how_many(graph_bytes(1, 1), _WHOLE_EDGE),
            max(_BLOCKS_OF_ANY_SIZE, graph_bytes(nodes, edges) // _SMALLEST_BLOCK),
        )

    def threads(self, need: Need) -> int:
        """Gives the number of a step's threads that fit on an executor."""
        return max(1, (self.host - need.once) // need.each)


def _megabytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MB" if size >= 10 * 2**20 else f"{size / 2**20:.2g} MB"
