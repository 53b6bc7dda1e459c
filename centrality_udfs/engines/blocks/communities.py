"""Communities of a graph in blocks, and label propagation, which runs on blocks at any size."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import graph, links, louvain
from centrality_udfs.engines.blocks.graph import GraphBlocks, saved_rows
from centrality_udfs.engines.blocks.levels import Level
from centrality_udfs.engines.blocks.messages import Block
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.executors import workspace_of
from centrality_udfs.engines.groups import SLACK, numbered_by_size
from centrality_udfs.engines.interface import LABELS, CommunityEngine, Partition, group_columns
from centrality_udfs.engines.kernels import warm_start
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network, at_end
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays, union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import CommunitySettings


class BlockCommunities(CommunityEngine):
    def __init__(self, work: Workspace, network: Network, blocks: GraphBlocks) -> None:
        super().__init__(network)
        self.work, self.graph = work, blocks

    def leiden(self, settings: CommunitySettings) -> Partition:
        """The blocks were cut along these communities, so they are known already."""
        found = self.graph.clustering
        ending = "Leiden on the result" if found.by_leiden else "no Leiden, as the result still fits no task"
        method = f"Louvain on blocks, contracted {found.contractions} times, then {ending}"
        members = numbered_by_size(self.work.rows(self.graph.nodes)).checkpoint()
        return Partition(members, method, found.undone)

    def steadied(self, groups: Rows, resolution: float) -> Rows:
        """Nodes that will stay together are first contracted to cells, so that one task can decide the rest."""
        both = self.work.frame(groups.checkpoint())
        cells = self.work.checkpoint(both.join(_cells(self.graph, both), "id", "inner"))
        ties = self.work.frame(self.links(self.work.rows(cells).select("id", community="cell")))
        if ties.count() > self.network.block_limits.whole_edges:
            self.work.warn(
                "the communities start afresh, as comparing them with the earlier ones would fit no task; "
                f"raise {self.network.budget.setting} to avoid it"
            )
            return groups.select("id", label="fresh")
        rows = [
            cells.filter("id = cell").selectExpr("id as src", "id as dst", "0d as weight", "earlier", "fresh"),
            ties.selectExpr("src", "dst", "weight", "0L as earlier", "0L as fresh"),
        ]
        task = self.network.runner.tasks(tables=list(map(self.work.rows, rows)))
        labels = task.rows(partial(_labels_of_cells, resolution), LABELS).select("label", cell="id")
        return self.work.rows(cells).select("id", "cell").join(labels, on="cell").checkpoint()

    def firmness(self, members: Rows, trials: list[CommunitySettings]) -> Rows:
        """Gives the firmness of the communities, but not of the circles."""
        found = [self._trial(settings) for settings in trials]
        rows = union_all([labels.withColumn("trial", F.lit(number)) for number, labels in enumerate(found)])
        together = F.count("*").over(Window.partitionBy("community", "trial", "label")) - 1
        others = F.count("*").over(Window.partitionBy("community", "trial")) - 1
        rows = rows.join(self.work.frame(members.select("id", "community")), "id", "inner")
        shares = rows.select("id", F.try_divide(together, others).alias("share"))
        means = self.work.checkpoint(shares.groupBy("id").agg(F.avg("share").alias("firmness")))
        self.work.release(*found)
        return self.work.rows(means)

    def edges_with_groups(self, members: Rows, then: Callable[[Rows], Rows], in_many_tasks: bool = False) -> Rows:
        groups = group_columns(members).checkpoint()
        names = groups.drop("id").columns
        edges = at_end(self.network.pairs, "src", groups, **{name: name for name in names})
        return then(at_end(edges, "dst", groups, **{f"dst_{name}": name for name in names})).checkpoint()

    def _trial(self, settings: CommunitySettings) -> DataFrame:
        limits = self.network.block_limits
        return _labels(self.work, self.network, lambda level: louvain.communities(level, limits, settings).program)


def label_propagation(network: Network, settings: CommunitySettings) -> Rows:
    """Gives id and label."""
    work = workspace_of(network, "communities.method=label_propagation")
    return work.rows(_labels(work, network, lambda level: louvain.propagated(level, settings)))


def _labels(work: Workspace, network: Network, find: Callable[[Level], Program]) -> DataFrame:
    level = Level.first(work, network)
    with find(level) as program:
        labels = saved_rows(program, LABELS)
    level.graph.release()
    return labels


def _cells(blocks: GraphBlocks, both: DataFrame) -> DataFrame:
    """Gives id and cell: a connected set of nodes that stay together in an update, named after its smallest id."""
    sent = blocks.to_masters(blocks.nodes.join(both, "id").select("place", "earlier", "fresh"))
    with Program([*blocks.inputs, sent]) as program:
        for step in (_send_groups, _weigh, _send_loose, _start_cells):
            program.step(step)
        program.converge(graph.spread_smallest)
        program.step(lambda block: block.save(cell=graph.smallest_of_piece(block)))
        found = saved_rows(program, pa.schema({"id": pa.int64(), "cell": pa.int64()}))
    sent.release()
    return found


def _send_groups(block: Block) -> None:
    groups = np.stack([graph.by_node(block, name) for name in ("earlier", "fresh")], axis=1).astype(np.int64)
    block.save(groups=groups)
    links.scatter(block, groups)


def _weigh(block: Block) -> None:
    groups = links.updated(block, block.load("groups"))
    sums = warm_start.inside_and_total_weight(Adjacency.among(block, "symmetric"), groups[:, 0])
    block.save(groups=groups, sums=sums)
    links.gather(block, sums)


def _send_loose(block: Block) -> None:
    loose = warm_start.is_loose(links.updated(block, block.load("sums"), np.add))
    block.save(loose=loose)
    links.scatter(block, loose)


def _start_cells(block: Block) -> None:
    earlier, fresh = block.load("groups").T
    graph.start_pieces(block, warm_start.cell_keys(earlier, fresh, links.updated(block, block.load("loose"))))


def _labels_of_cells(resolution: float, arrays: Arrays, _: Share) -> list[pa.Table]:
    """A row of weight 0 stands for a cell."""
    rows = np.flatnonzero(arrays["weight"] == 0)
    rows = rows[np.argsort(arrays["src"][rows])]
    ids, matrix = build_matrix(arrays["src"], arrays["dst"], arrays["weight"], arrays["src"][rows])
    earlier, fresh = arrays["earlier"][rows], arrays["fresh"][rows]
    return [
        pa.table([ids, warm_start.update_cells(matrix + matrix.T, earlier, fresh, resolution, SLACK)], LABELS.names)
    ]
