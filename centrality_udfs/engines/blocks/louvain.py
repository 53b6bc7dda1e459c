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
from centrality_udfs.engines.blocks.levels import Level, current_labels
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.engines.budget import BlockLimits
from centrality_udfs.engines.kernels import coarsening
from centrality_udfs.engines.kernels.adjacency import Adjacency, build_matrix, weight_sums
from centrality_udfs.runtime.native.hashing import mixed
from centrality_udfs.settings import CommunitySettings

_ROUNDS, _ROUNDS_BACK, _ROUNDS_ALONE = 4, 5, 12  # of two supersteps each
_SETTLED, _LEAST_SHRINKING = 0.002, 0.03
# A label's volume counts only where it is a noticeable share of the whole, so each block reports its largest alone.
_REPORTED, _KNOWN = 4096, 65_536


class Found(NamedTuple):
    """`program` has the labels. `undone` communities were too large, and are left as the groups that formed them."""

    program: Program
    contractions: int = 0
    by_leiden: bool = False
    undone: int = 0


def communities(level: Level, room: BlockLimits, settings: CommunitySettings, depth: int = 0) -> Found:
    program = Program([level.graph])
    volumes = program.step(each(_alone))
    if level.arcs <= 2 * room.whole_edges:
        found, labels = Found(program, depth, True), _by_leiden(program, _whole(volumes), settings)
    else:
        _move(program, level, volumes, settings, _ROUNDS)
        coarser = level.contracted(program)
        found = Found(program, depth)
        if min(coarser.arcs / level.arcs, coarser.nodes / level.nodes) > 1 - _LEAST_SHRINKING:
            coarser.graph.release()
            return found
        found = communities(coarser, room, settings, depth + 1)
        with found.program:
            labels, _ = found.program.output(each(_to_members))
        coarser.graph.release()
    volumes, oversized = program.step(each(_adopt), labels), []
    if found.program is not program:  # each level mends what its contraction got wrong
        _move(program, level, volumes, settings, _ROUNDS_BACK)
    if depth:
        ends = levels.totals(program.step(each(_count_ends)))
        if oversized := ends.index[ends > 2 * room.whole_edges].tolist():
            program.step(each(_undo, oversized))
    return found._replace(program=program, undone=found.undone + len(oversized))


def propagated(level: Level, settings: CommunitySettings) -> Program:
    """The moves alone, which is Barber and Clark's label propagation. Unlike the plain kind, it floods nothing."""
    program = Program([level.graph])
    _move(program, level, program.step(each(_alone)), settings, _ROUNDS_ALONE)
    return program


def _move(program: Program, level: Level, answers: list[Message], settings: CommunitySettings, rounds: int) -> None:
    per_volume = settings.resolution / _whole(answers)
    for _ in range(rounds):
        moved = 0
        for half in (0, 1):
            volumes = levels.totals(answers).nlargest(_KNOWN)
            answers = program.step(
                each(_sweep, per_volume, volumes, hash((settings.seed, level.arcs, len(program.log) - half)), half)
            )
            moved += sum(int(answer["moved"]) for answer in answers)
        if moved <= _SETTLED * level.nodes:
            return


def _whole(answers: Sequence[Message]) -> float:
    return sum(float(answer["whole"]) for answer in answers)


def _strength(given: Given) -> np.ndarray:
    """The part that this block sees, which is all of it at home but for a hub."""
    return weight_sums(given["arcs_first"], given["arcs_weight"]) + 2 * given["loop"]


def _report(turn: Turn, label: np.ndarray, values: np.ndarray, **more: int) -> None:
    sums = pd.Series(values[values > 0]).groupby(label[values > 0], sort=False).sum().nlargest(_REPORTED)
    turn.answer(key=sums.index.to_numpy(), value=sums.to_numpy(), whole=values.sum(), **more)


def _relabel(turn: Turn, before: np.ndarray, label: np.ndarray) -> None:
    turn.save(label=label)
    links.tell(turn, (label != before)[turn.given["link_node"]] & links.at_home(turn.given), label)


