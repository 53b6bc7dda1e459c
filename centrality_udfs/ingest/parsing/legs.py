"""Chooses, among the rows that share a call id, the leg that stands for the call."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from centrality_udfs.ingest.rows import BY_CALLEE, BY_CALLER, CALL, DUPLICATE, OPTIONAL
from centrality_udfs.runtime.native.columns import (
    dictionary_decoded,
    dictionary_encoded,
    flags,
    is_one_of,
    micros,
    ranks,
)

_SLACK = 2_000_000  # microseconds; starts and durations are rounded
FURTHER_LEG = "further leg of a call"
_APART = 3600 * 10**6  # microseconds after a leg's end, from which the same id is another call's
_SAME_LEG = ["leg_of", "caller", "callee", "logged_by"]
# An answered leg comes before an unanswered one, then one that is no detour, then the longest and the first.
_BEST_FIRST = {"unanswered": True, "detour": True, "duration": False, "start": True, "callee": True, "caller": True}


def leg_key(calls: pa.Table) -> np.ndarray:
    return np.where(flags(calls["leg_of"].is_valid()), calls["leg_of"].fill_null(0), np.arange(len(calls)))


def joined(both_sides_seconds: float, calls: pa.Table) -> pa.Table:
    """Marks the further legs as duplicates. The chosen leg's parts and the other party's record of it are left to
    `duplicates`, which also sees those of other deliveries."""
    shared = _to_choose_among(calls, both_sides_seconds)
    own = calls.take(shared)
    calls = calls.drop([name for name in ("leg_of", "detour", "part", "key") if name in calls.column_names])
    if not len(shared):
        return calls
    rows = _with_starts_of_parts(_as_numbers(own, shared))
    start, further = micros(calls["start"]).copy(), np.zeros(len(calls), bool)
    start[rows.index] = rows["start"]
    further[rows.index.difference(_kept_rows(rows, both_sides_seconds))] = True
    columns = {name: calls[name] for name in calls.column_names}
    columns["start"] = pa.array(start, calls["start"].type, mask=flags(calls["start"].is_null()))
    changes = dict.fromkeys((*CALL, *OPTIONAL)) | {"fate": DUPLICATE, "reason": FURTHER_LEG}
    for name, value in changes.items():
        column = dictionary_decoded(columns[name])
        column = pc.if_else(further, pa.scalar(value, column.type), column)
        columns[name] = dictionary_encoded(column) if pa.types.is_dictionary(calls[name].type) else column
    return pa.table(columns | {"scatter": np.arange(len(calls))})


def _to_choose_among(calls: pa.Table, both_sides_seconds: float) -> np.ndarray:
    """The rows that share their id, except for the usual pair of one call's two sides."""
    rows = np.flatnonzero(flags(calls["leg_of"].is_valid()))
    ids = calls["leg_of"].fill_null(0).to_numpy()
    rows = rows[np.argsort(ids[rows])]
    _, firsts, sizes = np.unique(ids[rows], return_index=True, return_counts=True)
    pairs = np.flatnonzero(sizes == 2)
    sides = calls.select(["caller", "callee", "logged_by", "start"])
    one, other = (sides.take(rows[firsts[pairs] + place]) for place in (0, 1))
    are_two_sides = np.abs(micros(one["start"]) - micros(other["start"])) <= both_sides_seconds * 1e6
    for party, side in (("caller", BY_CALLER), ("callee", BY_CALLEE)):
        are_two_sides &= flags(pc.equal(one[party], other[party]))
        are_two_sides &= is_one_of(one["logged_by"], side) | is_one_of(other["logged_by"], side)
    has_a_choice = sizes > 1
    has_a_choice[pairs[are_two_sides]] = False
    return rows[np.repeat(has_a_choice, sizes)]


def _as_numbers(legs: pa.Table, index: np.ndarray) -> pd.DataFrame:
    """Callers and callees are ranked together, so that one can be compared with the other."""
    caller, callee = np.split(ranks(pa.chunked_array([*legs["caller"].chunks, *legs["callee"].chunks])), 2)
    plain = {name: legs[name].to_numpy() for name in ("leg_of", "detour", "part")}
    ranked = {name: ranks(legs[name]) for name in ("logged_by", "file")}
    rows = as_numbers(legs, index, caller=caller, callee=callee, **plain, **ranked)
    return rows.assign(unanswered=rows["duration"] == 0)


