"""Ids of communities and circles: by size at first, and then lasting from one run to the next."""

from collections.abc import Mapping
from typing import NamedTuple

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.engines.kernels.warm_start import NEW

TABLE_OF = {"community": "communities", "circle": "circles"}


class Earlier(NamedTuple):
    """What a run knows of the groups before it. A kind of group is `community` or `circle`.

    `highest` is the highest id that each kind has ever had, and `scores` says who was in which group last. If the run
    `goes_on`, its search starts from those groups. `groups` has the earlier table of each kind that is to be compared.
    """

    highest: Mapping[str, int] = {}
    scores: DataFrame | None = None
    goes_on: bool = False
    groups: Mapping[str, DataFrame] = {}

    def start(self, nodes: DataFrame, group: str) -> DataFrame | None:
        """id and the earlier `group` of all `nodes`, if that is where this run starts."""
        if not self.goes_on or self.scores is None or group not in self.scores.columns:
            return None
        known = nodes.select("id", "node").join(self.scores.select("node", group), "node", "left")
        return known.select("id", F.coalesce(group, F.lit(NEW)).cast("long").alias(group))


def lasting_ids(members: DataFrame, earlier: Earlier, group: str) -> DataFrame:
    """`group` and `new`, from a table of node and `group`.

    A group keeps an earlier id if each is the other's largest overlap. The rest get ids that were never used.
    """
    highest, groups = F.lit(earlier.highest[group]).cast("long"), members.select(group).distinct()
    if earlier.scores is None or group not in earlier.scores.columns:
        return groups.select(group, (highest + 1 + F.col(group)).alias("new"))
    before = earlier.scores.select("node", F.col(group).alias("old"))
    overlaps = members.join(before, "node", "inner").groupBy(group, "old").count()
    ranks = {
        f"for_{side}": F.row_number().over(Window.partitionBy(side).orderBy(F.desc("count"), other))
        for side, other in ((group, "old"), ("old", group))
    }
    kept = overlaps.withColumns(ranks).filter(f"for_{group} = 1 and for_old = 1").select(group, "old")
    fresh = F.row_number().over(Window.partitionBy(F.col("old").isNull()).orderBy(group))
    return groups.join(kept, group, "left").select(group, F.coalesce("old", fresh + highest).alias("new"))
