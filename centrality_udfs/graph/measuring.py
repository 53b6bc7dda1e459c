"""From a graph to the measures that are asked for, and to nothing else."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, FromDegrees, FromSearches, columns_of
from centrality_udfs.graph.measures.registry import wanted
from centrality_udfs.graph.path_scores import Sampling, path_scores


def with_measures(context: Context, nodes: DataFrame) -> tuple[DataFrame, Sampling | None]:
    """Adds the columns of every wanted measure to a table by `id`. Also says how much was searched, if anything."""
    work, network, settings = context.work, context.network, context.settings
    ways = [measure.how for measure in wanted(settings, network.nodes.columns)]
    with work.timed("degrees"):
        degree = context.degree
    formulas = [how for how in ways if isinstance(how, FromDegrees)]
    derived = [column.alias(name) for name, column in columns_of(formulas, degree, network).items()]
    rows = nodes.join(degree.select("*", *derived), "id", "inner")
    sampling = None
    if any(isinstance(how, FromSearches) for how in ways):
        with work.timed("paths"):
            found, sampling = context.resume("paths", Sampling, lambda: path_scores(context.engine, degree, settings))
        rows = rows.join(found, "id", "inner")
    for function in dict.fromkeys(how.function for how in ways if isinstance(how, Computed)):
        found = context.computed(function)
        rows = rows.join(found, "id", "left")
        if "label" in found.columns:  # somebody without a tie inside their community is a circle of one
            rows = rows.withColumn("label", F.coalesce("label", "id"))
        rows = rows.fillna(0, found.columns[1:])
    return rows, sampling