def _with_starts_of_parts(rows: pd.DataFrame) -> pd.DataFrame:
    """Gives consecutively numbered parts their own starts, where the switch wrote that of the whole call."""
    keys = [*_SAME_LEG, "start"]
    parts = rows.groupby([*keys, "part"], as_index=False)["duration"].max()
    parts["before"] = parts.groupby(keys)["duration"].cumsum() - parts["duration"]
    numbers = parts.groupby(keys)["part"]
    has_gaps = numbers.transform("max") - numbers.transform("min") + 1 != numbers.transform("size")
    parts.loc[has_gaps, "before"] = 0
    before = rows.merge(parts.drop(columns="duration"), "left", [*keys, "part"])["before"].to_numpy()
    return rows.assign(start=rows["start"] + np.round(before * 1e6).astype(np.int64))


def _kept_rows(rows: pd.DataFrame, both_sides_seconds: float) -> pd.Index:
    rows = _best_first(rows).drop_duplicates([*_SAME_LEG, "start", "file"])
    rows = rows.assign(leg=calls_of_parts(rows, _SAME_LEG))
    legs = rows.sort_values("start").groupby("leg").first()
    legs["duration"] = rows.groupby(["leg", "start"])["duration"].max().groupby("leg").sum()
    legs = _best_first(legs.assign(call=_calls_of_legs(legs), unanswered=legs["duration"] == 0))
    best = legs.groupby("call")[["caller", "callee", "start", "by_a_party"]].transform("first")
    is_other_side = (
        (legs["by_a_party"] & best["by_a_party"])
        & (legs[["caller", "callee"]] == best[["caller", "callee"]]).all(axis=1)
        & (np.abs(legs["start"] - best["start"]) <= both_sides_seconds * 1e6)
    )
    kept = legs[is_other_side | ~legs["call"].duplicated()].drop_duplicates(["call", "logged_by"])
    return rows.index[rows["leg"].isin(kept.index)]


def _calls_of_legs(legs: pd.DataFrame) -> pd.Series:
    """Numbers the calls. Switches reuse their ids, so one call's legs must also be close in time and share a party."""
    legs = legs.sort_values(["leg_of", "start"])
    ended = (legs["start"] + legs["duration"] * 1e6).groupby(legs["leg_of"]).cummax().shift()
    period = (~legs["leg_of"].duplicated() | (legs["start"] > ended + _APART)).cumsum().to_numpy()
    parties = pd.factorize(np.r_[period << 32 | legs["caller"], period << 32 | legs["callee"]])[0].reshape(2, -1)
    links = coo_matrix((np.ones(len(legs)), tuple(parties)), shape=(parties.max() + 1,) * 2)
    return pd.Series(connected_components(links, directed=False)[1][parties[0]], legs.index)


def _best_first(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values([*_BEST_FIRST, "logged_by"], ascending=[*_BEST_FIRST.values(), True])


def as_numbers(records: pa.Table, index: np.ndarray, **more: np.ndarray) -> pd.DataFrame:
    """The records as `legs` and `duplicates` compare them. `more` has numbers that stand for the text columns."""
    columns = {
        "start": micros(records["start"]),
        "duration": records["duration"].to_numpy(),
        "by_caller": is_one_of(records["logged_by"], BY_CALLER),
        "by_a_party": is_one_of(records["logged_by"], BY_CALLER, BY_CALLEE),
    }
    return pd.DataFrame(columns | more, index)


def calls_of_parts(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
    """A number for each row, which the parts of one call share. The result is in the order of `keys` and `start`.

    Rows of one call are equal in `keys`. Those that also have the same start are versions of one part.
    """
    rows = rows.sort_values([*keys, "start", "duration"])
    end_before = (rows["start"] + rows["duration"] * 1e6).shift()
    follows = (np.abs(rows["start"] - end_before) <= _SLACK) & (rows["duration"].shift() * 1e6 > _SLACK)
    goes_on = rows.duplicated(keys) & (follows | (rows["start"].diff() == 0))
    return (~goes_on).cumsum()
