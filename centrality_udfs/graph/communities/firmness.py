"""How firmly the groups hold together: the share of a person's fellow members who stay with them under other seeds."""

from dataclasses import replace

import numpy as np

from centrality_udfs.engines.interface import FIRMNESS, CommunityEngine
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.settings import Settings

TRIALS = 5
QUICK_EDGES = 60_000


def firmness(engine: CommunityEngine, settings: Settings, groups: Rows) -> Rows:
    """From id, community and perhaps circle to their columns of FIRMNESS, which are null where not worked out."""
    chosen, network = settings.communities, engine.network
    found = network.nodes.select("id")
    is_quick = network.fits_one_task and network.edge_count <= QUICK_EDGES
    if chosen.firmness == "always" or (chosen.firmness == "auto" and is_quick and settings.wants("pcc")):
        trials = [replace(chosen, seed=chosen.seed + 1 + trial) for trial in range(TRIALS)]
        with network.runner.work.timed("firmness"):
            found = engine.firmness(groups, trials)
    lacking = [name for kind, name in FIRMNESS.items() if kind in groups.columns and name not in found.columns]
    return found.assign(lambda _: dict.fromkeys(lacking, np.nan))
