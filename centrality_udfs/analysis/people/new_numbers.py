"""The likely changes of number in a whole network: one id falls silent as another with its contacts appears."""

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.people import likeness
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import one_row

_FEWEST_SHARED, _LEAST_SIMILARITY, _LEAST_HANDOVER = 3, 0.75, 0.05
_PAUSES = 3  # a silence counts once it is this many times the usual time between somebody's contacts
_BUCKETS = 1024  # a candidate's contacts are copied at most so many times
_KINDS = {"old": object, "node": object, "similarity": float, "shared": int, "likeness": float}
_KINDS |= {"old_contacts": int, "contacts": int, "old_first": float, "old_last": float, "first": float, "last": float}


def check(run: Run) -> None:
    if "ties" not in run.tables:
        raise InputError("an edge list does not tell when somebody was active; name a person, or run on call records")
    if not run.info.has_times:
        raise InputError("this run is of an earlier release, whose ties have no times; score the records again")


def candidates(run: Run, count: int | None) -> pd.DataFrame:
    """The pairs in which each id is the other's best. `rivals` counts the further pairs that either would make."""
    gathered = regroup([ArrowFrame.of(_contacts_of_candidates(run))], lambda rows: xxhash64(rows["bucket"]))
    pairs = pd.concat([pd.DataFrame(columns=list(_KINDS)).astype(_KINDS), *gathered.collect(_likely_pairs)])
    pairs = pairs.sort_values(["similarity", "old", "node"], ascending=[False, True, True], ignore_index=True)
    pairs["rivals"] = sum(pairs.groupby(side)[side].transform("size") - 1 for side in ("old", "node"))
    pairs = pairs[~(pairs.duplicated("old") | pairs.duplicated("node"))].reset_index(drop=True).iloc[:count]
    times = ["old_first", "old_last", "first", "last"]
    return pairs.drop(columns=times).assign(**likeness.times_seen(pairs, *times))


def _contacts_of_candidates(run: Run) -> DataFrame:
    """The rows for `likeness.compare`, with `is_old`. An old id shares a `bucket` with all that may have replaced it.

    Nothing is checkpointed, as the user may have no right to write anywhere.
    """
    ties = run.table("ties").selectExpr(
        "src", "dst", "calls", "double(first_contact) as first", "double(last_contact) as last"
    )
    scores = run.table("scores")
    contacts = ties.join(scores.selectExpr("node as dst", "double(degree) as degree", "service"), "dst", "left")
    listed = scores.filter("not service and subscriber" if queries.has_subscribers(run) else "not service")
    span = F.min("first").alias("first"), F.max("last").alias("last")
    people = ties.groupBy("src").agg(*span, F.count("*").alias("contacts")).filter(F.col("contacts") >= _FEWEST_SHARED)
    people = people.join(listed.selectExpr("node as src"), "src", "left_semi")
    began, ended = one_row(ties.agg(*span))
    silence = _PAUSES * (F.col("last") - F.col("first")) / F.col("contacts")
    links = contacts.filter(likeness.is_informative(contacts)).select("src", "dst")
    silent = links.join(people.filter(F.lit(ended) - F.col("last") > silence), "src", "left_semi").toDF("old", "dst")
    new = links.join(people.filter(F.col("first") - F.lit(began) > silence), "src", "left_semi").toDF("new", "dst")
    pairs = silent.join(new, "dst", "inner").filter("old != new").groupBy("old", "new").count()
    members = pairs.filter(F.col("count") >= _FEWEST_SHARED).selectExpr(
        f"pmod(xxhash64(old), {_BUCKETS}) as bucket", "stack(2, old, true, new, false) as (src, is_old)"
    )
    return members.distinct().join(contacts, "src", "inner").fillna(False, "service")


def _likely_pairs(buckets: pa.Table) -> pd.DataFrame:
    rows = buckets.to_pandas().drop_duplicates(["is_old", "src", "dst"])
    pairs = likeness.compare(rows[rows["is_old"]], rows[~rows["is_old"]])
    pairs = pairs.rename(columns={"src": "node"}).rename(columns=lambda name: name.replace("own", "old"))
    in_turn = (pairs["old_first"] < pairs["first"]) & (pairs["old_last"] < pairs["last"])
    are_alike = (pairs["shared"] >= _FEWEST_SHARED) & (pairs["similarity"] >= _LEAST_SIMILARITY)
    return pairs.loc[in_turn & are_alike & (pairs["handover"] >= _LEAST_HANDOVER), list(_KINDS)]
