"""From a graph to the measures that are asked for, and to nothing else."""

from functools import partial

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, FromDegrees, FromSearches, columns_of
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.path_scores import Sampling, path_scores
from centrality_udfs.runtime.rows import Rows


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

    A node that a measure has left out scores 0 in it.
    """
    computed = (name for part in parts if "exact" not in part.columns for name in part.columns if name != "id")
    return context.network.nodes.join(*parts, *others).fill_null(**dict.fromkeys(computed, 0))
