"""The requested measures of one network, wherever its runner works."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from centrality_udfs.api.library.request import OF_EDGES, Request
from centrality_udfs.engines.network import Network, both_ways
from centrality_udfs.engines.runner import Runner
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.leaders import with_ranks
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
    if OF_EDGES in request.measures:
        return _on_given_edges(network, edges, edge_betweenness(context.engine, settings.paths))
    parts, _ = measured(context)
    if "community" in request.scores.names:
        with context.work.timed("communities"):
            parts.append(context.communities.members)
    if "pcc" not in request.measures:
        return side_by_side(context, parts).select("node", *request.scores.names)
    people = side_by_side(context, [*parts, context.computed(pcc_without_circles)])
    return people.by_key(["community"], with_ranks).select("node", *request.scores.names)


def _on_given_edges(network: Network, edges: Rows, found: Rows) -> Rows:
    """A row for each edge, with its ends in the order in which the caller gave them. A loop scores 0."""
    named = network.with_names(found if network.directed else both_ways(found))
    return _given(edges).join(named, on=["src", "dst"]).map(_zero_where_absent)


def _given(edges: Rows) -> Rows:
    return edges.filter(lambda edge: (edge["weight"] > 0) | (edge["src"] != edge["dst"])).aggregate("src", "dst")


def _zero_where_absent(rows: pa.Table) -> pa.Table:
    is_absent = np.isnan(rows[OF_EDGES].to_numpy())
    return with_columns(rows, {name: np.where(is_absent, 0.0, rows[name]) for name in rows.column_names[2:]})


def _without_edges(edges: Rows, request: Request) -> Rows:
    """Everybody scores 0 and is a community of their own. A random walk only ever restarts."""

    def alone(rows: pa.Table) -> pa.Table:
        count = len(rows)
        own = {"community": np.arange(count), "pcc_rank": np.ones(count), "pagerank": np.ones(count) / max(count, 1)}
        scores = {each.name: pa.array(own.get(each.name, np.zeros(count))).cast(each.type) for each in request.scores}
        return with_columns(rows.sort_by(request.keys[0]), scores)

    return (_given(edges) if OF_EDGES in request.measures else edges.map(ends_in).aggregate("node")).by_key((), alone)
