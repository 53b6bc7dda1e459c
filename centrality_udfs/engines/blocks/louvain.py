"""Communities of a graph that no task can hold: Louvain's moves and contraction on levels, and Leiden on what remains.

A program's state is each node's `label`. Until Leiden has numbered them, a label is the id of an early member.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse
from scipy.sparse import csgraph

from centrality_udfs.engines.blocks import levels, links
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.levels import Level
from centrality_udfs.engines.blocks.messages import Block, BlockArrays, Message
from centrality_udfs.engines.blocks.programs import Program, map_blocks
from centrality_udfs.engines.budget import BlockLimits
from centrality_udfs.engines.kernels import coarsening
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix, weight_sums
from centrality_udfs.runtime.native.hashing import mixed
from centrality_udfs.settings import CommunitySettings

_ROUNDS, _ROUNDS_BACK, _ROUNDS_ALONE = 4, 5, 12  # of two supersteps each
_SETTLED, _LEAST_SHRINKING = 0.002, 0.03
# A label's volume counts only where it is a noticeable share of the whole, so each block reports its largest alone.
_REPORTED, _KNOWN = 4096, 65_536


class Clustering(NamedTuple):
    """`program` has the labels. `undone` communities were too large, and are left as the groups that formed them."""

    program: Program
    contractions: int = 0
    by_leiden: bool = False
    undone: int = 0


def communities(level: Level, limits: BlockLimits, settings: CommunitySettings, depth: int = 0) -> Clustering:
    program = Program([level.graph])
    volumes = program.step(_alone)
    if level.arcs <= 2 * limits.whole_edges:
        found = Clustering(program, depth, by_leiden=True)
        labels = _by_leiden(program, _whole(volumes), settings)
    else:
        _move(program, level, volumes, settings, _ROUNDS)
        coarser = level.contracted(program)
        if min(coarser.arcs / level.arcs, coarser.nodes / level.nodes) > 1 - _LEAST_SHRINKING:
            coarser.graph.release()
            return Clustering(program, depth)
        found = communities(coarser, limits, settings, depth + 1)
        with found.program:
            labels, _ = found.program.output(_to_members)
        coarser.graph.release()
    volumes = program.step(_adopt, inbox=labels)
    if found.program is not program:  # each level mends what its contraction got wrong
        _move(program, level, volumes, settings, _ROUNDS_BACK)
    oversized = []
    if depth:
        ends = levels.totals(program.step(_count_ends))
        oversized = ends.index[ends > 2 * limits.whole_edges].tolist()
    if oversized:
        program.step(_undo, oversized)
    return found._replace(program=program, undone=found.undone + len(oversized))


def propagated(level: Level, settings: CommunitySettings) -> Program:
    """Runs the moves alone, which is Barber and Clark's label propagation. No label floods the graph."""
    program = Program([level.graph])
    _move(program, level, program.step(_alone), settings, _ROUNDS_ALONE)
    return program


def _move(program: Program, level: Level, answers: list[Message], settings: CommunitySettings, rounds: int) -> None:
    per_volume = settings.resolution / _whole(answers)
    for _ in range(rounds):
        moved = 0
        for half in (0, 1):
            volumes = levels.totals(answers).nlargest(_KNOWN)
            seed = hash((settings.seed, level.arcs, len(program.history) - half))
            answers = program.step(_sweep, per_volume, volumes, seed, half)
            moved += sum(int(answer["moved"]) for answer in answers)
        if moved <= _SETTLED * level.nodes:
            return


def _whole(answers: Sequence[Message]) -> float:
    return sum(float(answer["whole"]) for answer in answers)


def _strength(block: BlockArrays) -> np.ndarray:
    """Gives the part of each node's strength that this block sees. A master sees all of it, unless it is a hub."""
    return weight_sums(block["arcs_first"], block["arcs_weight"]) + 2 * block["loop"]


def _report(block: Block, label: np.ndarray, values: np.ndarray, **more: int) -> None:
    sums = pd.Series(values[values > 0]).groupby(label[values > 0], sort=False).sum().nlargest(_REPORTED)
    block.answer(key=sums.index.to_numpy(), value=sums.to_numpy(), whole=values.sum(), **more)


