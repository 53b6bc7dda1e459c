"""Runs an engine's searches in the directions needed, and estimates from them."""

import numpy as np

from centrality_udfs.engines.interface import Engine, Searcher
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.pivots import PivotPlan
from centrality_udfs.engines.pregel.searcher import PregelSearcher
from centrality_udfs.errors import InputError
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.estimate import estimate, known_exactly
from centrality_udfs.graph.paths.top import Top
from centrality_udfs.runtime.rows import Columns, Rows
from centrality_udfs.settings import PathSettings

# The estimators square distances and multiply the squares; within these bounds nothing overflows.
_RANGE = 1e40
# Solving a component exactly costs its nodes times its arcs. So much more is spent as one component of
# `paths.exact_below` nodes would take with this many arcs to a node: by default, a few seconds.
_ARCS_PER_NODE = 60
_ARCS_TO_VISIT = 3  # likewise, for those who reach few others; one at a time, an arc takes longer


class PivotSample:
    """The searches from a sample of pivots, which can grow. `degree` is from `degrees`."""

    def __init__(self, engine: Engine, degree: Rows, settings: PathSettings, needs: Needs) -> None:
        check_range(engine.network)
        self.engine, self.degree, self.settings, self.needs = engine, degree, settings, needs
        self.pivots = self.draws = 0
        self.top: Top | None = None
        self.extra_work = settings.exact_below**2 if settings.leaders else 0
        exact_below = first_sampled_size(engine, settings)
        self.exact_up_to = max(settings.pivots, exact_below - 1)
        self.searcher: PregelSearcher | Searcher
        if settings.engine == "pregel":
            self.searcher = PregelSearcher(engine, degree, exact_below, self.exact_up_to, settings.batch)
        else:
            self.searcher = engine.searcher(self.exact_up_to, settings.seed)
            if settings.leaders and not self.is_exact:
                self.top = Top(self.searcher, needs, settings.leaders, _ARCS_PER_NODE * self.extra_work)

    @property
    def is_exact(self) -> bool:
        return self.engine.largest <= self.exact_up_to

    def add(self, pivots: int) -> Rows:
        """Searches from so many more pivots, and gives the columns of `estimate` from all searches so far."""
        engine, network, needs = self.engine, self.engine.network, self.needs
        for_the_top = self.top.fresh_pivots(pivots) if self.top else 0
        self.searcher.draw(PivotPlan(pivots, self.settings.seed, self.draws, for_the_top))
        self.pivots += pivots
        self.draws += 1
        distances = needs.distances or needs.betweenness or needs.inward_distances
        outward = Wanted(distances, needs.betweenness, needs.ewc, network.directed)
        sums = [self.searcher.sums(outward)]
        if network.directed and (needs.inward_distances or needs.betweenness):
            sums.append(self.searcher.sums(outward._replace(ewc=False, inward=True)))
        result = estimate(engine, sums, self.pivots, self.exact_up_to)
        if not self.is_exact:
            visits = _ARCS_TO_VISIT * self.extra_work if distances else 0
            result = known_exactly(network, result, self.degree, visits)
        if self.top is None:
            return result
        return self.top.settle(_with_passed_over(network, result).checkpoint())


def _with_passed_over(network: Network, rows: Rows) -> Rows:
    """Marks the nodes that lists of the top leave out: flagged services, and people who are no subscribers."""
    flags = [name for name in ("service", "subscriber") if name in network.nodes.columns]

    def is_passed_over(node: Columns) -> np.ndarray:
        return node.get("service", False) | ~node.get("subscriber", np.ones(len(node["id"]), bool))

    marked = network.nodes.select("id", *flags).filter(is_passed_over).select("id")
    if "subscriber" in flags:
        return rows.join(marked.assign(lambda _: {"passed_over": True})).fill_null(passed_over=False)
    services = marked.table()["id"].to_numpy() if flags else []  # they are few
    return rows.assign(lambda node: {"passed_over": np.isin(node["id"], services)})


def first_sampled_size(engine: Engine, settings: PathSettings) -> int:
    """`paths.exact_below`, raised past the next larger components as long as they are quick to solve."""
    too_slow = settings.engine == "pregel" and not engine.network.fits_one_task
    if too_slow or not (settings.leaders and settings.exact_below):
        return settings.exact_below
    is_larger = engine.sizes >= settings.exact_below
    sizes, place = np.unique(engine.sizes[is_larger], return_inverse=True)
    work = np.bincount(place, (engine.sizes * engine.arcs.astype(float))[is_larger])
    affordable = sizes[np.cumsum(work) <= _ARCS_PER_NODE * settings.exact_below**2]
    return int(affordable.max()) + 1 if len(affordable) else settings.exact_below


def check_range(network: Network) -> None:
    cheapest, dearest = network.cost_range
    if not 1 / _RANGE < min(cheapest, network.min_weight) <= max(dearest, network.max_weight) < _RANGE:
        raise InputError(
            f"weights run from {network.min_weight:g} to {network.max_weight:g} and costs from {cheapest:g} to "
            f"{dearest:g}, but both must lie between 1e-40 and 1e40; rescale the weights or lower graph.alpha"
        )
