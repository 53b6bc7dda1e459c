"""Cuts a graph along its communities into blocks that fit a task.

An edge lies with the master of its end that has fewer ties. So a hub has a mirror in every block, and fills none.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from centrality_udfs.engines.blocks import levels, links
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.messages import Block, Message, as_pandas
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.budget import BlockLimits
from centrality_udfs.engines.kernels import adjacency
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.runtime.native.hashing import mixed
from centrality_udfs.runtime.spark.frames import Arrays

_NUMBERED = 1 << 32  # Leiden's labels lie below this, and hardly any id does
_BUCKETS_PER_BLOCK = 64
_FILLED = 0.5  # by the parts of a unit that is split, which chance makes uneven


class _Assignment(NamedTuple):
    """A unit is one of Leiden's communities, or one of so many `buckets` of other labels. Each of the `units` is cut
    into `parts`, which are numbered from its `first` on. Each part has its `block`."""

    buckets: int
    units: np.ndarray
    parts: np.ndarray
    first: np.ndarray
    block: np.ndarray

    def master_blocks(self, label: np.ndarray, ids: np.ndarray) -> np.ndarray:
        unit = np.searchsorted(self.units, _units(self.buckets, label))
        return self.block[self.first[unit] + mixed(ids, 0) % self.parts[unit]]


def cut(labelled: Program, limits: BlockLimits, directed: bool) -> tuple[MessageSet, list[Message]]:
    """Gives what `links.linked` does, from the first level. Blocks have `loop`, `label` and the sides of a graph."""
    buckets = _BUCKETS_PER_BLOCK * len(labelled.inputs[0].sizes)
    labelled.step(_send_degrees)
    plan = _planned(labelled.step(_measure, buckets), limits, buckets)
    parts, _ = labelled.output(_send_parts, plan)
    return links.linked(parts, int(plan.block.max()) + 1, partial(_build, directed))


def _units(buckets: int, label: np.ndarray) -> np.ndarray:
    return np.where((label >= 0) & (label < _NUMBERED), label, _NUMBERED + mixed(label, 1) % buckets)


def _planned(answers: list[Message], limits: BlockLimits, buckets: int) -> _Assignment:
    """Units follow each other into as few blocks as hold them. Any edge that leaves its part may need a mirror."""
    counts = as_pandas(answers).groupby("unit").sum()
    nodes, edges, leaving = (counts[name].to_numpy() for name in ("nodes", "edges", "leaving"))
    together, apart = limits.load(nodes + leaving, edges), limits.load(nodes + edges, edges)
    if limits.load(nodes.sum(), edges.sum()) <= 1:
        together = limits.load(nodes, edges)
    capacity = max(1.0, together.sum() / limits.most)
    parts = np.where(together > capacity, np.ceil(apart / (_FILLED * capacity)), 1).astype(np.int64)
    load = np.repeat(np.where(parts > 1, apart / parts, together), parts)
    middle = (load.cumsum() - load / 2) / load.sum()
    for count in range(min(int(np.ceil(load.sum())), limits.most), limits.most + 1):
        block = (middle * count).astype(np.int64)
        if np.bincount(block, load).max() <= 1:
            break
    _, block = np.unique(block, return_inverse=True)
    return _Assignment(buckets, counts.index.to_numpy(), parts, parts.cumsum() - parts, block)


def _send_degrees(block: Block) -> None:
    degree = np.where(block["is_hub"], np.inf, block["ends"])
    block.save(label=links.updated(block, block.load("label")), degree=degree)
    links.scatter(block, degree)


def _ends(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gives each edge's source, its target, and the one of them with whose master it lies."""
    edges, ids, degree = Adjacency.among(block, "edges"), block["ids"], block.load("degree")
    src, dst = levels.sources(edges), edges.target
    by_chance = (ids[src] < ids[dst]) == (ids[src] + ids[dst]) % 2
    is_src = np.where(degree[src] == degree[dst], by_chance, degree[src] < degree[dst])
    return src, dst, np.where(is_src, src, dst)


def _measure(buckets: int, block: Block) -> None:
    block.save(degree=links.updated(block, block.load("degree")))
    src, dst, holder = _ends(block)
    unit, units = pd.factorize(_units(buckets, block.load("label")))
    counted = {"nodes": unit[: block.masters], "edges": unit[holder], "leaving": unit[holder[unit[src] != unit[dst]]]}
    block.answer(unit=units, **{name: np.bincount(some, minlength=len(units)) for name, some in counted.items()})


def _send_parts(plan: _Assignment, block: Block) -> None:
    ids, label = block["ids"], block.load("label")
    src, dst, holder = _ends(block)
    master = plan.master_blocks(label, ids)
    edge_block = master[holder]
    block.send_rows(edge_block, src=ids[src], dst=ids[dst], weight=block["edges_weight"])
    looped = np.flatnonzero(block["loop"])
    block.send_rows(master[looped], src=ids[looped], dst=ids[looped], weight=block["loop"][looped])
    other = src + dst - holder
    needs_mirror = master[other] != edge_block
    node = np.r_[: block.masters, other[needs_mirror]]
    receivers = np.r_[master[: block.masters], edge_block[needs_mirror]]
    block.send_rows(receivers, node=ids[node], master_block=master[node].astype(np.int32), label=label[node])


def _build(directed: bool, block: Block) -> Arrays:
    """A community's members lie side by side, and within it neighbours do."""
    ids, row = np.unique(block["node"], return_index=True)
    src, dst = (block.get(end, np.zeros(0, int)) for end in ("src", "dst"))
    arrays = adjacency.numbered(ids, src, dst, block.get("weight", np.zeros(0)), directed, 1)
    row = row[np.searchsorted(ids, arrays["ids"])]
    master, label = block["master_block"][row], block["label"][row]
    order = np.lexsort((label, master != block.number))
    nodes = {"ids": arrays["ids"], "loop": arrays["loop"], "master_block": master, "label": label}
    found = {name: values[order] for name, values in nodes.items()}
    for side in ("arcs", "reverse", "symmetric") if directed else ("arcs",):
        found |= Adjacency.among(arrays, side).renumbered(order).named(side)
    return found
