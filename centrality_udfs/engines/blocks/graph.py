"""The network in blocks, for a graph that no executor can hold; and its components."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import StructType

from centrality_udfs.engines.blocks import cutting, links, louvain, mail
from centrality_udfs.engines.blocks.levels import Level
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.engines.budget import BlockLimits
from centrality_udfs.engines.kernels.adjacency import Adjacency, connected, weight_sums
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import Arrays, as_arrays, from_arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_NODES = struct_of(dict.fromkeys(("id", "place", "component", "component_size", "label"), "long"))
_COMPONENT, _COMMUNITY = range(2)  # the batches that look for connected nodes


class GraphBlocks(NamedTuple):
    """`given` are the arrays of `cutting.cut`. By node, they also have `component` and `component_size`; and by own
    node `id`, `place`, `first_hop` (the strength of its arcs), its ties' `strength` and root mean square, `typical`.

    The own nodes of block b have the numbers from `starts[b]` on. A place is the component times the number of all
    nodes, plus that number. `bounds` and `arcs` are as in `GraphArrays`. `nodes` has id, place, component,
    component_size, and a `label` for each community, which was found as `found` says.
    """

    given: list[Mail]
    room: BlockLimits
    starts: np.ndarray
    bounds: np.ndarray
    arcs: np.ndarray
    nodes: DataFrame
    found: louvain.Found

    @classmethod
    def build(cls, work: Workspace, network: Network, settings: Settings) -> "GraphBlocks":
        room = network.block_limits
        level = first_level(work, network)
        found = louvain.communities(level, room, settings.communities)
        with found.program:
            graph, sizes = cutting.cut(found.program, room, settings.graph.directed)
        level.graph.release()
        own = np.bincount([size.sender for size in sizes], [size["own"] for size in sizes])  # a block may get nobody
        starts, held = np.r_[0, own.cumsum().astype(np.int64)], sum(int(size["nodes"]) for size in sizes)
        log.info("  %d blocks, with %.2f copies of each person", len(sizes), held / starts[-1])
        with Program([graph], batches=2) as program:
            program.step(each(_pieces))
            program.converge(spread_smallest)
            answers = program.step(each(_count))
            smallest, _ = program.output(each(_tell_smallest))
        size, arcs, numbers = _numbered(work, answers)
        with Program([graph, smallest, numbers]) as program:
            program.step(each(_tell_sums))
            described, _ = program.output(each(_describe, starts))
        smallest.release()
        numbers.release()
        table = mail.table([described], _rows, _NODES)
        return cls([graph, described], room, starts, np.r_[0, size.cumsum()], arcs, table, found)

    def post(self, rows: DataFrame) -> Mail:
        """Columns of numbers, to the homes of the nodes whose `place` they have. That arrives as their `node`."""
        return mail.post(self.given[0].work, ArrowFrame.of(rows), partial(_by_place, self.starts))


def first_level(work: Workspace, network: Network) -> Level:
    return Level.first(work, network.nodes, network.edges, network.size, network.edge_count, network.block_limits)


def by_node(given: Given, name: str, otherwise: float = 0.0) -> np.ndarray:
    """A column from `GraphBlocks.post`."""
    values = np.full(len(given["ids"]), otherwise)
    if "node" in given:
        values[given["node"]] = given[name]
    return values


def saved_rows(program: Program, schema: StructType) -> DataFrame:
    """The program's last step: `id` and the arrays of its state that the other columns name."""
    sent, _ = program.output(each(_send_saved, schema.names[1:]))
    rows = mail.table([sent], mail.as_it_is, schema)
    sent.release()
    return rows


def _send_saved(names: list[str], turn: Turn) -> None:
    own = slice(links.own(turn.given))
    turn.send(turn.block, id=turn.given["ids"][own], **{name: turn.load(name)[own] for name in names})


