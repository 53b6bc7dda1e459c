"""From a graph to the measures that are asked for, and to nothing else."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.network import Shape
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, FromDegrees, FromSearches, columns_of, ratio
from centrality_udfs.graph.measures.registry import MAY_BE_NULL, wanted
from centrality_udfs.graph.paths.contenders import Needs
from centrality_udfs.graph.paths.search import PivotSample
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import Columns, Rows, with_columns
from centrality_udfs.settings import Settings
from centrality_udfs.settings.definitions import MEASURE_NAMES

_TOP = 100


class Sampling(NamedTuple):
    """How much was searched. `top_error` is measured only under `paths.target_error`."""

    pivots: int
    leaders: int
    top_error: float | None = None


def measured(context: Context) -> tuple[list[Rows], Sampling | None]:
    """Tables by `id` that together have the columns of every wanted measure; and how much was searched, if anything."""
    work, network, settings = context.work, context.network, context.settings
    ways = [measure.how for measure in wanted(settings, network.nodes.columns)]
    with work.timed("degrees"):
        degree = context.degree
    formulas = [how for how in ways if isinstance(how, FromDegrees)]
    parts, sampling = [degree.assign(partial(columns_of, formulas, network.shape))], None
    if any(isinstance(how, FromSearches) for how in ways):
        with work.timed("paths"):
            found, sampling = context.resume("paths", Sampling, lambda: path_scores(context.engine, degree, settings))
        parts.append(found)
    functions = dict.fromkeys(how.function for how in ways if isinstance(how, Computed))
    return [*parts, *map(context.computed, functions)], sampling


def side_by_side(context: Context, parts: list[Rows], *others: Rows) -> Rows:
    """The nodes with the columns of the `measured` parts and of the others, in one shuffle.

    A node that a measure has left out scores 0 in it, unless the measure is declared with `null`.
    """
    computed = {name for part in parts if "exact" not in part.columns for name in part.columns} - {"id", *MAY_BE_NULL}
    return context.network.nodes.join(*parts, *others).fill_null(**dict.fromkeys(computed, 0))


def path_scores(engine: Engine, degree: Rows, settings: Settings) -> tuple[Rows, Sampling]:
    """id, exact, and the columns of the measures in the settings that come from searches."""
    work, paths = engine.network.runner.work, settings.paths
    formulas = [measure.how for measure in wanted(settings, ()) if isinstance(measure.how, FromSearches)]
    needs = Needs(*map(any, zip(*(formula.needs for formula in formulas), strict=True)))
    sample = PivotSample(engine, degree, paths, needs)
    pivots = paths.pivots
    while True:
        scores = _scores(sample.add(pivots - sample.pivots), formulas, engine.network.shape, settings)
        if not paths.target_error or sample.is_exact:
            error = 0.0 if pivots > paths.pivots else None
            break
        scores = scores.checkpoint()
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
        scores.release()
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


def _scores(sums: Rows, formulas: list[FromSearches], shape: Shape, settings: Settings) -> Rows:
    """The inward variant of a further form of closeness is given only beside the outward one."""
    unwanted = {f"in_{name}" for name in MEASURE_NAMES if name != "closeness" and not settings.wants(name)}

    def scores(some: pa.Table) -> pa.Table:
        columns = columns_of(formulas, shape, Columns(some))
        return with_columns(some.select(["id", "exact"]), {k: v for k, v in columns.items() if k not in unwanted})

    return sums.map(scores)


def _error_of_top(scores: Rows) -> float:
    """The mean relative standard error of the top 100, for the measure where that is worst. An unknown one is 1."""
    names = [name for name in scores.columns if f"{name}_se" in scores.columns]

    def top(name: str, rows: pd.DataFrame) -> pd.DataFrame:
        return rows.sort_values([name, "id"], ascending=[False, True]).head(_TOP)

    parts = scores.collect(lambda some: {name: top(name, some.to_pandas()) for name in names})
    errors = [0.0]
    for name in names:
        best = top(name, pd.concat(part[name] for part in parts))
        errors.append(np.nan_to_num(ratio(best[f"{name}_se"].to_numpy(), best[name].to_numpy()), nan=1.0).mean())
    return float(max(errors))
