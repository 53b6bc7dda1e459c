"""How alike two ids are, by their contacts and by when they were active. See docs/people.md."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.people.finding import find_person, naming_columns
from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import one_row

_HUB_DEGREE = 1000
_STRICTNESS = 12  # an overlap of a twentieth of the shorter time halves a handover
_MOMENT = 1.0  # second
_TIMES = {"first": "first_contact", "last": "last_contact"}
_MOSTLY = 0.5
_FEWEST_SHARED, _LEAST_SIMILARITY, _LEAST_HANDOVER = 3, 0.75, 0.05
_PAUSES = 3  # a silence counts once it is this many times the usual time between somebody's contacts
_BUCKETS = 1024  # a candidate's contacts are copied at most so many times
_KINDS = {"old": object, "node": object, "similarity": float, "shared": int, "likeness": float}
_KINDS |= {"old_contacts": int, "contacts": int, "old_first": float, "old_last": float, "first": float, "last": float}


def compare(own: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """A row for each person of `own` (as `own`) and each of `others` (as `src`) who share an informative contact.

    Both tables have all the contacts of their people: src, dst, calls, the times `first` and `last` in seconds, and
    the `degree` and the flag `service` of dst. The result has shared, likeness (the cosine of their weights),
    overlap, handover, similarity, and both people's contacts, first and last, with the prefix `own_` for the first.
    """
    common = _weights(others).merge(_weights(own).rename(columns={"src": "own"}), on="dst", suffixes=("", "_own"))
    common = common.assign(product=common["weight"] * common["weight_own"], norms=common["norm"] * common["norm_own"])
    sums = common.groupby(["own", "src"]).agg({"dst": "size", "product": "sum", "norms": "first"})
    pairs = pd.DataFrame({"shared": sums["dst"], "likeness": sums["product"] / sums["norms"] ** 0.5}).reset_index()
    one, other = _activity(own, pairs["own"]), _activity(others, pairs["src"])
    pairs = pairs.assign(overlap=_overlap(one, other), handover=handover(one, other))
    pairs["similarity"] = similarity(pairs["likeness"], pairs["shared"], pairs["handover"])
    return pd.concat([pairs, one.add_prefix("own_"), other], axis=1)


def is_informative(contacts: Any) -> Any:
    """Sharing a hub or a service says nothing about two people. This takes a pandas or a Spark DataFrame."""
    return (contacts["degree"] <= _HUB_DEGREE) & ~contacts["service"]


def handover(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """h = a^12 / (1 + g / p), which is 1 if one id began just as the other ended.

    a is the share of the shorter active time in which the other id was not active, g is the gap or the overlap
    between the two, and p is the usual time between their contacts.
    """
    spans, both = [each["last"] - each["first"] for each in (one, other)], _overlap(one, other)
    apart = (1 - both / np.maximum(np.minimum(*spans), _MOMENT)).clip(0, 1)
    pause = np.maximum(sum(spans), _MOMENT) / (one["contacts"] + other["contacts"])
    return (apart**_STRICTNESS / (1 + both.abs() / pause)).fillna(0)


def similarity(likeness: pd.Series, shared: pd.Series, handed_over: pd.Series) -> pd.Series:
    """s, where s^2 / (1 - s^2) = (q^4 + h q n^2 / 3)^(1/4) and q = c^2 / (1 - c^2).

    c is the likeness, n the number of shared contacts and h the handover. Contacts drift, so a handover makes up for
    a low likeness; but only with several shared contacts, or any newcomer who met one of them would pass.
    """
    like = likeness.clip(0, 1) ** 2
    raised = (like**4 + handed_over * shared**2 * like * (1 - like) ** 3 / 3) ** 0.25
    return (raised / (raised + (1 - like))) ** 0.5


def times_seen(pairs: pd.DataFrame, *columns: str) -> dict[str, pd.Series]:
    return {f"{name}_seen": pd.to_datetime(pairs[name], unit="s", utc=True).dt.round("ms") for name in columns}


def _weights(contacts: pd.DataFrame) -> pd.DataFrame:
    """weight = calls^(1/4) / sqrt(ln(1 + degree)), and the squared `norm` of each person's weights.

    The root keeps the heaviest tie from deciding alone. A product of two weights has Adamic and Adar's factor.
    """
    rows = contacts[is_informative(contacts)]
    weight = rows["calls"] ** 0.25 * np.log1p(rows["degree"].clip(1)) ** -0.5
    return rows[["src", "dst"]].assign(weight=weight, norm=(weight**2).groupby(rows["src"]).transform("sum"))


def _activity(contacts: pd.DataFrame, people: pd.Series) -> pd.DataFrame:
    spans = contacts.groupby("src").agg(contacts=("dst", "size"), first=("first", "min"), last=("last", "max"))
    return spans.loc[people].reset_index(drop=True)


def _overlap(one: pd.DataFrame, other: pd.DataFrame) -> pd.Series:
    """The seconds for which both were active. It is negative if there was a gap between them."""
    return np.minimum(one["last"], other["last"]) - np.maximum(one["first"], other["first"])


def similar_to(run: Run, person: object, count: int | None) -> pd.DataFrame:
    [own] = hashes_of([str(find_person(run, person).name)])
    ties, services = TiesAround(run, "calls", "weight", *_TIMES.values(), often=True), services_of(run)
    mine = _with_degrees(run, _contacts(ties, np.array([own])), services)
    informative = mine["dst"][is_informative(mine)].to_numpy()
    others = np.setdiff1d(_contacts(ties, informative)["dst"], [own, *services])
    pairs = compare(mine, _with_degrees(run, _contacts(ties, others), services)).set_index("src")
    table = pairs[["similarity", "shared", "contacts", "likeness"]].assign(in_touch=pairs.index.isin(mine["dst"]))
    if "first_contact" in ties.columns:
        times = times_seen(pairs, "first", "last", "own_first", "own_last")
        table = table.assign(active=_when_active(pairs), **times)
    if queries.has_subscribers(run):
        listed = scores_by_hash(run, table.index.to_numpy(), "subscriber")["subscriber"]
        table = table[table.index.isin(listed.index[listed])]
    if count is not None:
        table = table.nlargest(count, "similarity", keep="all")
    table = scores_by_hash(run, table.index.to_numpy(), *naming_columns(run)).join(table)
    return table.sort_values(["similarity", "node"], ascending=[False, True], ignore_index=True).iloc[:count]


def _contacts(ties: TiesAround, people: np.ndarray) -> pd.DataFrame:
    """src (one of the people), dst, calls, and first and last in seconds. An edge list's weights stand for calls."""
    stored = ties.touching(people)
    if "calls" in ties.columns:
        rows = stored.select(["src", "dst", "calls"]).to_pandas()
    else:
        rows = both_ways(stored.to_pandas()).groupby(["src", "dst"], as_index=False).agg(calls=("weight", "sum"))
    for name, column in _TIMES.items():
        rows[name] = stored[column].cast(pa.int64()).to_numpy() / 1e6 if column in ties.columns else np.nan
    return rows[rows["src"].isin(people) & (rows["src"] != rows["dst"]) & (rows["calls"] > 0)]


