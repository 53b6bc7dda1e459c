"""How near everybody is to the seeds: by a random walk that restarts at them, and by their own ties."""

import numpy as np

from centrality_udfs.engines.network import at_end
from centrality_udfs.graph.context import Context
from centrality_udfs.graph.measures.declaration import Computed, Measure, Words
from centrality_udfs.graph.measures.pagerank import share_of_visits
from centrality_udfs.graph.measures.steps import steps
from centrality_udfs.runtime.rows import Rows


def exposure(context: Context) -> Rows:
    """`exposure` is personalised PageRank. `seed_share` is the part of the outgoing strength that goes to seeds."""
    nodes = context.network.nodes.select("id", "seed")
    walkers = context.network.size / max(nodes.totals(seed="sum")["seed"], 1)
    starts = nodes.assign(lambda node: {"start": node["seed"] * walkers}).select("id", "start")
    to_seeds = at_end(steps(context.network), "dst", nodes.filter(lambda node: node["seed"]))
    shares = to_seeds.select(id="src", seed_share="probability").aggregate("id", seed_share="sum")
    shares = shares.assign(lambda node: {"seed_share": np.minimum(node["seed_share"], 1.0)})
    return share_of_visits(context, starts).select("id", exposure="share").join(shares)


MEASURES = (
    Measure(
        "exposure",
        "Who is nearest to the seeds, without being one?",
        Computed(exposure),
        ("seed", "exposure", "seed_share"),
        Words("Most exposed", "Most exposed", "to the seeds, without being one.", unless="seed"),
        needs_flag="seed",
    ),
)
