"""The people whose contacts are most like one person's. Their rows are gathered without Spark."""

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.analysis.people import likeness
from centrality_udfs.analysis.people.finding import find_person, naming_columns
from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run

_TIMES = {"first": "first_contact", "last": "last_contact"}
_MOSTLY = 0.5


def similar_to(run: Run, person: object, count: int | None) -> pd.DataFrame:
    [own] = hashes_of([str(find_person(run, person).name)])
    ties, services = TiesAround(run, "calls", "weight", *_TIMES.values(), often=True), services_of(run)
    mine = _with_degrees(run, _contacts(ties, np.array([own])), services)
    informative = mine["dst"][likeness.is_informative(mine)].to_numpy()
    others = np.setdiff1d(_contacts(ties, informative)["dst"], [own, *services])
    pairs = likeness.compare(mine, _with_degrees(run, _contacts(ties, others), services)).set_index("src")
    table = pairs[["similarity", "shared", "contacts", "likeness"]].assign(in_touch=pairs.index.isin(mine["dst"]))
    if "first_contact" in ties.columns:
        times = likeness.times_seen(pairs, "first", "last", "own_first", "own_last")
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
