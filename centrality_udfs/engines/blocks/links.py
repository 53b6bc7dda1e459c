"""The links between blocks, and messages along them.

The graph has a vertex cut, as in PowerGraph. Every arc lies in one block. A node has its master in one block, and a
mirror in each other block that holds any of its arcs. A link joins a mirror to its master. A block is a graph like any
other, with these arrays beside its `Adjacency`:

- `ids`: first the nodes that are `masters` here, then the mirrors.
- `link_node`: the node at this end of each link. The links to block b are `link_first[b]` up to `link_first[b + 1]`,
  in the order of their ids, which is the same at both ends. So a message needs to name no node.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.messages import Block, Message
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.runtime.spark.frames import Arrays

_BITS_SET = np.array([mask.bit_count() for mask in range(256)], np.uint8)


def linked(parts: MessageSet, count: int, build: Callable[[Block], Arrays]) -> tuple[MessageSet, list[Message]]:
    """Gives the arrays of `count` blocks, and each block's numbers of `masters`, `nodes` and `arcs`.

    `build` makes the arrays from the `parts`, which are then released. It gives no links, but each `master_block`.
    """
    with Program([parts]) as program:
        program.step(_announce_mirrors, build)
        found = program.output(_add_links, count)
    parts.release()
    return found


def at_master(block: Block) -> np.ndarray:
    """Says for each link whether this end is the master."""
    return block["link_node"] < block.masters


def master_blocks(block: Block) -> np.ndarray:
    """Gives the block of each node's master."""
    first, at_mirror = block["link_first"], ~at_master(block)
    found = np.full(len(block["ids"]), block.number)
    found[block["link_node"][at_mirror]] = np.repeat(np.arange(len(first) - 1), np.diff(first))[at_mirror]
    return found


def send_lanes(block: Block, masks: np.ndarray, values: np.ndarray) -> None:
    """`masks` has a bit for each lane of each link, and `values` a row for each bit that is set."""
    first, start = block["link_first"].tolist(), 0
    for receiver in np.flatnonzero(np.diff(first)).tolist():
        some = masks[first[receiver] : first[receiver + 1]]
        if some.any():
            stop = start + int(_BITS_SET[some].sum(dtype=np.int64))
            block.send(receiver, masks=some, values=values[start:stop])
            start = stop


def received_lanes(block: Block) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Gives for each sender the links to it, and its `masks` and `values`."""
    first = block["link_first"]
    for message in block.inbox:
        yield slice(first[message.sender], first[message.sender + 1]), message["masks"], message["values"]


def send(block: Block, chosen: np.ndarray, values: np.ndarray) -> None:
    """Sends along each `chosen` link the row of `values` that belongs to its node."""
    send_lanes(block, chosen.view(np.uint8), values[block["link_node"][chosen]])


def scatter(block: Block, values: np.ndarray) -> None:
    """Sends the masters' values to their mirrors."""
    send(block, at_master(block), values)


def gather(block: Block, values: np.ndarray) -> None:
    """Sends the mirrors' values to their masters."""
    send(block, ~at_master(block), values)


def received(block: Block) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Gives for each sender the nodes, which all differ, and their values."""
    for links, masks, values in received_lanes(block):
        yield block["link_node"][links][masks.view(np.bool_)], values


def updated(block: Block, values: np.ndarray, combine: Callable | None = None) -> np.ndarray:
    """Changes and gives the nodes' `values`. Received ones replace them, or are combined with them."""
    for nodes, new in received(block):
        values[nodes] = combine(values[nodes], new) if combine else new
    return values


def _announce_mirrors(build: Callable[[Block], Arrays], block: Block) -> None:
    arrays = build(block)
    is_mirror = arrays["master_block"] != block.number
    block.save(**arrays, masters=np.array(len(is_mirror) - is_mirror.sum()))
    block.send_rows(arrays["master_block"][is_mirror], ids=arrays["ids"][is_mirror])


def _add_links(count: int, block: Block) -> None:
    arrays = {name: block.load(name) for name in block.saved()}
    ids, masters = arrays["ids"], int(arrays["masters"])
    index = pd.Index(ids[:masters])
    nodes, other_ends = [np.arange(masters, len(ids))], [arrays.pop("master_block")[masters:]]
    for message in block.inbox:
        nodes.append(index.get_indexer(message["ids"]))
        other_ends.append(np.full(len(nodes[-1]), message.sender))
    node, other_end = np.concatenate(nodes), np.concatenate(other_ends)
    link_node = node[np.lexsort((ids[node], other_end))].astype(np.uint32)
    link_first = np.r_[0, np.bincount(other_end, minlength=count).cumsum()]
    block.send(block.number, **arrays, link_node=link_node, link_first=link_first)
    block.answer(masters=masters, nodes=len(ids), arcs=len(arrays["arcs_target"]))