def _with_degrees(run: Run, contacts: pd.DataFrame, services: np.ndarray) -> pd.DataFrame:
    degrees = scores_by_hash(run, contacts["dst"].unique(), "degree")["degree"]
    return contacts.assign(degree=contacts["dst"].map(degrees).astype(float), service=contacts["dst"].isin(services))


def _when_active(pairs: pd.DataFrame) -> pd.Series:
    shorter = np.minimum(pairs["own_last"] - pairs["own_first"], pairs["last"] - pairs["first"])
    in_turn = np.where(pairs["last"] > pairs["own_last"], "after", "before")
    words = np.where(pairs["overlap"] < _MOSTLY * shorter, in_turn, "alongside")
    return pd.Series(words, pairs.index).where(shorter.notna())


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
    return pairs.drop(columns=times).assign(**times_seen(pairs, *times))


def _contacts_of_candidates(run: Run) -> DataFrame:
    """The rows for `compare`, with `is_old`. An old id shares a `bucket` with all that may have replaced it.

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
    links = contacts.filter(is_informative(contacts)).select("src", "dst")
    silent = links.join(people.filter(F.lit(ended) - F.col("last") > silence), "src", "left_semi").toDF("old", "dst")
    new = links.join(people.filter(F.col("first") - F.lit(began) > silence), "src", "left_semi").toDF("new", "dst")
    pairs = silent.join(new, "dst", "inner").filter("old != new").groupBy("old", "new").count()
    members = pairs.filter(F.col("count") >= _FEWEST_SHARED).selectExpr(
        f"pmod(xxhash64(old), {_BUCKETS}) as bucket", "stack(2, old, true, new, false) as (src, is_old)"
    )
    return members.distinct().join(contacts, "src", "inner").fillna(False, "service")


def _likely_pairs(buckets: pa.Table) -> pd.DataFrame:
    rows = buckets.to_pandas().drop_duplicates(["is_old", "src", "dst"])
    pairs = compare(rows[rows["is_old"]], rows[~rows["is_old"]])
    pairs = pairs.rename(columns={"src": "node"}).rename(columns=lambda name: name.replace("own", "old"))
    in_turn = (pairs["old_first"] < pairs["first"]) & (pairs["old_last"] < pairs["last"])
    are_alike = (pairs["shared"] >= _FEWEST_SHARED) & (pairs["similarity"] >= _LEAST_SIMILARITY)
    return pairs.loc[in_turn & are_alike & (pairs["handover"] >= _LEAST_HANDOVER), list(_KINDS)]
