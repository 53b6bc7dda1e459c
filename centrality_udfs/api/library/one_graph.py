"""The requested measures of one network, wherever its runner works."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.api.library.request import Request
from centrality_udfs.engines.network import Network, both_ways
from centrality_udfs.engines.runner import Runner
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.leaders import with_ranks
from centrality_udfs.graph.measures.overlap import overlap
from centrality_udfs.graph.measures.pcc import pcc_without_circles
from centrality_udfs.graph.measuring import measured, side_by_side
from centrality_udfs.graph.network.build import NoEdges, ends_in, network_of_edges
from centrality_udfs.graph.paths.edges import edge_betweenness
from centrality_udfs.runtime.rows import Rows, with_columns


def scores_of_edges(runner: Runner, edges: Rows, request: Request) -> Rows:
    """The request's keys and scores, from the plain edges of one graph."""
    try:
        network = network_of_edges(runner, edges, request.settings.graph)
    except NoEdges:
        return _without_edges(edges, request)
    return scores_of(network, edges, request)


def scores_of(network: Network, edges: Rows, request: Request) -> Rows:
    # A run's PCC comes with circles, which are not asked for here.
    settings = replace(request.settings, measures=tuple(name for name in request.settings.measures if name != "pcc"))
    context = Context(network, settings)
    if request.is_of_edges:
        is_overlap = "overlap" in request.measures
        found = overlap(context) if is_overlap else edge_betweenness(context.engine, settings.paths)
        return _on_given_edges(network, edges, found, request)
    parts, _ = measured(context)
    if "community" in request.scores.names:
        with context.work.timed("communities"):
            parts.append(context.communities.members)
    if "pcc" not in request.measures:
        return side_by_side(context, parts).select("node", *request.scores.names)
    people = side_by_side(context, [*parts, context.computed(pcc_without_circles)])
    return people.by_key(["community"], with_ranks).select("node", *request.scores.names)


def _on_given_edges(network: Network, edges: Rows, found: Rows, request: Request) -> Rows:
    """A row for each edge, with its ends in the order in which the caller gave them."""
    named = network.with_names(found if network.directed else both_ways(found))
    scores = _given(edges).join(named, on=["src", "dst"]).select(*request.keys, *request.scores.names)
    return scores.map(partial(_zero_where_absent, list(request.if_absent)))


def _given(edges: Rows) -> Rows:
    return edges.filter(lambda edge: (edge["weight"] > 0) | (edge["src"] != edge["dst"])).aggregate("src", "dst")


def _zero_where_absent(names: list[str], rows: pa.Table) -> pa.Table:
    """An edge that has a score may still lack its error."""
    is_absent = rows[names[0]].is_null()
    return with_columns(rows, {name: pc.if_else(is_absent, 0, rows[name]) for name in names})


def _without_edges(edges: Rows, request: Request) -> Rows:
    """Everybody scores 0 and is a community of their own. A random walk only ever restarts."""

    def alone(rows: pa.Table) -> pa.Table:
        count = len(rows)
        own: dict[str, np.ndarray] = dict.fromkeys(request.if_absent, np.zeros(count))
        own |= {"community": np.arange(count), "pcc_rank": np.ones(count), "pagerank": np.ones(count) / max(count, 1)}
        scores = {each.name: pa.array(own.get(each.name, pa.nulls(count))).cast(each.type) for each in request.scores}
        return with_columns(rows.sort_by(request.keys[0]), scores)

    return (_given(edges) if request.is_of_edges else edges.map(ends_in).aggregate("node")).by_key((), alone)
