"""The network in blocks, for a graph that no executor can hold; and its components."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema

from centrality_udfs.engines.blocks import cutting, exchange, links, louvain
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.levels import Level
from centrality_udfs.engines.blocks.messages import Block, BlockArrays, Message
from centrality_udfs.engines.blocks.programs import Program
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
    """The graph, cut into blocks. A node's `place` is its component times the number of all nodes, plus its number."""

    structure: MessageSet  # the arrays of `cutting.cut`
    attributes: MessageSet  # the arrays of `_describe`
    starts: np.ndarray  # the masters of block b have the numbers from starts[b] on
    sizes: np.ndarray  # by component
    arcs: np.ndarray  # by component
    nodes: DataFrame  # id, place, component, component_size, and the label of the node's community
    clustering: louvain.Clustering  # how those communities were found

    @property
    def inputs(self) -> list[MessageSet]:
        return [self.structure, self.attributes]

    @classmethod
    def build(cls, work: Workspace, network: Network, settings: Settings) -> "GraphBlocks":
        level = Level.first(work, network)
        clustering = louvain.communities(level, network.block_limits, settings.communities)
        with clustering.program:
            structure, counts = cutting.cut(clustering.program, network.block_limits, settings.graph.directed)
        level.graph.release()
        masters = np.bincount([each.sender for each in counts], [each["masters"] for each in counts])  # some may be 0
        starts = np.r_[0, masters.cumsum().astype(np.int64)]
        replicas = sum(int(each["nodes"]) for each in counts)
        log.info("  %d blocks, with %.2f copies of each person", len(counts), replicas / starts[-1])
        with Program([structure], batches=2) as program:
            program.step(_start_components)
            program.converge(spread_smallest)
            answers = program.step(_count)
            smallest, _ = program.output(_send_smallest)
        sizes, arcs, numbers = _numbered(work, answers)
        with Program([structure, smallest, numbers]) as program:
            program.step(_send_sums)
            attributes, _ = program.output(_describe, starts)
        smallest.release()
        numbers.release()
        nodes = exchange.to_table([attributes], _NODES, _rows)
        return cls(structure, attributes, starts, sizes, arcs, nodes, clustering)

    def to_masters(self, rows: DataFrame) -> MessageSet:
        """Sends rows of numbers to the masters of their nodes. The column `place` arrives as the block's `node`."""
        return exchange.from_table(self.structure.work, ArrowFrame.of(rows), partial(_by_place, self.starts))


def by_node(block: Block, name: str, otherwise: float = 0.0) -> np.ndarray:
    """Gives a column from `GraphBlocks.to_masters`, with a value for every node of the block."""
    values = np.full(len(block["ids"]), otherwise)
    if "node" in block:
        values[block["node"]] = block[name]
    return values


def saved_rows(program: Program, schema: pa.Schema) -> DataFrame:
    """Ends the program, and gives `id` with the arrays of its state that the other columns name."""
    sent, _ = program.output(_send_saved, schema.names[1:])
    rows = exchange.to_table([sent], from_arrow_schema(schema))
    sent.release()
    return rows


def _send_saved(names: list[str], block: Block) -> None:
    masters = slice(block.masters)
    block.send(block.number, id=block["ids"][masters], **{name: block.load(name)[masters] for name in names})


