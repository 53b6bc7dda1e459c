"""The walkers of PageRank on blocks."""

import numpy as np
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import GraphBlocks, by_node, saved_rows
from centrality_udfs.engines.blocks.programs import Program, each, not_converged
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.interface import ARRIVALS
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.engines.walks import NEGLIGIBLE, walk
from centrality_udfs.settings import IterationSettings


def random_walk(graph: GraphBlocks, starts: DataFrame, settings: IterationSettings) -> DataFrame:
    """Walkers who arrive at a node go on from its home and from all its copies, each along the arcs that lie there."""
    with Program([*graph.given, graph.post(starts.join(graph.nodes, "id").select("place", "start"))]) as program:
        program.step(each(_tell_starts, settings))
        answers = program.step(each(_set_out, settings))
        while program.inbox.sizes:
            if len(program.log) > settings.limit:
                raise not_converged("PageRank", settings, max(float(answer["left"]) for answer in answers))
            answers = program.step(each(_go_on, settings))
        return saved_rows(program, ARRIVALS)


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
    arrivals = walk(turn.given, values[:, 0], values[:, 1], settings)
    turn.drop("values")
    turn.save(going_on=values[:, 0], arrivals=arrivals)
    _tell_arrivals(settings, turn, arrivals[turn.given["link_node"]])


def _go_on(settings: IterationSettings, turn: Turn) -> None:
    node = turn.given["link_node"]
    by_link = np.zeros(len(node))
    for some, masks, values in links.heard_lanes(turn):
        by_link[some][masks.view(np.bool_)] = values
    heard = np.bincount(node, by_link, len(turn.given["ids"]))
    new = heard + walk(turn.given, turn.load("going_on"), heard, settings)
    turn.save(arrivals=turn.load("arrivals") + new)
    _tell_arrivals(settings, turn, new[node] - by_link)


def _tell_arrivals(settings: IterationSettings, turn: Turn, by_link: np.ndarray) -> None:
    chosen = by_link > NEGLIGIBLE * settings.tolerance
    links.tell_lanes(turn, chosen.view(np.uint8), by_link[chosen])
    turn.answer(left=by_link.max(initial=0))
