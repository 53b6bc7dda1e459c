"""Coreness (Seidman's k-core): the largest k for which a node lies in a subgraph whose nodes all have k ties.

Weights and loops play no part. In a directed graph the ties in and out add up, as in NetworkX.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, saved_rows
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.graph.measures.declaration import Computed, Context, Measure, Words
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.native.compiled import kernel
from centrality_udfs.runtime.spark.frames import Arrays, as_arrays, struct_of

_CORENESS = struct_of({"id": "long", "coreness": "long"})


def coreness(context: Context) -> DataFrame:
    """On blocks, a node's value falls to the largest h for which h neighbours have at least h (Montresor et al.)."""
    work, network, *_ = context
    if not isinstance(graph := network.compiled, GraphBlocks):
        return OnExecutors(work, [graph.stored]).rows(partial(_by_peeling, network.directed), _CORENESS)
    with Program(graph.given) as program:
        while not program.log or program.inbox.sizes:
            program.step(each(_lower_inside, network.directed))
            program.step(each(_lower_shared))
        return saved_rows(program, _CORENESS)


def _ties(given: Mapping[str, np.ndarray], directed: bool) -> scipy.sparse.csr_matrix:
    arcs = Adjacency.among(given, "arcs")
    ties = arcs._replace(weight=np.ones(len(arcs.target), np.int8)).matrix()
    return (ties + ties.T).tocsr() if directed else ties


def _lower_inside(directed: bool, turn: Turn) -> None:
    """Nodes without links settle here. The others' homes are told how many neighbours have each value."""
    given, ties = turn.given, _ties(turn.given, directed)
    value = turn.load("coreness") if turn.saved() else np.full(len(given["ids"]), 2**62)
    for nodes, values in links.heard(turn):
        value[nodes] = values
    is_shared = np.bincount(given["link_node"], minlength=len(value)) > 0
    _settle(ties.indptr, ties.indices, ties.data, value, is_shared)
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


@kernel
def _settle(first: np.ndarray, target: np.ndarray, ties: np.ndarray, value: np.ndarray, is_fixed: np.ndarray) -> None:
    nodes, is_listed = [node for node in np.flatnonzero(~is_fixed)], np.ones(len(value), np.bool_)
    while nodes:
        woken = nodes[:0]
        for node in nodes:
            arcs, is_listed[node] = slice(first[node], first[node + 1]), False
            h = _h_index(value, target[arcs], ties[arcs])
            if h < value[node]:
                value[node] = h
                for other in target[arcs]:
                    if not is_listed[other]:
                        is_listed[other] = True
                        woken.append(np.int64(other))
        nodes = woken


@kernel
def _h_index(value: np.ndarray, neighbours: np.ndarray, ties: np.ndarray) -> int:
    counts = np.zeros(2 * len(neighbours) + 1, np.int64)
    for at, other in enumerate(neighbours):
        counts[min(value[other], len(counts) - 1)] += ties[at]
    h = len(counts) - 1
    while counts[h] < h:
        counts[h - 1] += counts[h]
        h -= 1
    return h


def _by_peeling(directed: bool, given: Arrays, _: Share) -> list[pa.Table]:
    ties = _ties(given, directed)
    degree = np.asarray(ties.sum(axis=1, dtype=np.int64)).ravel()
    return [pa.table({"id": given["ids"], "coreness": _peel(ties.indptr, ties.indices, ties.data, degree)})]


@kernel
def _peel(first: np.ndarray, target: np.ndarray, ties: np.ndarray, degree: np.ndarray) -> np.ndarray:
    """Takes away the nodes of the lowest degree k, and those that this leaves with k or less, and so on."""
    core, leaving = np.full(len(degree), -1), np.empty(len(degree), np.int64)
    done = count = 0
    while done < len(degree):
        k = degree[core < 0].min()
        for node in np.flatnonzero((core < 0) & (degree == k)):
            core[node], leaving[count], count = k, node, count + 1
        while done < count:
            node, done = leaving[done], done + 1
            for arc in range(first[node], first[node + 1]):
                other = target[arc]
                degree[other] -= ties[arc]
                if core[other] < 0 and degree[other] <= k:
                    core[other], leaving[count], count = k, other, count + 1
    return core


MEASURES = (
    Measure(
        "coreness",
        "Who is among people who all have many ties to each other?",
        Computed(coreness),
        words=Words("Innermost core", "In the innermost core,", "where all have the most ties to each other."),
    ),
)
