"""Ids of communities and circles that last from one run to the next."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.kernels.warm_start import NEW
from centrality_udfs.runtime.rows import Rows

TABLE_OF = {"community": "communities", "circle": "circles"}


class Earlier(NamedTuple):
    """What a run knows of the groups before it. A kind of group is `community` or `circle`.

    `highest` is the highest id that each kind has ever had. `members` has each `node` with the kinds of group that it
    was in last. If the run `goes_on`, its search starts from those groups.
    """

    highest: Mapping[str, int] = {}
    members: Rows | None = None
    goes_on: bool = False

    def among(self, nodes: Rows) -> Rows | None:
        """`members` by the id of these nodes, where newcomers are in the group NEW."""
        if self.members is None or len(self.members.columns) == 1:
            return None
        kinds = self.members.drop("node").columns
        known = nodes.take(self.members).join(nodes.select("id", "node"), on="node", how="inner").select("id", *kinds)
        return nodes.select("id").join(known).fill_null(**dict.fromkeys(kinds, NEW)).checkpoint()


def with_lasting_ids(members: Rows, kind: str, earlier: Earlier, earlier_groups: Rows | None) -> Rows:
    """`members` has id and the `kind` of group, numbered from 0.

    A group keeps an earlier id if each of the two is the other's largest overlap. The rest get ids never used before.
    """
    if kind not in earlier.highest:
        return members
    first_free = earlier.highest[kind] + 1
    if earlier_groups is None or kind not in earlier_groups.columns:
        return members.assign(lambda rows: {kind: rows[kind] + first_free}).checkpoint()
    both = members.select("id", new=kind).join(earlier_groups.select("id", old=kind))
    overlaps = both.assign(lambda _: {"size": 1}).aggregate("new", "old", size="sum")
    ids = overlaps.by_key((), lambda table: pa.table(lasting_ids(table.to_pandas(), first_free)))
    return members.select("id", new=kind).join(ids, on="new").select("id", **{kind: "lasting"}).checkpoint()


def lasting_ids(overlaps: pd.DataFrame, first_free: int) -> dict[str, np.ndarray]:
    """The `lasting` id of each `new` group, from the `size` of its overlap with each `old` one."""
    known = overlaps[overlaps["old"] != NEW].sort_values(["size", "old", "new"], ascending=[False, True, True])
    matched = known[~known.duplicated("new") & ~known.duplicated("old")]
    others = np.setdiff1d(overlaps["new"], matched["new"])
    return {"new": np.r_[matched["new"], others], "lasting": np.r_[matched["old"], first_free + np.arange(len(others))]}
