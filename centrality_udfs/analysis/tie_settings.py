"""How well each tie weighting, built from the earlier records, predicts which pairs talk again."""

from dataclasses import replace

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.graph.ties.build import ties_without
from centrality_udfs.graph.ties.limits import Limits, choose_as_of
from centrality_udfs.graph.ties.services.finding import ServiceLists, dropped_of, find_services
from centrality_udfs.graph.ties.totals import pair_totals, sides_by_person
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.runtime.spark.frames import from_arrays, one_row, union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

BETAS = (0.8, 0.95, 1.0)
PRIORS = (0.0, 1.0, 5.0, 20.0)


def auc_table(work: Workspace, records: DataFrame, settings: Settings, holdout: float) -> DataFrame:
    """weight, beta, prior, auc, pairs and talked_again. `holdout` is the share of the records held out.

    The AUC is the chance that a pair that talks again outweighs one that does not: 0.5 is chance.
    """
    if not 0 < holdout < 1:
        raise InputError(f"the holdout must be above 0 and below 1, not {holdout:g}")
    start = F.unix_micros("start")
    calls = records.filter((F.col("fate") == "used") & (start <= choose_as_of(Tally(records).days, settings)))
    cut = one_row(calls.agg(F.percentile_approx(start, 1 - holdout, 100_000)))[0] or 0
    until_then = work.checkpoint(pair_totals(calls, cut, settings, Limits.of(settings)))
    lists = ServiceLists.read(work.spark, settings.records)
    services = find_services(work, sides_by_person(until_then), cut, settings, lists)
    dropped = F.broadcast(from_arrays(work.spark, {"node": dropped_of(services, settings)}))
    for end in ("caller", "callee"):
        calls = calls.join(dropped.toDF(end), end, "left_anti")
    ends = F.least("caller", "callee").alias("src"), F.greatest("caller", "callee").alias("dst")
    pairs = calls.groupBy(*ends).agg(F.min(start).alias("first"), (F.max(start) > cut).alias("again"))
    outcomes = work.checkpoint(pairs.filter(F.col("first") <= cut).drop("first"))
    known, again = one_row(outcomes.agg(F.count("*"), F.count_if("again")))
    if not 0 < again < known:
        raise InputError(
            f"{again} of {known} pairs talk again, which leaves nothing to predict; use more records or another holdout"
        )
    parts = []
    for beta in sorted({*BETAS, settings.ties.beta}):
        with work.timed(f"beta {beta:g}"):
            decaying = replace(settings, ties=replace(settings.ties, beta=beta))
            totals = work.checkpoint(pair_totals(calls, cut, decaying, Limits.of(settings)))
            weights = [
                totals.selectExpr("src", "dst", f"'{name}' as weight", "-1d as prior", f"{name} as value")
                for name in ("calls", "duration")
            ]
            for prior in sorted({*PRIORS, settings.ties.prior}):
                tried = replace(settings, ties=replace(settings.ties, prior=prior, mutual=False))
                ties = ties_without(totals, sides_by_person(totals), services, tried).rows.frame()
                both = ties.groupBy(F.least("src", "dst").alias("src"), F.greatest("src", "dst").alias("dst"))
                strengths = both.agg(F.max("strength").alias("value"))
                weights.append(strengths.withColumns({"weight": F.lit("strength"), "prior": F.lit(prior)}))
            wins = _wins(union_all(weights), outcomes, again, known - again)
            parts.append(work.checkpoint(wins.withColumn("beta", F.lit(beta))))
    return union_all(parts).select(
        "weight",
        "beta",
        F.when(F.col("prior") >= 0, F.col("prior")).alias("prior"),
        (F.col("wins") / (float(again) * (known - again))).alias("auc"),
        F.lit(known).alias("pairs"),
        F.lit(again).alias("talked_again"),
    )


def _wins(weights: DataFrame, outcomes: DataFrame, talking: int, silent: int) -> DataFrame:
    """Mann and Whitney's U; equal values count half. Faded pairs have no row and are below all others."""
    keys = ["weight", "prior"]
    rows = weights.join(outcomes, ["src", "dst"], "inner").withColumn("value", F.col("value").cast("float"))
    levels = rows.groupBy(*keys, "value").agg(F.count_if("again").alias("yes"), F.count_if(~F.col("again")).alias("no"))
    from_the_top = Window.partitionBy(*keys).orderBy(F.desc("value")).rowsBetween(Window.unboundedPreceding, 0)
    above = F.sum("no").over(from_the_top)
    sums = levels.withColumn("wins", F.col("yes") * (silent - above + F.col("no") / 2)).groupBy(*keys)
    return sums.agg((F.sum("wins") + (talking - F.sum("yes")) * (silent - F.sum("no")) / 2).alias("wins"))