def _alone(turn: Turn) -> None:
    turn.save(label=turn.given["ids"])
    _report(turn, turn.given["ids"], _strength(turn.given))


def _sweep(per_volume: float, volumes: pd.Series, seed: int, half: int, turn: Turn) -> None:
    """Two neighbours that move at once could swap labels forever. So the labels are put in a random order, and each
    half of a round allows moves in one direction only. A hub stays put."""
    given, before, strength = turn.given, current_labels(turn), _strength(turn.given)
    code, labels = pd.factorize(before)
    volume = np.maximum(np.bincount(code, strength), volumes.reindex(labels, fill_value=0.0).to_numpy())
    active = ~given["is_hub"]
    active[links.own(given) :] = False
    label = labels[
        coarsening.move_each_once(Adjacency.among(given, "arcs"), strength, code, volume, active, per_volume)
    ]
    label = np.where((mixed(label, seed) < mixed(before, seed)) == half, label, before)
    _relabel(turn, before, label)
    _report(turn, label, strength, moved=int((label != before).sum()))


def _to_members(turn: Turn) -> None:
    given = turn.given
    label = turn.load("label")[pd.Index(given["ids"]).get_indexer(given["cluster"])]
    turn.send_rows(given["members"], old=given["cluster"], new=label)


def _adopt(turn: Turn) -> None:
    """A label that gets no new one stays."""
    label = (before := turn.load("label")).copy()
    for message in turn.inbox:
        place = pd.Index(message["old"]).get_indexer(before)
        label[place >= 0] = message["new"][place[place >= 0]]
    turn.save(label=label)
    links.tell(turn, links.at_home(turn.given), label)
    _report(turn, label, _strength(turn.given))


def _count_ends(turn: Turn) -> None:
    turn.save(label=(label := current_labels(turn)))
    _report(turn, label, turn.given["ends"])


def _undo(oversized: list[int], turn: Turn) -> None:
    label = turn.load("label")
    turn.save(label=np.where(np.isin(label, oversized), turn.given["ids"], label))


def _by_leiden(program: Program, whole: float, settings: CommunitySettings) -> Mail:
    gathered, _ = program.output(each(_to_one_task), last=False)
    if not gathered.sizes:
        return gathered
    with Program([gathered]) as one:
        labels, _ = one.output(each(_leiden, whole, settings))
    gathered.release()
    return labels


def _to_one_task(turn: Turn) -> None:
    """Nodes without arcs stay behind. They are whole components, of which there may be any number."""
    given, graph = turn.given, Adjacency.among(turn.given, "arcs")
    ids, src, tied = given["ids"], levels.sources(graph), (np.diff(graph.first) > 0) | given["is_hub"]
    if tied.any():
        nodes = {"node": ids[tied], "loop": given["loop"][tied], "block": np.full(tied.sum(), turn.block)}
        turn.send(0, src=ids[src], dst=ids[graph.target], weight=graph.weight, **nodes)


def _leiden(whole: float, settings: CommunitySettings, turn: Turn) -> None:
    given = turn.given
    ids, matrix = build_matrix(given["src"], given["dst"], given["weight"], np.unique(given["node"]), mirror=True)
    place = np.searchsorted(ids, given["node"])
    loop = np.bincount(place, given["loop"])
    resolution = settings.resolution * (matrix.sum() + 2 * loop.sum()) / whole
    label = _in_line(matrix, coarsening.communities(Adjacency.of(matrix), loop, resolution, settings.seed, 1))
    turn.send_rows(given["block"], old=given["node"], new=label[place])


def _in_line(matrix: scipy.sparse.csr_matrix, label: np.ndarray) -> np.ndarray:
    """Numbers the communities so that those with strong ties follow each other, and so tend to share a block."""
    _, label = np.unique(label, return_inverse=True)
    member = scipy.sparse.csr_matrix((np.ones(len(label)), (np.arange(len(label)), label)))
    tree = csgraph.minimum_spanning_tree(-(member.T @ matrix @ member))
    return np.argsort(csgraph.reverse_cuthill_mckee((tree + tree.T).tocsr(), True)).astype(np.int64)[label]
