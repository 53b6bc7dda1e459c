"""Those whose contacts are most like one person's."""

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.analysis.people import likeness
from centrality_udfs.analysis.people.finding import find_person, name_column
from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run

_TIMES = {"first": "first_contact", "last": "last_contact"}
_MOSTLY = 0.5


def similar_to(run: Run, person: object, count: int | None) -> pd.DataFrame:
    [own] = hashes_of([str(find_person(run, person).name)])
    ties, services = TiesAround(run, "calls", "weight", *_TIMES.values(), often=True), services_of(run)
    mine = _contacts(ties, np.array([own]))
    telling = _weighted(run, mine, services).set_index("dst")["value"]
    others = np.setdiff1d(_contacts(ties, telling.index.to_numpy())["dst"], [own, *services])
    theirs = _contacts(ties, others)
    weights = _weighted(run, theirs, services)
    products = (weights["value"] * weights["dst"].map(telling)).groupby(weights["src"])
    norms = (weights["value"] ** 2).groupby(weights["src"]).sum() * (telling**2).sum()
    found = _activity(theirs).join(pd.DataFrame({"shared": products.count(), "likeness": products.sum() / norms**0.5}))
    me = _activity(mine).reindex(np.repeat(own, len(found))).set_axis(found.index)
    found["similarity"] = likeness.similarity(found["likeness"], found["shared"], likeness.handover(me, found))
    found["in_touch"] = found.index.isin(mine["dst"])
    columns = ["similarity", "shared", "contacts", "likeness", "in_touch"]
    table = found[columns].join(_when(me, found)) if _TIMES["first"] in ties.columns else found[columns]
    if queries.has_subscribers(run):
        listed = scores_by_hash(run, table.index.to_numpy(), "subscriber")["subscriber"]
        table = table[table.index.isin(listed.index[listed])]
    best = table if count is None else table.nlargest(count, "similarity", keep="all")
    people = scores_by_hash(run, best.index.to_numpy(), name_column(run), "subscriber" * ("subscribers" in run.tables))
    table = people.join(best).sort_values(["similarity", "node"], ascending=[False, True], ignore_index=True)
    return table.iloc[:count]


def _contacts(ties: TiesAround, people: np.ndarray) -> pd.DataFrame:
    """src (one of the people), dst, calls, and first and last in seconds. An edge list's weights stand for calls."""
    stored = ties.touching(people)
    seconds = {
        name: stored[column].cast(pa.int64()).to_numpy() / 1e6 if column in ties.columns else np.nan
        for name, column in _TIMES.items()
    }
    rows = (
        stored.select(["src", "dst", "calls" if "calls" in ties.columns else "weight"])
        .rename_columns(["src", "dst", "calls"])
        .to_pandas()
        .assign(**seconds)
    )
    if "calls" not in ties.columns:
        rows = both_ways(rows).groupby(["src", "dst"], as_index=False)["calls"].sum().assign(**seconds)
    return rows[rows["src"].isin(people) & (rows["src"] != rows["dst"]) & (rows["calls"] > 0)]


def _weighted(run: Run, contacts: pd.DataFrame, services: np.ndarray) -> pd.DataFrame:
    degree = contacts["dst"].map(scores_by_hash(run, contacts["dst"].unique(), "degree")["degree"]).astype(float)
    rows = contacts.assign(value=likeness.contact_weight(contacts["calls"], np.log1p(degree.clip(1))))
    return rows[(degree <= likeness.MOST_CONTACTS) & ~contacts["dst"].isin(services)]


def _activity(contacts: pd.DataFrame) -> pd.DataFrame:
    return contacts.groupby("src").agg(contacts=("dst", "size"), first=("first", "min"), last=("last", "max"))


def _when(me: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    shorter = np.minimum(me["last"] - me["first"], found["last"] - found["first"])
    in_turn = np.where(found["last"] > me["last"], "after", "before")
    active = pd.Series(np.where(likeness.overlap(me, found) < _MOSTLY * shorter, in_turn, "alongside"), found.index)
    times = {
        f"{whose}{end}_seen": likeness.as_times(each[end])
        for whose, each in (("", found), ("own_", me))
        for end in _TIMES
    }
    return pd.DataFrame({"active": active.where(shorter.notna()), **times})
