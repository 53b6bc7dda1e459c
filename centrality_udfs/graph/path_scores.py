"""The score columns that come from path searches, with as many pivots as `paths.target_error` asks for."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.network import Network
from centrality_udfs.graph.measures.declaration import FromSearches, columns_of
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import PivotSample
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.frames import one_row, ratio
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import MEASURE_NAMES

_TOP = 100


class Sampling(NamedTuple):
    """How much was searched. `top_error` is measured only under `paths.target_error`."""

    pivots: int
    leaders: int
    top_error: float | None = None


def path_scores(engine: Engine, degree: DataFrame, settings: Settings) -> tuple[DataFrame, Sampling]:
    """id, exact, and the columns of the measures in the settings that come from searches."""
    work, paths = engine.work, settings.paths
    formulas = [measure.how for measure in wanted(settings, ()) if isinstance(measure.how, FromSearches)]
    needs = Needs(*map(any, zip(*(formula.needs for formula in formulas), strict=True)))
    sample = PivotSample(engine, degree, paths, needs)
    pivots = paths.pivots
    while True:
        scores = _scores(sample.add(pivots - sample.pivots), formulas, engine.network, settings)
        if not paths.target_error or sample.is_exact:
            error = 0.0 if pivots > paths.pivots else None
            break
        scores = work.checkpoint(scores)
        error = _error_of_top(scores)
        if error <= paths.target_error:
            break
        if pivots >= paths.max_pivots:
            work.warn(
                f"with {pivots} pivots the top scores are precise to {error:.2%}, short of paths.target_error; "
                "raise paths.max_pivots"
            )
            break
        # The error falls with the root of the pivots.
        pivots = min(paths.max_pivots, math.ceil(pivots * max(1.25, 1.1 * (error / paths.target_error) ** 2)))
        log.info("  the top scores are precise to %.2f%%; going on to %d pivots", 100 * error, pivots)
        work.release(scores)
        if pivots >= engine.largest:  # solving it exactly is no more work
            sample = PivotSample(engine, degree, replace(paths, pivots=pivots), needs)
    if sample.top is None:
        return scores, Sampling(pivots, 0, error)
    unsettled = [name for name in sample.top.unsettled if any(column.startswith(name) for column in scores.columns)]
    if unsettled:
        work.warn(
            f"too many people are level with the top {paths.leaders} by {', '.join(unsettled)} to settle who belongs "
            "there; read the standard errors, or raise paths.pivots"
        )
    return scores, Sampling(pivots, paths.leaders, error)


def _scores(sums: DataFrame, formulas: list[FromSearches], network: Network, settings: Settings) -> DataFrame:
    """The inward variant of a further form of closeness is given only beside the outward one."""
    unwanted = {f"in_{name}" for name in MEASURE_NAMES if name != "closeness" and not settings.wants(name)}
    columns = columns_of(formulas, sums, network)
    return sums.select("id", "exact", *(column.alias(name) for name, column in columns.items() if name not in unwanted))


def _error_of_top(scores: DataFrame) -> float:
    """The mean relative standard error of the top 100, for the measure where that is worst."""

    def of(name: str) -> Any:
        top = scores.orderBy(F.desc(name), "id").limit(_TOP)
        unknown = F.col(f"{name}_se").isNull()
        return one_row(top.agg(F.avg(F.when(unknown, 1.0).otherwise(ratio(F.col(f"{name}_se"), F.col(name))))))[0]

    return max((of(name) for name in scores.columns if f"{name}_se" in scores.columns), default=0.0)
