"""The score columns that come from path searches, with as many pivots as `paths.target_error` asks for."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.declaration import FromSearches, columns_of
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import Search
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.frames import one_row, ratio
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_TOP = 100


class Sampling(NamedTuple):
    """How much was searched. `top_error` is measured only under `paths.target_error`."""

    pivots: int
    leaders: int
    top_error: float | None = None


def from_searches(settings: Settings) -> list[FromSearches]:
    return [measure.how for measure in wanted(settings) if isinstance(measure.how, FromSearches)]


def path_scores(work: Workspace, network: Network, degree: DataFrame, settings: Settings) -> tuple[DataFrame, Sampling]:
    """id, exact, and the columns of the wanted measures."""
    paths, measures = settings.paths, from_searches(settings)
    columns = [value.alias(name) for name, value in columns_of(measures, network, settings).items()]
    needs = Needs(*map(any, zip(*(measure.needs for measure in measures), strict=True)))
    search, pivots = Search(work, network, degree, settings, needs), paths.pivots
    while True:
        scores = search.add(pivots - search.pivots).select("id", "exact", *columns)
        sampling = Sampling(pivots, paths.leaders if search.top else 0)
        if not paths.target_error or search.is_exact:
            sampling = sampling._replace(top_error=0.0 if pivots > paths.pivots else None)
            break
        scores = work.checkpoint(scores)
        error = _error_of_top(scores)
        if error > paths.target_error and pivots >= paths.max_pivots:
            work.warn(
                f"with {pivots} pivots the top scores are precise to {error:.2%}, short of paths.target_error; "
                "raise paths.max_pivots"
            )
        if error <= paths.target_error or pivots >= paths.max_pivots:
            sampling = sampling._replace(top_error=error)
            break
        # The error falls with the root of the pivots.
        pivots = min(paths.max_pivots, math.ceil(pivots * max(1.25, 1.1 * (error / paths.target_error) ** 2)))
        log.info("  the top scores are precise to %.2f%%; going on to %d pivots", 100 * error, pivots)
        work.release(scores)
        if pivots >= network.largest:  # no more work than solving it exactly
            search = Search(work, network, degree, replace(settings, paths=replace(paths, pivots=pivots)), needs)
    unsettled = search.top.unsettled if search.top else []
    if names := [name for name in unsettled if any(column.startswith(name) for column in scores.columns)]:
        work.warn(
            f"too many people are level with the top {paths.leaders} by {', '.join(names)} to settle who belongs "
            "there; read the standard errors, or raise paths.pivots"
        )
    return scores, sampling


def _error_of_top(scores: DataFrame) -> float:
    """The mean relative standard error of the top 100, for the measure where that is worst."""

    def of(name: str) -> Any:
        top = scores.orderBy(F.desc(name), "id").limit(_TOP)
        unknown = F.col(f"{name}_se").isNull()
        return one_row(top.agg(F.avg(F.when(unknown, 1.0).otherwise(ratio(F.col(f"{name}_se"), F.col(name))))))[0]

    return max((of(name) for name in scores.columns if f"{name}_se" in scores.columns), default=0.0)
