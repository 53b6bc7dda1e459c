"""Several alphas in one run, and how ranks move between them (Opsahl et al., table 3)."""

from dataclasses import replace

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.degree import alpha_degrees
from centrality_udfs.graph.path_scores import path_scores
from centrality_udfs.runtime.spark.frames import union_all


def alpha_ranks(context: Context) -> DataFrame:
    """id, measure, alpha, value, rank, and the places that the node has `moved` up since the next smaller alpha."""
    settings, degree = context.settings, context.degree
    searched = tuple(name for name in ("closeness", "betweenness") if settings.wants(name))
    plain = replace(settings, measures=searched, paths=replace(settings.paths, target_error=0.0))
    parts = []
    for alpha in sorted(set(settings.graph.alphas)):
        engine = context.engine.with_costs(replace(settings.graph, alpha=alpha))
        values = alpha_degrees(degree, engine.network)
        wide = degree.withColumns(values)
        if searched:
            wide = wide.join(context.work.checkpoint(path_scores(engine, degree, plain)[0]), "id", "inner")
        long = wide.unpivot("id", [*values, *searched], "measure", "value")
        parts.append(long.withColumn("alpha", F.lit(alpha)))
    # Single precision, so that scores that differ by rounding alone share a rank.
    rank = F.rank().over(Window.partitionBy("measure", "alpha").orderBy(F.col("value").cast("float").desc()))
    moved = F.lag("rank").over(Window.partitionBy("id", "measure").orderBy("alpha")) - F.col("rank")
    ranked = union_all(parts).withColumn("rank", rank)
    return ranked.select("id", "measure", "alpha", "value", "rank", moved.alias("moved"))
