"""What the measures may ask of an engine. They never ask which engine it is.

An engine holds one network in a form on which algorithms run. All tables that it takes or gives have a row for each
node, under its `id`, unless their description says otherwise.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.engines.cascades import Cascade, Sampler
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.searcher import Searcher
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.spark.arrow import ArrowFrame, solve_groups
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import CommunitySettings, GraphSettings, IterationSettings

Result = TypeVar("Result")
ARRIVALS = struct_of({"id": "long", "arrivals": "double"})
CORENESS = struct_of({"id": "long", "coreness": "long"})
EIGENVECTORS = struct_of({"id": "long", "unit": "double", "eigenvalue": "double"})
LABELS = struct_of({"id": "long", "label": "long"})
FIRMNESS = {"community": "firmness", "label": "circle_firmness"}  # by the column that names the group
_LINKS = struct_of({"src": "long", "dst": "long", "edges": "long", "weight": "double"})


class Engine(ABC):
    """Components are numbered by falling size. Component c has `sizes[c]` nodes and `arcs[c]` arcs."""

    name: str
    sizes: np.ndarray
    arcs: np.ndarray

    def __init__(self, work: Workspace, network: Network) -> None:
        self.work, self.network = work, network

    @property
    def largest(self) -> int:
        """The size of the largest component."""
        return int(self.sizes[0])

    @cached_property
    def nodes(self) -> DataFrame:
        """The network's nodes, with their component and component_size."""
        smaller = self._smaller_components()
        nodes = self.network.nodes.join(smaller, "id", "left").fillna({"component": 0, "component_size": self.largest})
        nodes = self.work.checkpoint(nodes)
        self.work.release(smaller)
        return nodes

    def with_costs(self, settings: GraphSettings) -> "Engine":
        """The same graph, whose weights become costs by the `cost` and `alpha` of these settings."""
        other = copy.copy(self)
        other.network = replace(self.network, settings=settings)
        return other

    def by_group(
        self, rows: DataFrame | ArrowFrame, key: str, solve: Callable[[Arrays], Mapping[str, Any]], schema: StructType
    ) -> ArrowFrame:
        """Calls `solve` on the columns of many whole groups of rows at once. The rows are some of the edges."""
        return solve_groups(rows, key, self.network.tasks(self.work.backend.slots), solve, schema)

    def in_one_task(
        self, rows: DataFrame, solve: Callable[[Arrays, Share], Iterable[pa.Table]], schema: StructType
    ) -> DataFrame:
        """Calls `solve` on the columns of all the rows, which hold numbers."""
        return OnExecutors(self.work, tables=[rows]).rows(solve, schema)

    @abstractmethod
    def _smaller_components(self) -> DataFrame:
        """component and component_size of the nodes outside the largest component."""

    @abstractmethod
    def searcher(self, exact_up_to: int, seed: int) -> Searcher:
        """The shortest-path searches. Components of up to `exact_up_to` nodes are searched from every node."""

    @abstractmethod
    def random_walk(self, starts: DataFrame, settings: IterationSettings) -> DataFrame:
        """The `arrivals` of walkers, of whom `start` set out from each node. A node without any may have no row."""

    @abstractmethod
    def coreness(self) -> DataFrame:
        """Each node's `coreness`."""

    @abstractmethod
    def eigenvectors(self, fewest_nodes: int, settings: IterationSettings) -> DataFrame:
        """The leading `unit` vector and `eigenvalue` of each component that has at least so many nodes."""

    @abstractmethod
    def with_cascades(
        self, cascade: Cascade, nodes: DataFrame, choose: Callable[[Sampler, np.ndarray], Result]
    ) -> Result:
        """Calls `choose` with a sampler of the cascade and the ids of these nodes, wherever the sampler runs."""

    @abstractmethod
    def community_engine(self) -> "CommunityEngine":
        """The part of the engine that finds communities."""


class Partition(NamedTuple):
    """`members` has each node's community. `unmerged` communities were left in parts, as they would fit no task."""

    members: DataFrame
    method: str
    unmerged: int = 0


class CommunityEngine(ABC):
    """It works on the undirected form of the network."""

    def __init__(self, work: Workspace, network: Network) -> None:
        self.work, self.network = work, network

    def links(self, members: DataFrame) -> DataFrame:
        """A row for each pair of communities src <= dst, with the number of `edges` between them and their `weight`."""
        parts = self.edges_with_groups(members, lambda edges: edges.map(_links, _LINKS))
        sums = F.sum("edges").alias("edges"), F.sum("weight").alias("weight")
        return self.work.checkpoint(parts.groupBy("src", "dst").agg(*sums))

    @abstractmethod
    def leiden(self, settings: CommunitySettings) -> Partition:
        """The communities of highest modularity that the engine finds, numbered by falling size."""

    @abstractmethod
    def steadied(self, fresh: DataFrame, earlier: DataFrame, resolution: float) -> DataFrame:
        """A `label` for each node: its `earlier` community, changed only as far as the `fresh` ones show a need."""

    @abstractmethod
    def firmness(self, members: DataFrame, trials: list[CommunitySettings]) -> DataFrame:
        """The share of a node's group that stays with it in the trials, in the columns of FIRMNESS that it can give."""

    @abstractmethod
    def edges_with_groups(self, members: DataFrame, then: Callable[[ArrowFrame], ArrowFrame]) -> DataFrame:
        """A checkpoint of what `then` makes of the edges, which have their ends' communities as group and dst_group.

        If `members` has a `circle` too, the edges also have circle and dst_circle.
        """


def group_columns(members: DataFrame) -> DataFrame:
    """id, group and perhaps circle, as `edges_with_groups` names them."""
    circle = ["circle"] if "circle" in members.columns else []
    return members.selectExpr("id", "bigint(community) as group", *circle)


def _links(edges: pa.Table) -> pa.Table:
    ends = edges["group"].to_numpy(), edges["dst_group"].to_numpy()
    columns = {"src": np.minimum(*ends), "dst": np.maximum(*ends), "edges": edges["weight"], "weight": edges["weight"]}
    return aggregate(columns, edges="count", weight="sum")
