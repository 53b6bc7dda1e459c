"""Ids of communities and circles that last from one run to the next."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from centrality_udfs.frames import one_row


def lasting_ids(members: DataFrame, earlier: DataFrame, group: str) -> DataFrame:
    """`group` and `new`, from two tables of node and `group`.

    A group keeps an earlier id if each is the other's largest overlap. The rest get unused ids.
    """
    before = earlier.select("node", F.col(group).alias("old"))
    overlaps = members.join(before, "node", "inner").groupBy(group, "old").count()
    ranks = {
        f"for_{side}": F.row_number().over(Window.partitionBy(side).orderBy(F.desc("count"), other))
        for side, other in ((group, "old"), ("old", group))
    }
    kept = overlaps.withColumns(ranks).filter(f"for_{group} = 1 and for_old = 1").select(group, "old")
    fresh = F.row_number().over(Window.partitionBy(F.col("old").isNull()).orderBy(group))
    highest = one_row(earlier.agg(F.max(group)))[0]
    ids = members.select(group).distinct().join(kept, group, "left")
    return ids.select(group, F.coalesce("old", fresh + F.lit(highest).cast("long")).alias("new"))