def masters_among(block: Block, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gives the positions in `places` of the nodes that have their master in this block, and those nodes."""
    start, size = block["numbers"]
    nodes = places % size - start
    at = np.flatnonzero((places >= 0) & (nodes >= 0) & (nodes < block.masters))
    return at, nodes[at]


def runs(block: Block) -> np.ndarray:
    """Gives the bounds of the runs of nodes that share a component, and are all masters or all mirrors."""
    return np.unique(np.r_[0, np.flatnonzero(np.diff(block["component"])) + 1, block.masters, len(block["ids"])])


def _by_place(starts: np.ndarray, rows: pa.Table) -> tuple[np.ndarray, Arrays]:
    columns = as_arrays(rows)
    number = columns.pop("place") % starts[-1]
    block = np.searchsorted(starts, number, side="right") - 1
    return block, columns | {"node": number - starts[block]}


def _start_components(block: Block) -> None:
    """A community that has fallen apart becomes several."""
    label = block["label"] if block.batch == _COMMUNITY else np.zeros_like(block["label"])
    start_pieces(block, pd.factorize(label)[0])


def start_pieces(block: Block, group: np.ndarray) -> None:
    """A piece is connected inside its group. Its nodes agree on their smallest id once `spread_smallest` converges."""
    graph = Adjacency.among(block, "symmetric")
    piece = connected(graph.first, graph.target, group.astype(np.uint32))
    smallest = block["ids"].copy()
    np.minimum.at(smallest, piece, block["ids"])
    block.save(piece=piece, smallest=smallest)
    links.send(block, np.ones(len(block["link_node"]), bool), smallest[piece])


def spread_smallest(block: Block) -> None:
    piece, before = block.load("piece"), block.load("smallest")
    smallest = before.copy()
    for nodes, values in links.received(block):
        np.minimum.at(smallest, piece[nodes], values)
    block.save(smallest=smallest)
    links.send(block, (smallest < before)[piece[block["link_node"]]], smallest[piece])


def smallest_of_piece(block: Block) -> np.ndarray:
    return block.load("smallest")[block.load("piece")]


def _count(block: Block) -> None:
    if block.batch == _COMPONENT:
        code, smallest = pd.factorize(smallest_of_piece(block))
        size = np.bincount(code[: block.masters], minlength=len(smallest))
        block.answer(smallest=smallest, size=size, arcs=np.bincount(code, np.diff(block["arcs_first"])))


def _send_smallest(block: Block) -> None:
    name = "smallest_of_component" if block.batch == _COMPONENT else "smallest_of_community"
    block.send(block.number, **{name: smallest_of_piece(block)})


def _numbered(work: Workspace, answers: list[Message]) -> tuple[np.ndarray, np.ndarray, MessageSet]:
    """Numbers the components by falling size and smallest id. Gives their sizes and arcs, and each block's numbers."""
    parts = pd.concat(pd.DataFrame(dict(answer)).assign(block=answer.sender) for answer in answers)
    whole = parts.groupby("smallest")[["size", "arcs"]].sum().sort_values("size", ascending=False, kind="stable")
    number, size = whole.index.get_indexer(parts["smallest"]), whole["size"].to_numpy()
    rows = {name: parts[name].to_numpy() for name in ("block", "smallest")} | {"number": number, "size": size[number]}
    sent = exchange.from_table(work, ArrowFrame.of(from_arrays(work.spark, rows)), _by_block)
    return size, whole["arcs"].to_numpy(np.int64), sent


def _by_block(rows: pa.Table) -> tuple[np.ndarray, Arrays]:
    return rows["block"].to_numpy(), as_arrays(rows.drop(["block"]))


def _sums(block: Block) -> np.ndarray:
    """Gives for each node the weight of its arcs here, and its ties' number, weight and squared weight."""
    arcs, (first, _, weight) = Adjacency.among(block, "arcs"), Adjacency.among(block, "symmetric")
    ties = np.diff(first), weight_sums(first, weight), weight_sums(first, weight, 2)
    return np.stack([weight_sums(arcs.first, arcs.weight), *ties], axis=1)


def _send_sums(block: Block) -> None:
    links.gather(block, _sums(block))


def _describe(starts: np.ndarray, block: Block) -> None:
    """The two columns of the component are for all nodes, and the rest for the masters."""
    masters = block.masters
    first_hop, ties, strength, squares = links.updated(block, _sums(block), np.add)[:masters].T
    row = pd.Index(block["smallest"]).get_indexer(block["smallest_of_component"])
    component = block["number"][row]
    block.send(
        block.number,
        component=component,
        component_size=block["size"][row],
        numbers=starts[[block.number, -1]],
        id=block["ids"][:masters],
        place=component[:masters] * starts[-1] + starts[block.number] + np.arange(masters),
        community=block["smallest_of_community"][:masters],
        first_hop=first_hop,  # the weight of the arcs out of the node
        strength=strength,
        typical=np.sqrt(squares / np.maximum(ties, 1)),  # the root mean square of its ties' weights
    )


def _rows(attributes: BlockArrays) -> list[pa.Table]:
    columns = ("id", "place", "component", "component_size", "community")
    return [pa.table([attributes[name][: len(attributes["id"])] for name in columns], _NODES.names)]