def at_home(given: Given, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of these places are a block's own nodes, and which nodes they are."""
    start, size = given["numbers"]
    nodes = places % size - start
    at = np.flatnonzero((places >= 0) & (nodes >= 0) & (nodes < links.own(given)))
    return at, nodes[at]


def component_of(given: Given, places: np.ndarray) -> np.ndarray:
    return places // given["numbers"][1]


def runs(given: Given) -> np.ndarray:
    """The bounds of the runs of nodes that share a component, and are all at home or all copies."""
    return np.unique(np.r_[0, np.flatnonzero(np.diff(given["component"])) + 1, links.own(given), len(given["ids"])])


def _by_place(starts: np.ndarray, rows: pa.Table) -> tuple[np.ndarray, Arrays]:
    columns = as_arrays(rows)
    number = columns.pop("place") % starts[-1]
    block = np.searchsorted(starts, number, side="right") - 1
    return block, columns | {"node": number - starts[block]}


def _pieces(turn: Turn) -> None:
    """A community that has fallen apart becomes several."""
    start_pieces(turn, pd.factorize(turn.given["label"])[0] * (turn.batch == _COMMUNITY))


def start_pieces(turn: Turn, group: np.ndarray) -> None:
    """Nodes that are connected inside their group agree on their smallest id, once `spread_smallest` has converged."""
    ids, (first, target, _) = turn.given["ids"], Adjacency.among(turn.given, "symmetric")
    piece = connected(first, target, group.astype(np.uint32))
    np.minimum.at(smallest := ids.copy(), piece, ids)
    turn.save(piece=piece, smallest=smallest)
    links.tell(turn, np.ones(len(turn.given["link_node"]), bool), smallest[piece])


def spread_smallest(turn: Turn) -> None:
    piece, smallest = turn.load("piece"), (before := turn.load("smallest")).copy()
    for nodes, values in links.heard(turn):
        np.minimum.at(smallest, piece[nodes], values)
    turn.save(smallest=smallest)
    links.tell(turn, (smallest < before)[piece[turn.given["link_node"]]], smallest[piece])


def smallest_of_piece(turn: Turn) -> np.ndarray:
    return turn.load("smallest")[turn.load("piece")]


def _count(turn: Turn) -> None:
    if turn.batch == _COMPONENT:
        code, smallest = pd.factorize(smallest_of_piece(turn))
        size = np.bincount(code[: links.own(turn.given)], minlength=len(smallest))
        turn.answer(smallest=smallest, size=size, arcs=np.bincount(code, np.diff(turn.given["arcs_first"])))


def _tell_smallest(turn: Turn) -> None:
    name = "smallest_of_component" if turn.batch == _COMPONENT else "smallest_of_community"
    turn.send(turn.block, **{name: smallest_of_piece(turn)})


def _numbered(work: Workspace, answers: list[Message]) -> tuple[np.ndarray, np.ndarray, Mail]:
    """The components' sizes and arcs, by falling size and then by smallest id; and each block's part of that list."""
    parts = pd.concat(pd.DataFrame(dict(answer)).assign(block=answer.sender) for answer in answers)
    whole = parts.groupby("smallest")[["size", "arcs"]].sum().sort_values("size", ascending=False, kind="stable")
    number, size = whole.index.get_indexer(parts["smallest"]), whole["size"].to_numpy()
    rows = {name: parts[name].to_numpy() for name in ("block", "smallest")} | {"number": number, "size": size[number]}
    posted = mail.post(work, ArrowFrame.of(from_arrays(work.spark, rows)), _by_block)
    return size, whole["arcs"].to_numpy(np.int64), posted


def _by_block(rows: pa.Table) -> tuple[np.ndarray, Arrays]:
    return (columns := as_arrays(rows)).pop("block"), columns


def _sums(given: Given) -> np.ndarray:
    """By node: the weight of its arcs here; and the number of its ties, their weight and their squared weight."""
    arcs, (first, _, weight) = Adjacency.among(given, "arcs"), Adjacency.among(given, "symmetric")
    ties = np.diff(first), weight_sums(first, weight), weight_sums(first, weight, 2)
    return np.stack([weight_sums(arcs.first, arcs.weight), *ties], axis=1)


def _tell_sums(turn: Turn) -> None:
    links.tell(turn, ~links.at_home(turn.given), _sums(turn.given))


def _describe(starts: np.ndarray, turn: Turn) -> None:
    given, sums, own = turn.given, _sums(turn.given), links.own(turn.given)
    for nodes, values in links.heard(turn):
        sums[nodes] += values
    first_hop, ties, strength, squares = sums[:own].T
    row = pd.Index(given["smallest"]).get_indexer(given["smallest_of_component"])
    turn.send(
        turn.block,
        component=(component := given["number"][row]),
        component_size=given["size"][row],
        numbers=starts[[turn.block, -1]],
        id=given["ids"][:own],
        place=component[:own] * starts[-1] + starts[turn.block] + np.arange(own),
        community=given["smallest_of_community"][:own],
        first_hop=first_hop,
        strength=strength,
        typical=np.sqrt(squares / np.maximum(ties, 1)),
    )


def _rows(_: int, given: Given) -> Iterator[pa.Table]:
    columns = ("id", "place", "component", "component_size", "community")
    yield pa.table([given[name][: len(given["id"])] for name in columns], _NODES.names)
