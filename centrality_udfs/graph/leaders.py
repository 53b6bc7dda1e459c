"""The order of the people in each community and circle, and the tables of those groups."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.rows import Rows, with_columns


def with_ranks(people: pa.Table) -> pa.Table:
    """pcc_rank, and with circles circle_rank. The table has whole communities. They have leaders even without PCC."""
    ranks = {"pcc_rank": _rank(people, "community", ["pcc"])}
    if "circle" in people.column_names:
        ranks["circle_rank"] = _rank(people, "circle", ["circle_pcc"])
    return with_columns(people, ranks)


def communities_table(people: Rows, weights: Rows) -> Rows:
    """From the people `with_ranks`, and from `community_weights`."""

    def table(members: pa.Table, sums: pa.Table) -> pa.Table:
        rows = _groups(members, ["community"], "pcc_rank", "firmness").join(sums, "community", use_threads=False)
        edges, inside, volume = (
            rows[name].fill_null(0).to_numpy() for name in ("internal_edges", "internal_weight", "volume")
        )
        external = np.maximum(volume - 2 * inside, 0.0)
        rows = with_columns(rows, {"internal_edges": edges, "internal_weight": inside, "external_weight": external})
        return _only(
            rows, "community", "size", "internal_weight", "leader", "internal_edges", "external_weight", "firmness"
        )

    return _only(people, "community", "node", "subscriber", "pcc_rank", "firmness").by_key(
        ["community"], table, None, weights
    )


def circles_table(people: Rows) -> Rows:
    def table(members: pa.Table) -> pa.Table:
        sums = {"internal_edges": "circle_edges", "internal_weight": "circle_weight"}
        rows = _groups(members, ["circle", "community"], "circle_rank", "circle_firmness", **sums)
        return _only(rows, "circle", "community", "size", "leader", *sums, "firmness")

    columns = [
        name for name in people.columns if name.startswith("circle") or name in ("community", "node", "subscriber")
    ]
    return people.select(*columns).by_key(["circle"], table)


def _rank(people: pa.Table, group: str, scores: list[str]) -> np.ndarray:
    """The place in a group, whose first is its leader. Subscribers come first, and flagged services last."""
    names = [name for name in (*scores, "strength", "outgoing") if name in people.column_names]
    # Single precision, so that scores that differ by rounding alone are told apart by the next key instead.
    keys = with_columns(people, {name: people[name].cast(pa.float32(), safe=False) for name in names})
    flags = {"service": "ascending", "subscriber": "descending"}
    order = [(group, "ascending"), *((flag, way) for flag, way in flags.items() if flag in people.column_names)]
    places = pc.sort_indices(
        keys, [*order, *((name, "descending") for name in names), ("node", "ascending")]
    ).to_numpy()
    groups = people[group].to_numpy()[places]
    rank = np.empty(len(people), np.int32)
    rank[places] = np.arange(len(people)) - np.searchsorted(groups, groups) + 1
    return rank


def _groups(members: pa.Table, keys: list[str], rank: str, firmness: str, **sums: str) -> pa.Table:
    """size, leader, the mean firmness, and the sums of some columns. A group without a subscriber has no leader."""
    leads = pc.equal(members[rank], 1)
    if "subscriber" in members.column_names:
        leads = pc.and_(leads, members["subscriber"])
    columns = {key: members[key] for key in keys} | {name: members[source] for name, source in sums.items()}
    columns |= {"size": members[rank], "leader": pc.if_else(leads, members["node"], None)}
    functions = dict.fromkeys(sums, "sum") | {"size": "count", "leader": "max"}
    if firmness in members.column_names:
        columns["firmness"], functions["firmness"] = members[firmness], "mean"
    return aggregate(columns, **functions)


def _only(table: Any, *names: str) -> Any:
    """Those of these columns that the Arrow table or the Rows have."""
    present = [name for name in names if name in table.schema.names]
    return table.select(*present) if isinstance(table, Rows) else table.select(present)
