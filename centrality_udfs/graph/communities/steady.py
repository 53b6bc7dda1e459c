"""An update's communities: the earlier ones, changed by the rules of `kernels.steady`."""

from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import by_node, saved_rows, smallest_of_piece, spread_smallest, start_pieces
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels import warm_start
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.communities.placing import community_links
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace

SLACK = 0.008  # of the modularity from scratch
_LABELS = struct_of({"id": "long", "label": "long"})


def steadied(work: Workspace, network: Network, fresh: DataFrame, earlier: DataFrame, resolution: float) -> DataFrame:
    """id and label. `fresh` and `earlier` have id and community, for everybody."""
    both = fresh.selectExpr("id", "community as fresh").join(earlier.selectExpr("id", "community as earlier"), "id")
    if network.arrays:
        return OnExecutors(work, [network.arrays.stored], [both]).rows(partial(_of_nodes, resolution), _LABELS)
    cells = work.checkpoint(both.join(_cells(network, both), "id"))
    ties = community_links(work, network, cells.selectExpr("id", "cell as community"))
    if ties.count() > network.room.whole_edges:
        work.warn(
            "the communities start afresh, as comparing them with the earlier ones would fit no task; "
            f"raise {network.budget.setting} to avoid it"
        )
        return fresh.selectExpr("id", "community as label")
    rows = [
        cells.filter("id = cell").selectExpr("id as src", "id as dst", "0d as weight", "earlier", "fresh"),
        ties.selectExpr("src", "dst", "weight", "0L as earlier", "0L as fresh"),
    ]
    labels = OnExecutors(work, tables=rows).rows(partial(_of_cells, resolution), _LABELS)
    return work.checkpoint(cells.join(labels.toDF("cell", "label"), "cell").select("id", "label"))


def _of_nodes(resolution: float, given: Arrays, _: Share) -> list[pa.Table]:
    row, graph = pd.Index(given["id"]).get_indexer(given["ids"]), Adjacency.among(given, "symmetric")
    label = warm_start.update_groups(
        graph, given["loop"], given["earlier"][row], given["fresh"][row], resolution, SLACK
    )
    return [pa.table([given["ids"], label], _LABELS.names)]


def _of_cells(resolution: float, given: Arrays, _: Share) -> list[pa.Table]:
    """A row of weight 0 stands for a cell."""
    rows = np.flatnonzero(given["weight"] == 0)
    rows = rows[np.argsort(given["src"][rows])]
    ids, matrix = build_matrix(given["src"], given["dst"], given["weight"], given["src"][rows])
    label = warm_start.update_cells(matrix + matrix.T, given["earlier"][rows], given["fresh"][rows], resolution, SLACK)
    return [pa.table([ids, label], _LABELS.names)]


def _cells(network: Network, both: DataFrame) -> DataFrame:
    """id and cell, which is named after its smallest id."""
    assert network.blocks is not None
    posted = network.blocks.post(network.blocks.nodes.join(both, "id").select("place", "earlier", "fresh"))
    with Program([*network.blocks.given, posted]) as program:
        for step in (_tell_groups, _weigh, _tell_loose, _start_cells):
            program.step(each(step))
        program.converge(spread_smallest)
        program.step(each(lambda turn: turn.save(cell=smallest_of_piece(turn))))
        found = saved_rows(program, struct_of({"id": "long", "cell": "long"}))
    posted.release()
    return found


def _as_at_home(turn: Turn, name: str) -> np.ndarray:
    values = turn.load(name)
    for nodes, heard in links.heard(turn):
        values[nodes] = heard
    turn.save(**{name: values})
    return values


def _tell_groups(turn: Turn) -> None:
    groups = np.stack([by_node(turn.given, name) for name in ("earlier", "fresh")], axis=1).astype(np.int64)
    turn.save(groups=groups)
    links.tell(turn, links.at_home(turn.given), groups)


def _weigh(turn: Turn) -> None:
    sums = warm_start.inside_and_total_weight(
        Adjacency.among(turn.given, "symmetric"), _as_at_home(turn, "groups")[:, 0]
    )
    turn.save(sums=sums)
    links.tell(turn, ~links.at_home(turn.given), sums)


def _tell_loose(turn: Turn) -> None:
    sums = turn.load("sums")
    for nodes, values in links.heard(turn):
        sums[nodes] += values
    turn.save(loose=(loose := warm_start.is_loose(sums)))
    links.tell(turn, links.at_home(turn.given), loose)


def _start_cells(turn: Turn) -> None:
    earlier, fresh = turn.load("groups").T
    start_pieces(turn, warm_start.cell_keys(earlier, fresh, _as_at_home(turn, "loose")))
