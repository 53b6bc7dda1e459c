"""Coreness on blocks. A node's value falls to the h-index of its neighbours' values (Montresor et al.)."""

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.block import Block
from centrality_udfs.engines.blocks.graph import GraphBlocks, saved_rows
from centrality_udfs.engines.blocks.messages import as_pandas
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.interface import CORENESS
from centrality_udfs.engines.kernels.cores import lower_to_h_indexes, tie_counts
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.spark.frames import as_arrays


def coreness(graph: GraphBlocks, directed: bool) -> DataFrame:
    with Program(graph.inputs) as program:
        while not program.history or program.has_messages():
            program.step(_lower_inside, directed)
            program.step(_lower_shared)
        return saved_rows(program, CORENESS)


def _lower_inside(directed: bool, block: Block) -> None:
    """Nodes without links settle here. The other nodes' masters are sent how many neighbours have each value."""
    ties = tie_counts(block, directed)
    value = links.updated(block, block.load("coreness") if block.saved() else np.full(len(block["ids"]), 2**62))
    is_shared = np.bincount(block["link_node"], minlength=len(value)) > 0
    lower_to_h_indexes(ties.indptr, ties.indices, ties.data, value, is_shared)
    block.save(coreness=value)
    shared = np.flatnonzero(is_shared)
    cells = ties[shared].tocoo()
    seen = {"node": shared[cells.row], "value": np.minimum(value[cells.col], value[shared[cells.row]])}
    node, values, count = as_arrays(aggregate(seen | {"count": cells.data}, count="sum")).values()
    block.send_rows(links.master_blocks(block)[node], id=block["ids"][node], value=values, count=count)


def _lower_shared(block: Block) -> None:
    if not block.inbox:
        return
    rows = as_pandas(block.inbox).sort_values("value", ascending=False)
    h_index = np.minimum(rows["value"], rows.groupby("id")["count"].cumsum()).groupby(rows["id"].to_numpy()).max()
    before = block.load("coreness")
    value = before.copy()
    value[pd.Index(block["ids"]).get_indexer(h_index.index)] = h_index
    block.save(coreness=value)
    links.send(block, (value < before)[block["link_node"]], value)
