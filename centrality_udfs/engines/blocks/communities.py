"""Communities of a graph in blocks, and label propagation, which runs on blocks at any size."""

from collections.abc import Callable
from functools import partial

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import louvain
from centrality_udfs.engines.blocks.graph import GraphBlocks, first_level, saved_rows
from centrality_udfs.engines.blocks.levels import Level
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.blocks.steady import cells_of, labels_of_cells
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.groups import numbered_by_size
from centrality_udfs.engines.interface import LABELS, CommunityEngine, Partition, group_columns
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import CommunitySettings


class BlockCommunities(CommunityEngine):
    def __init__(self, work: Workspace, network: Network, graph: GraphBlocks) -> None:
        super().__init__(work, network)
        self.graph = graph

    def leiden(self, settings: CommunitySettings) -> Partition:
        """The blocks were cut along these communities, so they are known already."""
        found = self.graph.found
        ending = "Leiden on the result" if found.by_leiden else "no Leiden, as the result still fits no task"
        method = f"Louvain on blocks, contracted {found.contractions} times, then {ending}"
        members = self.work.checkpoint(numbered_by_size(self.graph.nodes.select("id", "label")))
        return Partition(members, method, found.undone)

    def steadied(self, fresh: DataFrame, earlier: DataFrame, resolution: float) -> DataFrame:
        """Nodes that will stay together are first contracted to cells, so that one task can decide the rest."""
        both = fresh.toDF("id", "fresh").join(earlier.toDF("id", "earlier"), "id", "inner")
        cells = self.work.checkpoint(both.join(cells_of(self.graph, both), "id", "inner"))
        ties = self.links(cells.selectExpr("id", "cell as community"))
        if ties.count() > self.network.block_limits.whole_edges:
            self.work.warn(
                "the communities start afresh, as comparing them with the earlier ones would fit no task; "
                f"raise {self.network.budget.setting} to avoid it"
            )
            return fresh.toDF("id", "label")
        rows = [
            cells.filter("id = cell").selectExpr("id as src", "id as dst", "0d as weight", "earlier", "fresh"),
            ties.selectExpr("src", "dst", "weight", "0L as earlier", "0L as fresh"),
        ]
        labels = OnExecutors(self.work, tables=rows).rows(partial(labels_of_cells, resolution), LABELS)
        return self.work.checkpoint(cells.join(labels.toDF("cell", "label"), "cell", "inner").select("id", "label"))

    def firmness(self, members: DataFrame, trials: list[CommunitySettings]) -> DataFrame:
        """Only that of the communities, not that of the circles."""
        found = [self._trial(settings) for settings in trials]
        rows = union_all([labels.withColumn("trial", F.lit(number)) for number, labels in enumerate(found)])
        together = F.count("*").over(Window.partitionBy("community", "trial", "label")) - 1
        others = F.count("*").over(Window.partitionBy("community", "trial")) - 1
        rows = rows.join(members.select("id", "community"), "id", "inner")
        shares = rows.select("id", F.try_divide(together, others).alias("share"))
        means = self.work.checkpoint(shares.groupBy("id").agg(F.avg("share").alias("firmness")))
        self.work.release(*found)
        return means

    def edges_with_groups(self, members: DataFrame, then: Callable[[ArrowFrame], ArrowFrame]) -> DataFrame:
        groups = group_columns(members)
        names = groups.columns[1:]
        edges = self.network.pairs.join(groups.toDF("src", *names), "src", "inner")
        edges = edges.join(groups.toDF("dst", *(f"dst_{name}" for name in names)), "dst", "inner")
        return self.work.checkpoint(then(ArrowFrame.of(edges)))

    def _trial(self, settings: CommunitySettings) -> DataFrame:
        room = self.network.block_limits
        return _labels(self.work, self.network, lambda level: louvain.communities(level, room, settings).program)


def label_propagation(work: Workspace, network: Network, settings: CommunitySettings) -> DataFrame:
    """id and label."""
    return _labels(work, network, lambda level: louvain.propagated(level, settings))


def _labels(work: Workspace, network: Network, find: Callable[[Level], Program]) -> DataFrame:
    level = first_level(work, network)
    with find(level) as program:
        labels = saved_rows(program, LABELS)
    level.graph.release()
    return labels
