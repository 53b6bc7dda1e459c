"""The links between blocks, and messages along them.

Every arc lies in one block. A node is at home in one block, and has a copy in each other that holds any of its arcs. A
link joins a copy to its home. A block is a graph like any other, with these arrays beside its `Adjacency`:

- `ids`: its `own` nodes first, then the copies.
- `link_node`: the node at this end of each link. Those to block b are `link_first[b]` up to `link_first[b + 1]`, in
  the order of their ids, which is the same at both ends. So a message needs to name no node.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.runtime.spark.frames import Arrays

_BITS_SET = np.array([mask.bit_count() for mask in range(256)], np.uint8)


def linked(parts: Mail, count: int, build: Callable[[Turn], Arrays]) -> tuple[Mail, list[Message]]:
    """The arrays of `count` blocks, and each one's `own` nodes and `arcs`. `parts` are released.

    `build` makes them from the parts, without the links but with each node's `home`.
    """
    with Program([parts]) as program:
        program.step(each(_built, build))
        found = program.output(each(_with_links, count))
    parts.release()
    return found


def own(given: Given) -> int:
    return int(given["own"])


def at_home(given: Given) -> np.ndarray:
    """By link, whether this end is the node's home."""
    return given["link_node"] < own(given)


def homes(given: Given) -> np.ndarray:
    """By node, the block of a copy's home, and -1 for an own node."""
    home, first, is_copy = np.full(len(given["ids"]), -1), given["link_first"], ~at_home(given)
    home[given["link_node"][is_copy]] = np.repeat(np.arange(len(first) - 1), np.diff(first))[is_copy]
    return home


def tell_lanes(turn: Turn, masks: np.ndarray, values: np.ndarray) -> None:
    """`masks` has a bit for each lane of each link, and `values` a row for each bit that is set."""
    first, start = turn.given["link_first"].tolist(), 0
    for block in np.flatnonzero(np.diff(first)).tolist():
        some = masks[first[block] : first[block + 1]]
        if count := int(_BITS_SET[some].sum(dtype=np.int64)) if some.any() else 0:
            turn.send(block, masks=some, values=values[start : (start := start + count)])


def heard_lanes(turn: Turn) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """For each block that told anything: its links, and its part of the arguments of `tell_lanes`."""
    first = turn.given["link_first"]
    for message in turn.inbox:
        yield slice(first[message.sender], first[message.sender + 1]), message["masks"], message["values"]


def tell(turn: Turn, chosen: np.ndarray, values: np.ndarray) -> None:
    """Along each `chosen` link, the row of `values` that belongs to its node."""
    tell_lanes(turn, chosen.view(np.uint8), values[turn.given["link_node"][chosen]])


def heard(turn: Turn) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each block that told anything: the nodes, which all differ, and their values."""
    for links, masks, values in heard_lanes(turn):
        yield turn.given["link_node"][links][masks.view(np.bool_)], values


def _built(build: Callable[[Turn], Arrays], turn: Turn) -> None:
    arrays = build(turn)
    is_copy = arrays["home"] != turn.block
    turn.save(**arrays, own=np.array(len(is_copy) - is_copy.sum()))
    turn.send_rows(arrays["home"][is_copy], ids=arrays["ids"][is_copy])


def _with_links(count: int, turn: Turn) -> None:
    arrays = {name: turn.load(name) for name in turn.saved()}
    ids, home, copies = arrays["ids"], arrays.pop("home"), slice(int(arrays["own"]), None)
    index = pd.Index(ids[: copies.start])
    asked = [index.get_indexer(message["ids"]) for message in turn.inbox]
    node = np.concatenate([np.arange(len(ids))[copies], *asked])
    block = np.concatenate([home[copies], *(np.full(len(e), m.sender) for e, m in zip(asked, turn.inbox, strict=True))])
    first = np.r_[0, np.bincount(block, minlength=count).cumsum()]
    turn.send(turn.block, **arrays, link_node=node[np.lexsort((ids[node], block))].astype(np.uint32), link_first=first)
    turn.answer(own=arrays["own"], nodes=len(ids), arcs=len(arrays["arcs_target"]))
