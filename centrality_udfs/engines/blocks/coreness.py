"""Coreness on blocks. A node's value falls to the h-index of its neighbours' values (Montresor et al.)."""

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, saved_rows
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.interface import CORENESS
from centrality_udfs.engines.kernels.cores import lower_to_h_indexes, tie_counts
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.spark.frames import as_arrays


def coreness(graph: GraphBlocks, directed: bool) -> DataFrame:
    with Program(graph.given) as program:
        while not program.log or program.inbox.sizes:
            program.step(each(_lower_inside, directed))
            program.step(each(_lower_shared))
        return saved_rows(program, CORENESS)


def _lower_inside(directed: bool, turn: Turn) -> None:
    """Nodes without links settle here. The others' homes are told how many neighbours have each value."""
    given, ties = turn.given, tie_counts(turn.given, directed)
    value = turn.load("coreness") if turn.saved() else np.full(len(given["ids"]), 2**62)
    for nodes, values in links.heard(turn):
        value[nodes] = values
    is_shared = np.bincount(given["link_node"], minlength=len(value)) > 0
    lower_to_h_indexes(ties.indptr, ties.indices, ties.data, value, is_shared)
    turn.save(coreness=value)
    cells = ties[shared := np.flatnonzero(is_shared)].tocoo()
    seen = {"node": shared[cells.row], "value": np.minimum(value[cells.col], value[shared[cells.row]])}
    node, values, count = as_arrays(aggregate(seen | {"count": cells.data}, count="sum")).values()
    home = np.where(node < links.own(given), turn.block, links.homes(given)[node])
    turn.send_rows(home, id=given["ids"][node], value=values, count=count)


def _lower_shared(turn: Turn) -> None:
    if not turn.inbox:
        return
    rows = pd.concat(pd.DataFrame(dict(message)) for message in turn.inbox).sort_values("value", ascending=False)
    h_index = np.minimum(rows["value"], rows.groupby("id")["count"].cumsum()).groupby(rows["id"].to_numpy()).max()
    value = (before := turn.load("coreness")).copy()
    value[pd.Index(turn.given["ids"]).get_indexer(h_index.index)] = h_index
    turn.save(coreness=value)
    links.tell(turn, (value < before)[turn.given["link_node"]], value)
