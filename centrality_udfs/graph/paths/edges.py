"""The betweenness of edges (Girvan and Newman), from the pivots that a node's betweenness has."""

from functools import partial

import numpy as np

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.kernels.edge_flows import SUMS
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.engines.network import lower_end_first
from centrality_udfs.engines.pivots import PivotPlan
from centrality_udfs.graph.paths.search import check_range, first_sampled_size
from centrality_udfs.runtime.rows import Columns, Rows
from centrality_udfs.settings import PathSettings


def edge_betweenness(engine: Engine, settings: PathSettings) -> Rows:
    """For each edge but the loops: the sum over all pairs s, t of the share of their shortest paths that take it."""
    network = engine.network
    check_range(network)
    exact_up_to = max(settings.pivots, first_sampled_size(engine, settings) - 1)
    with network.runner.work.timed("paths"):
        arcs = engine.arc_sums(exact_up_to, PivotPlan(settings.pivots, settings.seed, 0))
    edges = arcs if network.directed else lower_end_first(arcs)
    edges = edges.aggregate("src", "dst", sampled="max", **dict.fromkeys(SUMS, "sum"))
    found = edges.assign(partial(_estimated, settings.pivots))
    return found.select("src", "dst", "edge_betweenness", "edge_betweenness_se")


def _estimated(pivots: int, edge: Columns) -> dict[str, np.ndarray]:
    """Over all sources, the plain count is twice the scaled one, as it has each path from both ends.

    Where it is less, the pivots lacked the sources near the edge, which would have given what the far ones left over.
    The spread among the pivots cannot show that, so it is added to the error.
    """
    is_sampled = edge["sampled"] > 0
    draws = np.where(is_sampled, pivots, 1)
    value, plain = edge["scaled"] / draws, edge["plain"] / draws
    spread = np.maximum(edge["scaled_sq"] / pivots**2 - value**2 / pivots, 0)
    variance = spread * pivots / (pivots - 1) if pivots > 1 else np.nan
    missed = np.maximum(2 * value - plain, 0) * divide(plain - value, value)
    error = np.sqrt(variance + missed**2 + (edge["sampled"] / pivots) ** 2)
    return {"edge_betweenness": value, "edge_betweenness_se": np.where(is_sampled, error, 0.0)}
