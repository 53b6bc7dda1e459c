"""What became of each community and circle since the run before."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import union_all

CHANGES = ("born", "split", "merged", "ended", "grown", "shrunk", "same")
_COUNTS = ("other", "size_before", "size", "joined", "left")
_FATES = pa.schema(
    {"kind": pa.string(), "group": pa.int64(), "change": pa.string()} | dict.fromkeys(_COUNTS, pa.int64())
)
_NONE = -1
_NOTABLE = 0.2  # a group that lives on has split or merged if the other has this share of its people


def group_changes(now: Mapping[str, DataFrame], before: Mapping[str, DataFrame]) -> DataFrame | None:
    """From the stored tables of two runs. None if no kind of group has lasting ids in both."""
    kinds = [
        kind
        for kind, name in TABLE_OF.items()
        if all(name in tables and dict(tables[name].dtypes)[kind] != "string" for tables in (now, before))
    ]
    if not kinds:
        return None
    old = before["scores"].select("node", F.array(*kinds).alias("old"))
    people = old.join(now["scores"].select("node", F.array(*kinds).alias("new")), "node", "full")
    pairs = people.selectExpr(f"explode(sequence(0L, {len(kinds) - 1}L)) as kind", "old", "new").selectExpr(
        "kind", *(f"coalesce({side}[int(kind)], {_NONE}) as {side}" for side in ("old", "new"))
    )
    flows = ArrowFrame.of(pairs.groupBy("kind", "old", "new").count())
    whole = regroup([flows], lambda some: some["kind"].to_numpy(), 1)
    changes = whole.map(partial(_of_each_kind, kinds), from_arrow_schema(_FATES)).frame()
    for name, tables in (("leader", now), ("was", before)):
        leaders = [tables[TABLE_OF[kind]].select(F.lit(kind), kind, "leader") for kind in kinds]
        changes = changes.join(
            union_all([each.toDF("kind", "group", name) for each in leaders]), ["kind", "group"], "left"
        )
    return changes.selectExpr(
        *_FATES.names, "leader", "size > 0 and size_before > 0 and not leader <=> was as new_leader"
    )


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


def _of_each_kind(kinds: list[str], flows: pa.Table) -> pa.Table:
    rows = pd.concat(fates(some).assign(kind=kinds[kind]) for kind, some in flows.to_pandas().groupby("kind"))
    return pa.Table.from_pandas(rows, _FATES, preserve_index=False)
