"""What became of each community and circle since the run before."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.graph.leaders import SURE
from centrality_udfs.runtime.native.columns import aggregate
from centrality_udfs.runtime.rows import Rows

CHANGES = ("born", "split", "merged", "ended", "grown", "shrunk", "same")
_COUNTS = ("other", "size_before", "size", "joined", "left")
_FATES = pa.schema(
    {"kind": pa.string(), "group": pa.int64(), "change": pa.string()}
    | dict.fromkeys(_COUNTS, pa.int64())
    | {"leader": pa.string(), "new_leader": pa.bool_()}
)
_NONE = -1
_NOTABLE = 0.2  # a group that lives on has split or merged if the other has this share of its people


def group_changes(now: Mapping[str, Rows], before: Mapping[str, Rows]) -> Rows | None:
    """From the tables of two runs, and where the later ones are. None if no kind of group has lasting ids in both."""
    kinds = [
        kind
        for kind, name in TABLE_OF.items()
        if all(name in tables and pa.types.is_integer(tables[name].schema.field(kind).type) for tables in (now, before))
    ]
    if not kinds:
        return None
    new, old = ([f"{side}_{kind}" for kind in kinds] for side in ("new", "old"))

    def groups(scores: Rows, own: list[str], others: list[str]) -> Rows:
        named = now["scores"].take(scores).select("node", **dict(zip(own, kinds, strict=True)))
        return named.assign(lambda _: dict.fromkeys(others, _NONE)).select("node", *new, *old)

    people = groups(now["scores"], new, old).union(groups(before["scores"], old, new))
    moves = people.aggregate("node", **dict.fromkeys((*new, *old), "max")).assign(lambda _: {"count": 1})
    leaders = [_leaders(tables[TABLE_OF[kind]], kind) for kind in kinds for tables in (now, before)]
    return moves.aggregate(*new, *old, count="sum").by_key((), partial(_of_each_kind, kinds), _FATES, *leaders)


def _leaders(groups: Rows, kind: str) -> Rows:
    """group, leader, and whether the run was `unsure` of that leader. A run without a confidence had no doubt."""
    return groups.assign(
        lambda group: {"unsure": group["leader_confidence"] < SURE if "leader_confidence" in group else False}
    ).select("leader", "unsure", group=kind)


def fates(flows: pd.DataFrame) -> pd.DataFrame:
    """By group, from the `count` of people who went from each `old` group to each `new` one."""
    sizes = {"size_before": flows.groupby("old")["count"].sum(), "size": flows.groupby("new")["count"].sum()}
    stayed = flows[flows["old"] == flows["new"]].set_index("old")["count"]
    table = pd.DataFrame(sizes | {"stayed": stayed}).drop(_NONE, errors="ignore").fillna(0).astype(np.int64)
    before, size, stayed = (table[name] for name in table.columns)
    conditions = [before == 0, size == 0, size > before, size < before]
    table["change"] = np.select(conditions, ["born", "ended", "grown", "shrunk"], "same")
    table["other"] = pd.Series(dtype="Int64")

    moves = flows[(flows["old"] != _NONE) & (flows["new"] != _NONE)].sort_values(["count", "old", "new"])
    old, new, count = (moves[name].to_numpy() for name in ("old", "new", "count"))
    splits = (before[new].to_numpy() == 0) & (2 * count > size[new].to_numpy())
    merges = (size[old].to_numpy() == 0) & (2 * count > before[old].to_numpy())
    notable = [count >= _NOTABLE * whole.to_numpy() for whole in (before[old], size[new])]
    events = [
        ("split", new, old, splits),
        ("merged", old, new, merges),
        ("split", old, new, splits & notable[0]),
        ("merged", new, old, merges & notable[1]),
    ]
    found = pd.concat(
        pd.DataFrame({"change": change, "other": other, "count": count}, group)[happened]
        for change, group, other, happened in events
    )
    largest = found.sort_values("count", kind="stable").groupby(level=0).last()
    table.loc[largest.index, ["change", "other"]] = largest[["change", "other"]]
    return table.assign(joined=size - stayed, left=before - stayed).rename_axis("group").reset_index()


def _of_each_kind(kinds: list[str], moves: pa.Table, *leaders: pa.Table) -> pa.Table:
    """`leaders` has two tables for each kind: those of now, and those of before."""
    parts = []
    for kind, *both in zip(kinds, leaders[::2], leaders[1::2], strict=True):
        flows = aggregate(
            {"old": moves[f"old_{kind}"], "new": moves[f"new_{kind}"], "count": moves["count"]}, count="sum"
        )
        rows = fates(flows.to_pandas())
        now, before = (each.to_pandas().set_index("group").reindex(rows["group"]).reset_index() for each in both)
        is_other = (
            (rows["size"] > 0) & (rows["size_before"] > 0) & (now["leader"].fillna("") != before["leader"].fillna(""))
        )
        is_noise = now["unsure"].eq(True) & before["unsure"].eq(True)
        parts.append(rows.assign(kind=kind, leader=now["leader"].astype(object), new_leader=is_other & ~is_noise))
    return pa.Table.from_pandas(pd.concat(parts), _FATES, preserve_index=False)
