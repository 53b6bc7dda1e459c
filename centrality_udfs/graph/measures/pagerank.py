"""PageRank of the weighted random walk."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, by_node, saved_rows
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.executors import OnExecutors
from centrality_udfs.engines.kernels.adjacency import Adjacency, weight_sums
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.graph.measures.declaration import Computed, Context, Measure
from centrality_udfs.graph.measures.eigenvector import not_converged
from centrality_udfs.runtime.spark.frames import Arrays, one_row, ratio, struct_of
from centrality_udfs.settings import IterationSettings

_ARRIVALS = struct_of({"id": "long", "arrivals": "double"})
_NEGLIGIBLE = 1e-3  # of the tolerance: the walkers dwindle geometrically, and what is dropped adds up


def pagerank(context: Context) -> DataFrame:
    return share_of_visits(context, F.lit(1.0), "pagerank")


def share_of_visits(context: Context, walkers: Column, name: str) -> DataFrame:
    """Each node starts so many `walkers`, about one on average, who go on with probability `iteration.damping`.
    A node's share of all visits equals that of one walk which restarts at those nodes, from dead ends too."""
    work, network, settings, *_ = context
    nodes, graph = network.nodes.select("id", walkers.alias("start")), network.compiled
    if isinstance(graph, GraphBlocks):
        arrivals = _on_blocks(graph, nodes.filter("start > 0"), settings.iteration)
    else:
        solve = partial(_on_arrays, settings.iteration)
        arrivals = OnExecutors(work, [graph.stored], [nodes.filter("start > 0")]).rows(solve, _ARRIVALS)
    visits = nodes.join(arrivals, "id", "left").selectExpr("id", "start + coalesce(arrivals, 0d) as visits")
    rows = work.checkpoint(visits)
    return rows.select("id", ratio(F.col("visits"), one_row(rows.agg(F.sum("visits")))[0]).alias(name))


def _walk(
    given: Mapping[str, np.ndarray], going_on: np.ndarray, walking: np.ndarray, settings: IterationSettings
) -> np.ndarray:
    """Where these walkers arrive. `going_on` is the share of a node's that takes an arc of weight 1."""
    into, arrivals = Adjacency.among(given, "arcs").matrix().T, np.zeros(len(walking))
    while walking.max() > _NEGLIGIBLE * settings.tolerance:
        walking = into @ (leaving := walking * going_on) + given["loop"] * leaving
        arrivals += walking
    return arrivals


def _on_arrays(settings: IterationSettings, given: Arrays, _: Share) -> Iterator[pa.Table]:
    strength, walking = weight_sums(given["arcs_first"], given["arcs_weight"]), np.zeros(len(given["ids"]))
    walking[pd.Index(given["ids"]).get_indexer(given["id"])] = given["start"]
    going_on = divide(np.array(settings.damping), strength + given["loop"])
    yield pa.table({"id": given["ids"], "arrivals": _walk(given, going_on, walking, settings)})


def _on_blocks(graph: GraphBlocks, starts: DataFrame, settings: IterationSettings) -> DataFrame:
    """Walkers who arrive at a node go on from its home and from all its copies, each along the arcs that lie there."""
    with Program([*graph.given, graph.post(starts.join(graph.nodes, "id").select("place", "start"))]) as program:
        program.step(each(_tell_starts, settings))
        answers = program.step(each(_set_out, settings))
        while program.inbox.sizes:
            if len(program.log) > settings.limit:
                raise not_converged("PageRank", settings, max(float(answer["left"]) for answer in answers))
            answers = program.step(each(_go_on, settings))
        return saved_rows(program, _ARRIVALS)


def _tell_starts(settings: IterationSettings, turn: Turn) -> None:
    given, own = turn.given, slice(links.own(turn.given))
    values = np.c_[np.zeros(len(given["ids"])), by_node(given, "start")]
    values[own, 0] = divide(np.array(settings.damping), given["first_hop"] + given["loop"][own])
    turn.save(values=values)
    links.tell(turn, links.at_home(given), values)


def _set_out(settings: IterationSettings, turn: Turn) -> None:
    values = turn.load("values")
    for nodes, heard in links.heard(turn):
        values[nodes] = heard
    arrivals = _walk(turn.given, values[:, 0], values[:, 1], settings)
    turn.drop("values")
    turn.save(going_on=values[:, 0], arrivals=arrivals)
    _tell_arrivals(settings, turn, arrivals[turn.given["link_node"]])


def _go_on(settings: IterationSettings, turn: Turn) -> None:
    node = turn.given["link_node"]
    by_link = np.zeros(len(node))
    for some, masks, values in links.heard_lanes(turn):
        by_link[some][masks.view(np.bool_)] = values
    heard = np.bincount(node, by_link, len(turn.given["ids"]))
    new = heard + _walk(turn.given, turn.load("going_on"), heard, settings)
    turn.save(arrivals=turn.load("arrivals") + new)
    _tell_arrivals(settings, turn, new[node] - by_link)


def _tell_arrivals(settings: IterationSettings, turn: Turn, by_link: np.ndarray) -> None:
    chosen = by_link > _NEGLIGIBLE * settings.tolerance
    links.tell_lanes(turn, chosen.view(np.uint8), by_link[chosen])
    turn.answer(left=by_link.max(initial=0))


MEASURES = (Measure("pagerank", "Where does a random walk stay?", Computed(pagerank)),)
