"""The walkers of PageRank on blocks."""

import numpy as np
from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.block import Block
from centrality_udfs.engines.blocks.graph import GraphBlocks, by_node, saved_rows
from centrality_udfs.engines.blocks.programs import Program, not_converged
from centrality_udfs.engines.interface import ARRIVALS
from centrality_udfs.engines.kernels.mirror_estimator import divide
from centrality_udfs.engines.walks import NEGLIGIBLE, walk
from centrality_udfs.settings import IterationSettings


def random_walk(graph: GraphBlocks, starts: DataFrame, settings: IterationSettings) -> DataFrame:
    """Walkers who arrive at a node go on from its master and from all its mirrors, each along the arcs there."""
    sent = graph.to_masters(starts.join(graph.nodes, "id").select("place", "start"))
    with Program([*graph.inputs, sent]) as program:
        program.step(_send_starts, settings)
        answers = program.step(_set_out, settings)
        while program.has_messages():
            if len(program.history) > settings.limit:
                raise not_converged("PageRank", settings, max(float(answer["left"]) for answer in answers))
            answers = program.step(_go_on, settings)
        return saved_rows(program, ARRIVALS)


def _send_starts(settings: IterationSettings, block: Block) -> None:
    masters = slice(block.masters)
    values = np.c_[np.zeros(len(block["ids"])), by_node(block, "start")]
    values[masters, 0] = divide(np.array(settings.damping), block["first_hop"] + block["loop"][masters])
    block.save(values=values)
    links.scatter(block, values)


def _set_out(settings: IterationSettings, block: Block) -> None:
    going_on, starts = links.updated(block, block.load("values")).T
    arrivals = walk(block, going_on, starts, settings)
    block.drop("values")
    block.save(going_on=going_on, arrivals=arrivals)
    _send_arrivals(settings, block, arrivals[block["link_node"]])


def _go_on(settings: IterationSettings, block: Block) -> None:
    node = block["link_node"]
    by_link = np.zeros(len(node))
    for some, masks, values in links.received_lanes(block):
        by_link[some][masks.view(np.bool_)] = values
    received = np.bincount(node, by_link, len(block["ids"]))
    new = received + walk(block, block.load("going_on"), received, settings)
    block.save(arrivals=block.load("arrivals") + new)
    _send_arrivals(settings, block, new[node] - by_link)


def _send_arrivals(settings: IterationSettings, block: Block, by_link: np.ndarray) -> None:
    chosen = by_link > NEGLIGIBLE * settings.tolerance
    links.send_lanes(block, chosen.view(np.uint8), by_link[chosen])
    block.answer(left=by_link.max(initial=0))
