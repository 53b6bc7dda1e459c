"""The likely changes of number in a whole network: one id falls silent as another with its contacts appears."""

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.people import likeness
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.runtime.spark.arrow import ArrowFrame

_FEWEST_SHARED, _LEAST_SIMILARITY, _LEAST_HANDOVER = 3, 0.75, 0.05
_PAUSES = 3  # a silence counts once it is this many times the usual time between somebody's contacts
_OF_EACH = ("node", "first", "last", "contacts", "norm", "subscriber")
_KINDS = {"old": object, "node": object, "similarity": float, "shared": int, "likeness": float}
_KINDS |= {"old_contacts": int, "contacts": int, "old_first": float, "old_last": float, "first": float, "last": float}


def check(run: Run) -> None:
    if "ties" not in run.tables:
        raise InputError("an edge list does not tell when somebody was active; name a person, or run on call records")
    if not run.info.has_times:
        raise InputError("this run is of an earlier release, whose ties have no times; score the records again")


def candidates(run: Run, count: int | None) -> pd.DataFrame:
    """Pairs in which each is the other's best. `rivals` are the further pairs that either would have made."""
    rows = ArrowFrame.of(_pairs(run)).collect(_likely)
    pairs = pd.concat([pd.DataFrame(columns=list(_KINDS)).astype(_KINDS), *rows])
    pairs = pairs.sort_values(["similarity", "old", "node"], ascending=[False, True, True], ignore_index=True)
    pairs["rivals"] = sum(pairs.groupby(side)[side].transform("size") - 1 for side in ("old", "node"))
    pairs = pairs[~(pairs.duplicated("old") | pairs.duplicated("node"))].reset_index(drop=True).iloc[:count]
    times = ("old_first", "old_last", "first", "last")
    return pairs.drop(columns=list(times)).assign(**{f"{name}_seen": likeness.as_times(pairs[name]) for name in times})


def _pairs(run: Run) -> DataFrame:
    """Those of whom one has fallen silent and the other is new, with the `product` of their weights.

    Nothing is checkpointed, as whoever asks may have no right to write anywhere.
    """
    ties, scores = run.table("ties"), run.table("scores")
    ends = F.min("first_contact").cast("double").alias("first"), F.max("last_contact").cast("double").alias("last")
    subscriber = F.col("subscriber") if queries.has_subscribers(run) else F.lit(True)
    scores = scores.filter(~F.col("service")).select("node", "degree", subscriber.alias("subscriber"))
    telling = scores.filter(F.col("degree") <= likeness.MOST_CONTACTS).selectExpr("node as dst", "degree")
    value = likeness.contact_weight(F.col("calls"), F.log1p(F.greatest("degree", F.lit(1))))
    weights = ties.join(telling, "dst", "inner").select("src", "dst", value.alias("value"))
    norms = weights.groupBy("src").agg(F.sum(F.col("value") ** 2).alias("norm"))
    people = ties.groupBy("src").agg(*ends, F.count("*").alias("contacts")).join(norms, "src", "inner")
    people = people.withColumnRenamed("src", "node").join(scores, "node", "inner").select(*_OF_EACH)
    began, ended = ties.agg(*ends).collect()[0]
    silence = _PAUSES * (F.col("last") - F.col("first")) / F.col("contacts")
    people = people.filter(F.col("contacts") >= _FEWEST_SHARED)
    gone = _with_contacts(people.filter(F.lit(ended) - F.col("last") > silence), weights, "old_")
    come = _with_contacts(people.filter(F.col("first") - F.lit(began) > silence), weights, "")
    in_turn = "old_first < first and old_last < last and old_subscriber and subscriber"
    pairs = gone.join(come, "dst", "inner").filter(in_turn).groupBy(*(f"old_{name}" for name in _OF_EACH), *_OF_EACH)
    pairs_ = pairs.agg(F.expr("sum(old_value * value) as product"), F.count("*").alias("shared"))
    return pairs_.filter(F.col("shared") >= _FEWEST_SHARED)


def _with_contacts(people: DataFrame, weights: DataFrame, prefix: str) -> DataFrame:
    rows = people.join(weights.withColumnRenamed("src", "node"), "node", "inner")
    return rows.select("dst", *(F.col(name).alias(prefix + name) for name in (*_OF_EACH, "value")))


def _likely(table: pa.Table) -> pd.DataFrame:
    pairs = table.to_pandas().rename(columns={"old_node": "old"})
    old = pd.DataFrame({name: pairs[f"old_{name}"] for name in ("first", "last", "contacts")})
    pairs["likeness"], handover = pairs.eval("product / (old_norm * norm) ** 0.5"), likeness.handover(old, pairs)
    pairs["similarity"] = likeness.similarity(pairs["likeness"], pairs["shared"], handover)
    return pairs.loc[(pairs["similarity"] >= _LEAST_SIMILARITY) & (handover >= _LEAST_HANDOVER), list(_KINDS)]
