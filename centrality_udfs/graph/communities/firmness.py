"""How firmly the groups hold together: the share of a person's fellow members who stay with them under other seeds."""

from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.interface import FIRMNESS, CommunityEngine
from centrality_udfs.settings import Settings

TRIALS = 5
QUICK_EDGES = 60_000


def with_firmness(engine: CommunityEngine, settings: Settings, rows: DataFrame, members: DataFrame) -> DataFrame:
    """Adds the columns of FIRMNESS, which are null where they are not worked out.

    `members` has id, community and perhaps the circle's `label`.
    """
    chosen, network = settings.communities, engine.network
    is_quick = network.fits_one_task and network.edge_count <= QUICK_EDGES
    if chosen.firmness == "always" or (chosen.firmness == "auto" and is_quick and settings.wants("pcc")):
        trials = [replace(chosen, seed=chosen.seed + 1 + trial) for trial in range(TRIALS)]
        with engine.work.timed("firmness"):
            rows = rows.join(engine.firmness(members, trials), "id", "left")
    lacking = [FIRMNESS[group] for group in members.columns[1:] if FIRMNESS[group] not in rows.columns]
    return rows.select("*", *(F.lit(None).cast("double").alias(name) for name in lacking))
