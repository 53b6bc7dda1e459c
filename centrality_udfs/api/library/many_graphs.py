"""The requested measures of every group in a table of plain edges, in this process.

Setting up a network takes longer than searching a small one. So small groups are scored together, as the separate
parts of one network. Only the size and the range of weights, which some formulas divide by, stay each group's own.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.api.library.one_graph import scores_of, scores_of_edges
from centrality_udfs.api.library.request import OF_EDGES, Request
from centrality_udfs.engines.network import Network, Parts
from centrality_udfs.engines.runner import InProcess
from centrality_udfs.graph.measures.declaration import FromDegrees, FromSearches
from centrality_udfs.graph.measures.registry import MEASURES
from centrality_udfs.graph.network.build import NoEdges, network_of_edges
from centrality_udfs.runtime.rows import Columns, LocalRows, conformed, with_columns

_ROWS_OF_A_SMALL_GROUP, _ROWS_AT_ONCE = 2000, 50_000
# The measures on which other parts of a network have no bearing. PageRank only has to be scaled anew.
_BY_PARTS = {name for name, each in MEASURES.items() if isinstance(each.how, FromDegrees | FromSearches)}
_BY_PARTS |= {"pagerank", "coreness", "clustering", "constraint", "effective_size", "mean_overlap", *OF_EDGES}


def scores_by_group(runner: InProcess, request: Request, edges: pa.Table) -> Iterator[pa.Table]:
    """Tables with the columns of `request.result`. All rows of each group must be here."""
    if not request.by:
        yield conformed(request.result, scores_of_edges(runner, LocalRows(edges), request).table())
        return
    group = _group_numbers(edges, request.by)
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    firsts = np.r_[0, sizes.cumsum()]
    labels = edges.select(request.by).take(order[firsts[:-1]])

    def rows_of(groups: np.ndarray) -> np.ndarray:
        return np.concatenate([order[firsts[each] : firsts[each + 1]] for each in groups])

    def labelled(scores: pa.Table, groups: np.ndarray) -> pa.Table:
        own = labels.take(groups)
        return conformed(request.result, with_columns(scores, {name: own[name] for name in request.by}))

    is_small = sizes <= _most_rows_in_company(request)
    small, singly = np.flatnonzero(is_small), np.flatnonzero(~is_small).tolist()
    batch_numbers = sizes[small].cumsum() // _ROWS_AT_ONCE
    for batch in filter(len, np.split(small, np.flatnonzero(np.diff(batch_numbers)) + 1)):
        rows = rows_of(batch)
        try:
            yield labelled(*_together(runner, request, edges.take(rows), group[rows]))
        except NoEdges:
            singly += batch.tolist()
    for each in singly:
        scores = scores_of_edges(runner, LocalRows(edges.take(rows_of(np.array([each])))), request).table()
        yield labelled(scores, np.full(len(scores), each))


def _group_numbers(edges: pa.Table, by: list[str]) -> np.ndarray:
    """A null is a value like any other."""
    group = np.zeros(len(edges), np.int64)
    for name in by:
        values = pc.dictionary_encode(edges[name].combine_chunks(), null_encoding="encode")
        group = pd.factorize(group * len(values.dictionary) + values.indices.to_numpy())[0]
    return group


def _most_rows_in_company(request: Request) -> int:
    """A group of up to so many rows has the same scores among others as alone, where it is solved exactly."""
    settings = request.settings
    if not set(request.measures) <= _BY_PARTS or settings.graph.cost == "complement":
        return 0
    return min(_ROWS_OF_A_SMALL_GROUP, settings.paths.exact_below - 2)


def _together(runner: InProcess, request: Request, edges: pa.Table, group: np.ndarray) -> tuple[pa.Table, np.ndarray]:
    """Gives the keys and scores, and the group of each row. A node's code stands for both its group and its name."""
    ends = pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks]).combine_chunks().dictionary_encode()
    names = ends.dictionary
    src, dst = group * len(names) + ends.indices.to_numpy().reshape(2, -1)
    coded = LocalRows(pa.table({"src": src, "dst": dst, "weight": edges["weight"]}))
    network = network_of_edges(runner, coded, request.settings.graph)
    scores = scores_of(replace(network, parts=_parts(network, len(names))), coded, request).table()
    group_of_row = scores[request.keys[0]].to_numpy() // len(names)
    columns = {name: pc.fill_null(scores[name], 0) for name in request.if_absent}  # in a group without an edge
    if "pagerank" in columns:
        share = scores["pagerank"].to_numpy()
        columns["pagerank"] = share / np.bincount(group_of_row, share)[group_of_row]
    columns |= {key: names.take(scores[key].to_numpy() % len(names)) for key in request.keys}
    return with_columns(scores, columns), group_of_row


def _parts(network: Network, codes_per_group: int) -> Parts:
    node, edge = Columns(network.nodes.table()), Columns(network.edges.table())
    ids, part = pd.Index(node["id"]), pd.factorize(node["node"] // codes_per_group)[0]
    weights = pd.Series(edge["weight"]).groupby(part[ids.get_indexer(edge["src"])]).agg(["min", "max"]).reindex(part)
    return Parts(ids, np.bincount(part)[part], weights["min"].to_numpy(), weights["max"].to_numpy())
