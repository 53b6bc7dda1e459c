"""PageRank of the weighted random walk."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.kernels.adjacency import build_matrix
from centrality_udfs.measures.declaration import Computed, Context, Measure
from centrality_udfs.measures.eigenvector import not_converged
from centrality_udfs.measures.steps import steps
from centrality_udfs.network.budget import tasks_for
from centrality_udfs.paths.engines import uses_pregel
from centrality_udfs.settings import IterationSettings
from centrality_udfs.spark.frames import one_row, ratio, solve_groups
from centrality_udfs.spark.pregel import MESSAGE, ROUND, Program, advance, resume
from centrality_udfs.spark.workspace import Workspace


def pagerank(context: Context) -> DataFrame:
    return share_of_visits(context, F.lit(1.0), "pagerank")


def share_of_visits(context: Context, walkers: Column, name: str) -> DataFrame:
    """Each node starts so many `walkers`, about one on average, who go on with probability `iteration.damping`.
    A node's share of all visits equals that of one walk which restarts at those nodes, from dead ends too."""
    work, network, settings, *_ = context
    nodes = network.nodes.select("id", "component", walkers.alias("start"))
    arcs = steps(network).select("src", "dst", (F.col("probability") * settings.iteration.damping).alias("weight"))
    if uses_pregel(network, settings):
        arrivals = _arrivals_by_pregel(work, nodes.drop("component"), work.checkpoint(arcs), settings.iteration)
    else:
        grouped = arcs.join(nodes.withColumnRenamed("id", "src"), "src", "inner")
        tasks = tasks_for(network.edge_count, network.budget.graph, work.slots)
        solve = partial(_arrivals_in_task, tolerance=settings.iteration.tolerance)
        arrivals = solve_groups(grouped, "component", tasks, solve, "id long, arrivals double")
    visits = nodes.join(arrivals, "id", "left").selectExpr("id", "start + coalesce(arrivals, 0d) as visits")
    rows = work.checkpoint(visits)
    return rows.select("id", ratio(F.col("visits"), one_row(rows.agg(F.sum("visits")))[0]).alias(name))


def _arrivals_in_task(arcs: Mapping[str, np.ndarray], tolerance: float) -> dict[str, np.ndarray]:
    ids, arriving = build_matrix(arcs["dst"], arcs["src"], arcs["weight"])
    walking, arrivals = np.zeros(len(ids)), np.zeros(len(ids))
    walking[pd.Index(ids).get_indexer(arcs["src"])] = arcs["start"]
    while walking.max() > tolerance / 1000:  # they dwindle geometrically, and another step costs little here
        walking = arriving @ walking
        arrivals += walking
    return {"id": ids, "arrivals": arrivals}


def _arrivals_by_pregel(work: Workspace, nodes: DataFrame, arcs: DataFrame, settings: IterationSettings) -> DataFrame:
    program = Program(
        state={
            "walking": ("start", f"coalesce({MESSAGE}, 0d)"),
            "arrivals": ("0d", f"arrivals + coalesce({MESSAGE}, 0d)"),
        },
        sends=("walking",),
        gather=f"sum({MESSAGE}.walking * {MESSAGE}.weight)",
        starts_active="start > 0",
        stays_active=f"{MESSAGE} > {settings.tolerance!r}d",
    )
    state, active = advance(work, nodes, arcs, program, min(ROUND, settings.limit))
    for done in range(ROUND, settings.limit, ROUND):
        if not active:
            break
        earlier, (state, active) = (state, resume(work, state, arcs, program, min(ROUND, settings.limit - done)))
        work.release(earlier)
    if active:
        raise not_converged("PageRank", settings, one_row(state.agg(F.max("walking")))[0])
    return state.select("id", "arrivals")


MEASURES = (Measure("pagerank", "Where does a random walk stay?", Computed(pagerank)),)
