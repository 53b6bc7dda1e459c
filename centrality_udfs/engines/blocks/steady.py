"""Cells: the connected sets of nodes that stay together when an update changes the earlier communities."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import (
    GraphBlocks,
    by_node,
    saved_rows,
    smallest_of_piece,
    spread_smallest,
    start_pieces,
)
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.groups import SLACK
from centrality_udfs.engines.interface import LABELS
from centrality_udfs.engines.kernels import warm_start
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.runtime.spark.frames import Arrays, struct_of


def labels_of_cells(resolution: float, given: Arrays, _: Share) -> list[pa.Table]:
    """A row of weight 0 stands for a cell."""
    rows = np.flatnonzero(given["weight"] == 0)
    rows = rows[np.argsort(given["src"][rows])]
    ids, matrix = build_matrix(given["src"], given["dst"], given["weight"], given["src"][rows])
    label = warm_start.update_cells(matrix + matrix.T, given["earlier"][rows], given["fresh"][rows], resolution, SLACK)
    return [pa.table([ids, label], LABELS.names)]


def cells_of(graph: GraphBlocks, both: DataFrame) -> DataFrame:
    """id and cell, which is named after its smallest id."""
    posted = graph.post(graph.nodes.join(both, "id").select("place", "earlier", "fresh"))
    with Program([*graph.given, posted]) as program:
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
