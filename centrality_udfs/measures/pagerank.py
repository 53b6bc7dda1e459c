"""PageRank of the weighted random walk."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.kernels.adjacency import build_matrix
from centrality_udfs.measures.declaration import Computed, Context, Measure
from centrality_udfs.measures.eigenvector import not_converged
from centrality_udfs.measures.steps import steps
from centrality_udfs.network.budget import tasks_for
from centrality_udfs.network.model import Network, at_end
from centrality_udfs.paths.engines import uses_pregel
from centrality_udfs.settings import IterationSettings
from centrality_udfs.spark.frames import one_row, solve_groups
from centrality_udfs.spark.pregel import MESSAGE, ROUND, Program, advance, resume
from centrality_udfs.spark.workspace import Workspace


def pagerank(context: Context) -> DataFrame:
    """Every node starts one walker, who goes on with probability `iteration.damping`; PageRank is a node's
    share of all visits. That equals restarting at a random node, from dead ends too."""
    work, network, settings, *_ = context
    arcs = steps(network).select("src", "dst", (F.col("probability") * settings.iteration.damping).alias("weight"))
    if uses_pregel(network, settings):
        visits = _visits_by_pregel(work, network, work.checkpoint(arcs), settings.iteration)
    else:
        grouped = at_end(arcs, "src", network.nodes, "component", "component")
        tasks = tasks_for(network.edge_count, network.budget_bytes, work.slots)
        solve = partial(_visits_in_task, tolerance=settings.iteration.tolerance)
        visits = solve_groups(grouped, "component", tasks, solve, "id long, visits double")
    rows = work.checkpoint(network.nodes.select("id").join(visits, "id", "left").fillna(1.0))
    return rows.select("id", (F.col("visits") / one_row(rows.agg(F.sum("visits")))[0]).alias("pagerank"))


def _visits_in_task(arcs: Mapping[str, np.ndarray], tolerance: float) -> dict[str, np.ndarray]:
    ids, arriving = build_matrix(arcs["dst"], arcs["src"], arcs["weight"])
    walking, visits = np.ones(len(ids)), np.ones(len(ids))
    while walking.max() > tolerance / 1000:  # they dwindle geometrically, and another step costs little here
        walking = arriving @ walking
        visits += walking
    return {"id": ids, "visits": visits}


def _visits_by_pregel(work: Workspace, network: Network, arcs: DataFrame, settings: IterationSettings) -> DataFrame:
    program = Program(
        state={"walking": ("1d", f"coalesce({MESSAGE}, 0d)"), "visits": ("1d", f"visits + coalesce({MESSAGE}, 0d)")},
        sends=("walking",),
        gather=f"sum({MESSAGE}.walking * {MESSAGE}.weight)",
        starts_active="true",
        stays_active=f"{MESSAGE} > {settings.tolerance!r}d",
    )
    state, active = advance(work, network.nodes.select("id"), arcs, program, min(ROUND, settings.limit))
    for done in range(ROUND, settings.limit, ROUND):
        if not active:
            break
        earlier, (state, active) = (state, resume(work, state, arcs, program, min(ROUND, settings.limit - done)))
        work.release(earlier)
    if active:
        raise not_converged("PageRank", settings, one_row(state.agg(F.max("walking")))[0])
    return state.select("id", "visits")


MEASURES = (Measure("pagerank", "Where does a random walk stay?", Computed(pagerank)),)
