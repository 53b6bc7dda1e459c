"""The order of the people in each community and circle, and the tables of those groups."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.engines.kernels import confidence
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.rows import Columns, Rows, with_columns

SURE = 0.8  # a leader with less confidence than this is called unsure
_FLAGS = {"service": "ascending", "subscriber": "descending"}  # they come before the scores in a ranking
_OF_LEADERS = ("leader", "leader_confidence", "runner_up")


class _Kind(NamedTuple):
    """The columns of the people for one kind of group. Those of its PCC and its errors begin with the `prefix`."""

    group: str
    rank: str
    prefix: str


_COMMUNITY, _CIRCLE = _Kind("community", "pcc_rank", ""), _Kind("circle", "circle_rank", "circle_")


def with_ranks(people: pa.Table) -> pa.Table:
    """pcc_rank, and with circles circle_rank. The table has whole communities. They have leaders even without PCC."""
    kinds = [kind for kind in (_COMMUNITY, _CIRCLE) if kind.group in people.column_names]
    return with_columns(people, {kind.rank: _rank(people, kind.group, [f"{kind.prefix}pcc"]) for kind in kinds})


def communities_table(people: Rows, weights: Rows) -> Rows:
    """From the people `with_ranks`, and from `community_weights`."""

    def table(members: pa.Table, sums: pa.Table) -> pa.Table:
        rows = _groups(members, _COMMUNITY).join(sums, "community", use_threads=False)
        edges, inside, volume = (
            rows[name].fill_null(0).to_numpy() for name in ("internal_edges", "internal_weight", "volume")
        )
        external = np.maximum(volume - 2 * inside, 0.0)
        rows = with_columns(rows, {"internal_edges": edges, "internal_weight": inside, "external_weight": external})
        figures = ("size", "internal_weight", "leader", "internal_edges", "external_weight", "firmness")
        return _only(_led_only_with_ties(rows), "community", *figures, *_OF_LEADERS[1:])

    return _columns_for(people, _COMMUNITY).by_key(["community"], table, None, weights)


def circles_table(people: Rows) -> Rows:
    sums = {"internal_edges": "circle_edges", "internal_weight": "circle_weight"}

    def table(members: pa.Table) -> pa.Table:
        rows = _led_only_with_ties(_groups(members, _CIRCLE, **sums))
        return _only(rows, "circle", "community", "size", "leader", *sums, "firmness", *_OF_LEADERS[1:])

    return _columns_for(people, _CIRCLE, *sums.values()).by_key(["circle"], table)


def _columns_for(people: Rows, kind: _Kind, *more: str) -> Rows:
    own = (kind.prefix + name for name in ("pcc", "firmness", *confidence.ERRORS))
    return _only(people, *dict.fromkeys(("community", kind.group)), "id", "node", *_FLAGS, kind.rank, *own, *more)


def _rank(people: pa.Table, group: str, scores: list[str]) -> np.ndarray:
    """The place in a group, whose first is its leader. Subscribers come first, and flagged services last."""
    names = [name for name in (*scores, "strength", "outgoing") if name in people.column_names]
    # Single precision, so that scores that differ by rounding alone are told apart by the next key instead.
    keys = with_columns(people, {name: people[name].cast(pa.float32(), safe=False) for name in names})
    order = [(group, "ascending"), *((flag, way) for flag, way in _FLAGS.items() if flag in people.column_names)]
    places = pc.sort_indices(
        keys, [*order, *((name, "descending") for name in names), ("node", "ascending")]
    ).to_numpy()
    groups = people[group].to_numpy()[places]
    rank = np.empty(len(people), np.int32)
    rank[places] = np.arange(len(people)) - np.searchsorted(groups, groups) + 1
    return rank


def _groups(members: pa.Table, kind: _Kind, **sums: str) -> pa.Table:
    """size, `_OF_LEADERS`, the mean firmness, and the sums of some columns. Only a subscriber can lead."""
    person = Columns(members)
    rank = person[kind.rank]
    leader = np.flatnonzero(rank == 1)
    leader = leader[pd.Index(person[kind.group][leader]).get_indexer(person[kind.group])]
    may_lead = person["subscriber"] if "subscriber" in person else np.ones(len(members), bool)
    is_rival = may_lead & (rank > 1)
    if "service" in person:
        is_rival &= person["service"] == person["service"][leader]
    chance = np.full(len(members), np.nan)
    if f"{kind.prefix}noise" in person:
        own = {name: person[kind.prefix + name] for name in ("pcc", *confidence.ERRORS)}
        chance = confidence.chance_to_lead(own | {"id": person["id"]}, leader, is_rival).round(3)
    leads = may_lead & (rank == 1)
    columns = {key: members[key] for key in (kind.group, "community")}
    columns |= {name: members[source] for name, source in sums.items()}
    columns |= {
        "size": members[kind.rank],
        "leader": pc.if_else(leads, members["node"], None),
        "leader_confidence": pa.array(np.where(leads, chance, np.nan), from_pandas=True),
        "runner_up": pc.if_else(is_rival & (rank == 2), members["node"], None),
    }
    functions = dict.fromkeys(sums, "sum") | dict.fromkeys(_OF_LEADERS, "max") | {"size": "count"}
    if f"{kind.prefix}firmness" in person:
        columns["firmness"], functions["firmness"] = members[f"{kind.prefix}firmness"], "mean"
    return aggregate(columns, **functions)


def _led_only_with_ties(groups: pa.Table) -> pa.Table:
    has_ties = pc.greater(groups["internal_edges"], 0)
    return with_columns(groups, {name: pc.if_else(has_ties, groups[name], None) for name in _OF_LEADERS})


def _only(table: Any, *names: str) -> Any:
    """Those of these columns that the Arrow table or the Rows have."""
    present = [name for name in names if name in table.schema.names]
    return table.select(*present) if isinstance(table, Rows) else table.select(present)