def _alone(block: Block) -> None:
    block.save(label=block["ids"])
    _report(block, block["ids"], _strength(block))


def _sweep(per_volume: float, volumes: pd.Series, seed: int, half: int, block: Block) -> None:
    """Two neighbours that move at once could swap labels forever. So the labels are put in a random order, and each
    half of a round allows moves in one direction only. A hub stays put."""
    before, strength = links.updated(block, block.load("label")), _strength(block)
    code, labels = pd.factorize(before)
    volume = np.maximum(np.bincount(code, strength), volumes.reindex(labels, fill_value=0.0).to_numpy())
    active = ~block["is_hub"]
    active[block.masters :] = False
    best = labels[coarsening.move_each_once(Adjacency.among(block, "arcs"), strength, code, volume, active, per_volume)]
    label = np.where((mixed(best, seed) < mixed(before, seed)) == half, best, before)
    block.save(label=label)
    links.send(block, (label != before)[block["link_node"]] & links.at_master(block), label)
    _report(block, label, strength, moved=int((label != before).sum()))


def _to_members(block: Block) -> None:
    label = block.load("label")[pd.Index(block["ids"]).get_indexer(block["cluster"])]
    block.send_rows(block["members"], old=block["cluster"], new=label)


def _adopt(block: Block) -> None:
    """A label that gets no new one stays."""
    before = block.load("label")
    label = before.copy()
    for message in block.inbox:
        place = pd.Index(message["old"]).get_indexer(before)
        label[place >= 0] = message["new"][place[place >= 0]]
    block.save(label=label)
    links.scatter(block, label)
    _report(block, label, _strength(block))


def _count_ends(block: Block) -> None:
    label = links.updated(block, block.load("label"))
    block.save(label=label)
    _report(block, label, block["ends"])


def _undo(oversized: list[int], block: Block) -> None:
    label = block.load("label")
    block.save(label=np.where(np.isin(label, oversized), block["ids"], label))


def _by_leiden(program: Program, whole: float, settings: CommunitySettings) -> MessageSet:
    gathered, _ = program.output(_to_one_task, last=False)
    if not gathered.sizes:
        return gathered
    labels = map_blocks([gathered], _leiden, whole, settings)
    gathered.release()
    return labels


def _to_one_task(block: Block) -> None:
    """Nodes without arcs stay behind. They are whole components, of which there may be any number."""
    graph = Adjacency.among(block, "arcs")
    ids, src = block["ids"], levels.sources(graph)
    tied = (np.diff(graph.first) > 0) | block["is_hub"]
    if tied.any():
        nodes = {"node": ids[tied], "loop": block["loop"][tied], "block": np.full(tied.sum(), block.number)}
        block.send(0, src=ids[src], dst=ids[graph.target], weight=graph.weight, **nodes)


def _leiden(whole: float, settings: CommunitySettings, block: Block) -> None:
    ids, matrix = build_matrix(block["src"], block["dst"], block["weight"], np.unique(block["node"]), mirror=True)
    place = np.searchsorted(ids, block["node"])
    loop = np.bincount(place, block["loop"])
    resolution = settings.resolution * (matrix.sum() + 2 * loop.sum()) / whole
    label = _in_line(matrix, coarsening.communities(Adjacency.of(matrix), loop, resolution, settings.seed, 1))
    block.send_rows(block["block"], old=block["node"], new=label[place])


def _in_line(matrix: scipy.sparse.csr_matrix, label: np.ndarray) -> np.ndarray:
    """Numbers the communities so that those with strong ties follow each other, and so tend to share a block."""
    _, label = np.unique(label, return_inverse=True)
    member = scipy.sparse.csr_matrix((np.ones(len(label)), (np.arange(len(label)), label)))
    tree = csgraph.minimum_spanning_tree(-(member.T @ matrix @ member))
    return np.argsort(csgraph.reverse_cuthill_mckee((tree + tree.T).tocsr(), True)).astype(np.int64)[label]
