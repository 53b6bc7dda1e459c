"""Runs an engine's searches in the directions needed, and estimates from them."""

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks.search.searcher import OnBlocks
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.pivots import Plan
from centrality_udfs.engines.pregel.searcher import PregelEngine
from centrality_udfs.engines.replicated.searcher import Replicated
from centrality_udfs.engines.searcher import Searcher
from centrality_udfs.errors import InputError
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.estimate import estimate
from centrality_udfs.graph.paths.known import known_exactly
from centrality_udfs.graph.paths.top import Top
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import PathSettings, Settings

# The estimators square distances and multiply the squares; within these bounds nothing overflows.
_RANGE = 1e40
# Solving a component exactly costs its nodes times its arcs. So much more is spent as one component of
# `paths.exact_below` nodes would take with this many arcs to a node: by default, a few seconds.
_ARCS_PER_NODE = 60
_ARCS_TO_VISIT = 3  # likewise, for those who reach few others; one at a time, an arc takes longer
_PASSED_OVER = {"service": "service", "subscriber": "not subscriber"}


class Search:
    """A sample of pivots that can grow. `degree` is from `degrees`."""

    def __init__(self, work: Workspace, network: Network, degree: DataFrame, settings: Settings, needs: Needs) -> None:
        _check_range(network)
        self.work, self.network, self.needs, self.paths = work, network, needs, settings.paths
        self.pivots, self.draws, self.top = 0, 0, None
        self.degree, self.allowed = degree, self.paths.exact_below**2 * bool(self.paths.leaders)
        exact_below = _exact_below(network, self.paths)
        self.exact_up_to = max(self.paths.pivots, exact_below - 1)
        self.engine: PregelEngine | Searcher
        if self.paths.engine == "pregel":
            self.engine = PregelEngine(work, network, degree, exact_below, self.exact_up_to, self.paths.batch)
        else:
            self.engine = (OnBlocks if network.blocks else Replicated)(work, network, self.exact_up_to, self.paths.seed)
            if self.paths.leaders and not self.is_exact:
                self.top = Top(self.engine, needs, self.paths.leaders, _ARCS_PER_NODE * self.allowed)

    @property
    def is_exact(self) -> bool:
        return self.network.largest <= self.exact_up_to

    def add(self, pivots: int) -> DataFrame:
        """Search from so many more pivots. Gives the columns of `estimate` from all searches so far."""
        network, needs = self.network, self.needs
        plan = Plan(pivots, self.paths.seed, self.draws, self.top.fresh_pivots(pivots) if self.top else 0)
        self.engine.draw(plan)
        self.pivots, self.draws = self.pivots + pivots, self.draws + 1
        distances = needs.distances or needs.betweenness or needs.inward_distances
        outward = Wanted(distances, needs.betweenness, needs.ewc, network.directed)
        sums = [self.engine.sums(outward)]
        if network.directed and (needs.inward_distances or needs.betweenness):
            sums.append(self.engine.sums(outward._replace(ewc=False, inward=True)))
        result = estimate(self.work, network, sums, self.pivots, self.exact_up_to)
        if not self.is_exact:
            visits = _ARCS_TO_VISIT * self.allowed * distances
            result = known_exactly(self.work, network, result, self.degree, visits)
        if self.top is None:
            return result
        return self.top.settle(self.work.checkpoint(_with_passed_over(network, result)))


def _with_passed_over(network: Network, rows: DataFrame) -> DataFrame:
    """Those whom lists of the top leave out: flagged numbers, which are few, and people who are no subscribers."""
    reasons = [why for column, why in _PASSED_OVER.items() if column in network.nodes.columns]
    if not reasons:
        return rows.withColumn("passed_over", F.lit(False))
    marked = network.nodes.filter(" or ".join(reasons)).select("id", F.lit(True).alias("passed_over"))
    marked = marked if "subscriber" in network.nodes.columns else F.broadcast(marked)
    return rows.join(marked, "id", "left").fillna(False, ["passed_over"])


def _exact_below(network: Network, settings: PathSettings) -> int:
    """`paths.exact_below`, raised past the next larger components as long as they are quick to solve."""
    if not settings.leaders or (settings.engine == "pregel" and network.arrays is None):
        return settings.exact_below
    sizes, arcs = np.diff(network.compiled.bounds), network.compiled.arcs.astype(float)
    larger = sizes >= settings.exact_below
    distinct, place = np.unique(sizes[larger], return_inverse=True)
    affordable = np.cumsum(np.bincount(place, (sizes * arcs)[larger])) <= _ARCS_PER_NODE * settings.exact_below**2
    return int(distinct[affordable].max()) + 1 if affordable.any() and settings.exact_below else settings.exact_below


def _check_range(network: Network) -> None:
    cheapest, dearest = network.cost_range
    if not 1 / _RANGE < min(cheapest, network.min_weight) <= max(dearest, network.max_weight) < _RANGE:
        raise InputError(
            f"weights run from {network.min_weight:g} to {network.max_weight:g} and costs from {cheapest:g} to "
            f"{dearest:g}, but both must lie between 1e-40 and 1e40; rescale the weights or lower graph.alpha"
        )
