"""What the measures may ask of an engine. They never ask which engine it is.

An engine holds one network in a form on which algorithms run. All tables that it takes or gives have a row for each
node, under its `id`, unless their description says otherwise.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from centrality_udfs.engines import pivots
from centrality_udfs.engines.kernels import edge_flows
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.network import Network, lower_end_first
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays
from centrality_udfs.settings import CommunitySettings, GraphSettings, IterationSettings

BUNDLES = pa.schema({"number": pa.int64(), "bundle": pa.binary()})
Result = TypeVar("Result")
ARRIVALS = pa.schema({"id": pa.int64(), "arrivals": pa.float64()})
ARC_SUMS = pa.schema(
    dict.fromkeys(("src", "dst", "sampled"), pa.int64()) | dict.fromkeys(edge_flows.SUMS, pa.float64())
)
CORENESS = pa.schema({"id": pa.int64(), "coreness": pa.int64()})
EIGENVECTORS = pa.schema({"id": pa.int64(), "unit": pa.float64(), "eigenvalue": pa.float64()})
LABELS = pa.schema({"id": pa.int64(), "label": pa.int64()})
FIRMNESS = {"community": "firmness", "circle": "circle_firmness"}  # by the column that names the group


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

    def draw(self, rate: float, seed: int, taken: np.ndarray) -> Iterator[Sets]:
        """Each node is the root of `rate` sets on average: surely of the whole part, and by chance of one more.

        `taken` has a flag for each node. Sets with such a node are given up as soon as they meet it.
        """


class Engine(ABC):
    """Components are numbered by falling size. Component c has `sizes[c]` nodes and `arcs[c]` arcs."""

    name: str
    sizes: np.ndarray
    arcs: np.ndarray

    def __init__(self, network: Network) -> None:
        self.network = network

    @property
    def largest(self) -> int:
        """The size of the largest component."""
        return int(self.sizes[0])

    @cached_property
    def components(self) -> Rows:
        """Each node's component and component_size."""
        ids = self.network.nodes.select("id")
        return ids.join(self.smaller_components()).fill_null(component=0, component_size=self.largest).checkpoint()

    def with_costs(self, settings: GraphSettings) -> "Engine":
        """The same graph, whose weights become costs by the `cost` and `alpha` of these settings."""
        other = copy.copy(self)
        other.network = replace(self.network, settings=settings)
        return other

    @abstractmethod
    def smaller_components(self) -> Rows:
        """component and component_size of the nodes outside the largest component."""

    @abstractmethod
    def searcher(self, exact_up_to: int, seed: int) -> Searcher:
        """The shortest-path searches. Components of up to `exact_up_to` nodes are searched from every node."""

    @abstractmethod
    def arc_sums(self, exact_up_to: int, plan: pivots.PivotPlan) -> Rows:
        """Rows for each arc that add up to its `edge_flows.SUMS`, from the sources that `searcher` would have.

        `sampled` is the size of the arc's component if that has pivots, and otherwise 0.
        """

    @abstractmethod
    def random_walk(self, starts: Rows, settings: IterationSettings) -> Rows:
        """The `arrivals` of walkers, of whom `start` set out from each node. A node without any may have no row."""

    @abstractmethod
    def coreness(self) -> Rows:
        """Each node's `coreness`."""

    @abstractmethod
    def eigenvectors(self, fewest_nodes: int, settings: IterationSettings) -> Rows:
        """The leading `unit` vector and `eigenvalue` of each component that has at least so many nodes."""

    @abstractmethod
    def with_cascades(self, cascade: Cascade, nodes: Rows, choose: Callable[[Sampler, np.ndarray], Result]) -> Result:
        """Calls `choose` with a sampler of the cascade and the ids of these nodes, wherever the sampler runs."""

    @abstractmethod
    def community_engine(self) -> "CommunityEngine":
        """The part of the engine that finds communities."""


class Partition(NamedTuple):
    """`members` has each node's community. `unmerged` communities were left in parts, as they would fit no task."""

    members: Rows
    method: str
    unmerged: int = 0


class CommunityEngine(ABC):
    """It works on the undirected form of the network."""

    def __init__(self, network: Network) -> None:
        self.network = network

    def links(self, members: Rows) -> Rows:
        """A row for each pair of communities src <= dst, with the number of `edges` between them and their `weight`."""
        return self.edges_with_groups(members, _links)

    @abstractmethod
    def leiden(self, settings: CommunitySettings) -> Partition:
        """The communities of highest modularity that the engine finds, numbered by falling size."""

    @abstractmethod
    def steadied(self, groups: Rows, resolution: float) -> Rows:
        """A `label` for each node: its `earlier` community, changed only as far as the `fresh` ones call for."""

    @abstractmethod
    def firmness(self, members: Rows, trials: list[CommunitySettings]) -> Rows:
        """The share of a node's group that stays with it in the trials, in the columns of FIRMNESS that it can give."""

    @abstractmethod
    def edges_with_groups(self, members: Rows, then: Callable[[Rows], Rows], in_many_tasks: bool = False) -> Rows:
        """A checkpoint of what `then` makes of the edges, which have their ends' communities as group and dst_group.

        A `circle` and a `grain` of the members are passed on in the same way. `in_many_tasks` is as in `Tasks`.
        """


def group_columns(members: Rows) -> Rows:
    """id, perhaps circle and grain, and group, as `edges_with_groups` names them."""
    return members.select(*(name for name in ("id", "circle", "grain") if name in members.columns), group="community")


def _links(edges: Rows) -> Rows:
    links = lower_end_first(edges.select("weight", src="group", dst="dst_group")).assign(lambda _: {"edges": 1})
    return links.aggregate("src", "dst", edges="sum", weight="sum")


def rows_in_order(parts: Iterable[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Joins parts that each have the numbers of some rows, and those rows."""
    numbers, rows = map(np.concatenate, zip(*parts, strict=True))
    return rows[np.argsort(numbers)]
