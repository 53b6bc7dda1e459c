"""PageRank of the weighted random walk."""

import numpy as np

from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, ratio
from centrality_udfs.runtime.rows import Rows


def pagerank(context: Context) -> Rows:
    starts = context.network.nodes.select("id").assign(lambda _: {"start": 1.0})
    return share_of_visits(context, starts).select("id", pagerank="share")


def share_of_visits(context: Context, starts: Rows) -> Rows:
    """Each node's `share` of all visits, if so many walkers `start` from it: about one on average.

    At each step, a walker goes on with the probability `iteration.damping`. The shares equal those of a single walk
    that restarts at the same nodes, from dead ends too.
    """
    arrivals = context.engine.random_walk(starts.filter(lambda node: node["start"] > 0), context.settings.iteration)
    rows = starts.join(arrivals).assign(lambda node: {"visits": node["start"] + np.nan_to_num(node["arrivals"])})
    rows = rows.checkpoint()
    total = rows.totals(visits="sum")["visits"]
    return rows.assign(lambda node: {"share": ratio(node["visits"], total)})


MEASURES = (Measure("pagerank", "Where does a random walk stay?", Computed(pagerank)),)
