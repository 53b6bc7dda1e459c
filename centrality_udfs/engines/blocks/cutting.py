"""Cuts a graph along its communities into blocks that fit a task.

An edge lies in the home of its end with fewer ties. So a hub has a copy in every block, and fills none.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from centrality_udfs.engines.blocks import levels, links
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Turn
from centrality_udfs.engines.budget import BlockLimits
from centrality_udfs.engines.kernels import adjacency
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.runtime.native.hashing import mixed
from centrality_udfs.runtime.spark.frames import Arrays

_NUMBERED = 1 << 32  # Leiden's labels lie below this, and hardly any id does
_BUCKETS_PER_BLOCK = 64
_FILLED = 0.5  # by the parts of a unit that is split, which chance makes uneven


class _Plan(NamedTuple):
    """A unit is one of Leiden's communities, or one of so many `buckets` of other labels. Each of the `units` has so
    many `parts`, from the `first` on, and each part has its `block`."""

    buckets: int
    units: np.ndarray
    parts: np.ndarray
    first: np.ndarray
    block: np.ndarray

    def homes(self, label: np.ndarray, ids: np.ndarray) -> np.ndarray:
        unit = np.searchsorted(self.units, _units(self.buckets, label))
        return self.block[self.first[unit] + mixed(ids, 0) % self.parts[unit]]


def cut(labelled: Program, room: BlockLimits, directed: bool) -> tuple[Mail, list[Message]]:
    """As `links.linked`, from the first level. The blocks have `loop`, `label` and the sides of `GraphArrays`."""
    buckets = _BUCKETS_PER_BLOCK * len(labelled.given[0].sizes)
    labelled.step(each(_tell_degrees))
    plan = _planned(labelled.step(each(_measure, buckets)), room, buckets)
    parts, _ = labelled.output(each(_send_parts, plan))
    return links.linked(parts, int(plan.block.max()) + 1, partial(_build, directed))


def _units(buckets: int, label: np.ndarray) -> np.ndarray:
    return np.where((label >= 0) & (label < _NUMBERED), label, _NUMBERED + mixed(label, 1) % buckets)


def _planned(answers: list[Message], room: BlockLimits, buckets: int) -> _Plan:
    """Units follow each other into as few blocks as hold them. Any edge that leaves its part may need a copy."""
    counts = pd.concat(pd.DataFrame(dict(answer)) for answer in answers).groupby("unit").sum()
    nodes, edges, leaving = (counts[name].to_numpy() for name in ("nodes", "edges", "leaving"))
    together, apart = room.load(nodes + leaving, edges), room.load(nodes + edges, edges)
    if room.load(nodes.sum(), edges.sum()) <= 1:
        together = room.load(nodes, edges)
    capacity = max(1.0, together.sum() / room.most)
    parts = np.where(together > capacity, np.ceil(apart / (_FILLED * capacity)), 1).astype(np.int64)
    load = np.repeat(np.where(parts > 1, apart / parts, together), parts)
    middle = (load.cumsum() - load / 2) / load.sum()
    for count in range(min(int(np.ceil(load.sum())), room.most), room.most + 1):
        if np.bincount(block := (middle * count).astype(np.int64), load).max() <= 1:
            break
    return _Plan(
        buckets, counts.index.to_numpy(), parts, parts.cumsum() - parts, np.unique(block, return_inverse=True)[1]
    )


def _tell_degrees(turn: Turn) -> None:
    degree = np.where(turn.given["is_hub"], np.inf, turn.given["ends"])
    turn.save(label=levels.current_labels(turn), degree=degree)
    links.tell(turn, links.at_home(turn.given), degree)


def _ends(turn: Turn) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each edge: its source, its target, and the one of them in whose home it lies."""
    edges, ids, degree = Adjacency.among(turn.given, "edges"), turn.given["ids"], turn.load("degree")
    src, dst = levels.sources(edges), edges.target
    is_src = np.where(
        degree[src] == degree[dst], (ids[src] < ids[dst]) == (ids[src] + ids[dst]) % 2, degree[src] < degree[dst]
    )
    return src, dst, np.where(is_src, src, dst)


def _measure(buckets: int, turn: Turn) -> None:
    degree = turn.load("degree")
    for nodes, values in links.heard(turn):
        degree[nodes] = values
    turn.save(degree=degree)
    (src, dst, holder), (unit, units) = _ends(turn), pd.factorize(_units(buckets, turn.load("label")))
    counted = {
        "nodes": unit[: links.own(turn.given)],
        "edges": unit[holder],
        "leaving": unit[holder[unit[src] != unit[dst]]],
    }
    turn.answer(unit=units, **{name: np.bincount(some, minlength=len(units)) for name, some in counted.items()})


def _send_parts(plan: _Plan, turn: Turn) -> None:
    given, label, (src, dst, holder) = turn.given, turn.load("label"), _ends(turn)
    ids, home = given["ids"], plan.homes(label, given["ids"])
    block, looped = home[holder], np.flatnonzero(given["loop"])
    turn.send_rows(block, src=ids[src], dst=ids[dst], weight=given["edges_weight"])
    turn.send_rows(home[looped], src=ids[looped], dst=ids[looped], weight=given["loop"][looped])
    other = src + dst - holder
    is_copied = home[other] != block
    node, block = np.r_[: links.own(given), other[is_copied]], np.r_[home[: links.own(given)], block[is_copied]]
    turn.send_rows(block, node=ids[node], home=home[node].astype(np.int32), label=label[node])


def _build(directed: bool, turn: Turn) -> Arrays:
    """A community's members lie side by side, and within it neighbours do."""
    given = turn.given
    ids, row = np.unique(given["node"], return_index=True)
    src, dst, weight = (
        given.get(name, np.zeros(0, kind)) for name, kind in (("src", int), ("dst", int), ("weight", float))
    )
    arrays = adjacency.numbered(ids, src, dst, weight, directed, 1)
    row = row[np.searchsorted(ids, arrays["ids"])]
    nodes = {"ids": arrays["ids"], "loop": arrays["loop"], "home": given["home"][row], "label": given["label"][row]}
    order = np.lexsort((nodes["label"], nodes["home"] != turn.block))
    found = {name: values[order] for name, values in nodes.items()}
    for side in ("arcs", "reverse", "symmetric")[: 3 if directed else 1]:
        found |= Adjacency.among(arrays, side).renumbered(order).named(side)
    return found
