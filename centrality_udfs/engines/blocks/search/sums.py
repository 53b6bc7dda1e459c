"""A round of batches on blocks, from their sources to the sums that each kind of search is for.

The kinds cost and hop add to every node's sums. The other kinds are those of `top_searches`.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.blocks import graph
from centrality_udfs.engines.blocks.messages import Block, Message
from centrality_udfs.engines.blocks.programs import Supersteps
from centrality_udfs.engines.blocks.search import steps
from centrality_udfs.engines.blocks.search.steps import Batch, PassRule
from centrality_udfs.engines.kernels import bisection_scaling, brandes, dag_passes, delta_stepping, hops
from centrality_udfs.engines.kernels.mirror_estimator import caps
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.runtime.native.compiled import read_only

_BY_HOPS = {"hop": dag_passes.FIRST, "hops": dag_passes.PATHS}
# For each batch, a table by component, lane and figure.
Totals = dict[int, np.ndarray]


class Pivots(NamedTuple):
    """The weights of each kind's sources."""

    weights: dict[str, np.ndarray]
    wanted: Wanted

    def of(self, batch: Batch, row: int) -> np.ndarray:
        return np.where(batch.numbers[row] < 0, 0.0, self.weights[batch.kind][batch.numbers[row]])


def add_pivots(program: Supersteps, batches: Sequence[Batch], pivots: Pivots) -> tuple[list, Totals]:
    """Gives each block's sums of `brandes` and `hops`, under the name of the kind; and the pivots' totals."""
    batches = [batch._replace(needs_paths=batch.kind == "hop" or pivots.wanted.betweenness) for batch in batches]
    has_paths = any(batch.needs_paths for batch in batches)
    steps.find_distances(program, batches)
    totals = _added(batches, program.step(_measure, batches))
    near, answers = program.output(_add_distances, batches, pivots, totals, last=not has_paths)
    if not has_paths:
        return [near], totals
    rules = [[PassRule(dag_passes.FIRST)] if batch.kind == "hop" else [] for batch in batches]
    tied = {answer.batch for answer in answers if answer["tied"]}
    for number, batch in enumerate(batches):
        if batch.kind == "cost" and number in tied:  # else every node has one path
            rules[number].append(PassRule(dag_passes.PATHS))
        if batch.kind == "cost" and pivots.wanted.betweenness:
            rules[number].append(PassRule(dag_passes.DEPENDENCY, forward=False))
    steps.run_passes(program, batches, rules)
    totals |= _added(batches, program.step(_earned, batches))
    passed, _ = program.output(_add_passed, batches, pivots, totals)
    return [near, passed], totals


def settle(program: Supersteps, batches: Sequence[Batch], candidates: np.ndarray) -> tuple[list, Totals]:
    """Gives no sums, and as totals the rows of `top_searches.searches`. `candidates` are places."""
    batches = [batch._replace(needs_paths=not batch.kind.endswith("profiles")) for batch in batches]
    steps.find_distances(program, batches)
    totals = _added(batches, program.step(_measure, batches))
    if not any(batch.needs_paths for batch in batches):
        return [], totals
    program.step(_note_links, batches)
    rules = [[PassRule(_BY_HOPS.get(batch.kind, dag_passes.DRAW))] if batch.needs_paths else [] for batch in batches]
    steps.run_passes(program, batches, rules)
    answers = program.step(_earned_or_seen, batches, candidates)
    totals |= _added(batches, [answer for answer in answers if "rows" in answer])
    seen = defaultdict[int, dict](dict)
    for answer in answers:
        if "rows" not in answer:
            seen[answer.batch] = {name: seen[answer.batch].get(name, 0) + answer[name] for name in answer}
    if seen:
        totals |= _added(batches, program.step(_credit, batches, candidates, seen))
    return [], totals


def _added(batches: Sequence[Batch], answers: Sequence[Message]) -> Totals:
    totals: Totals = {}
    for answer in answers:
        figures = answer["figures"]
        total = totals.setdefault(answer.batch, np.zeros((len(batches[answer.batch].components), *figures.shape[1:])))
        np.add.at(total, answer["rows"], figures)
    return totals


def _answer(block: Block, found: dict[int, np.ndarray]) -> None:
    if found:
        block.answer(rows=list(found), figures=np.stack(list(found.values())))


def _measure(batches: Sequence[Batch], block: Block) -> None:
    """The distances are final. They are dropped if nothing will read them again."""
    batch, distance = batches[block.batch], block.load("distance")
    if batch.needs_paths:
        steps.keep_paths(batch, block, *steps.tight_arcs(batch, block, distance))
    if batch.kind in _BY_HOPS:
        block.save(hops=np.where(distance < np.inf, distance, 0).astype(np.uint32))
        block.drop("distance")
    elif batch.kind == "cost":
        found = defaultdict[int, np.ndarray](lambda: np.zeros((LANES, 2)))
        totals = np.zeros((3, LANES))
        for row, span in batch.spans(block):
            delta_stepping.totals(distance, span, totals)
            found[row] += totals[1:].T
        _answer(block, found)
    elif batch.kind.endswith("profiles"):
        found = defaultdict(lambda: np.zeros((LANES, 3 + bisection_scaling.BINS)))
        for row, span in batch.spans(block):
            bisection_scaling.add_profiles(distance, span, block.derived(_ends, batch.kind), found[row])
        _answer(block, found)
        block.drop("distance")


def _note_links(batches: Sequence[Batch], block: Block) -> None:
    if batches[block.batch].needs_paths:
        steps.note_links(batches[block.batch], block)


def _sums(block: Block, kind: str) -> np.ndarray:
    """Gives the sums of the block's masters, to which all batches add."""
    if kind not in block.combined:
        block.combined[kind] = np.zeros(block.masters * len(brandes.COST_SUMS if kind == "cost" else hops.HOP_SUMS))
    return block.combined[kind]


def _add_distances(batches: Sequence[Batch], pivots: Pivots, totals: Totals, block: Block) -> None:
    _note_links(batches, block)
    batch = batches[block.batch]
    if batch.kind == "cost":
        distance = block.load("distance")
        for row, span in batch.spans(block):
            own = np.ascontiguousarray(np.c_[pivots.of(batch, row), totals[block.batch][row]].T)
            brandes.add_distances(distance, span, own, pivots.wanted.directed, brandes.tables(_sums(block, "cost"))[0])
        block.drop("distance")


def _earned(batches: Sequence[Batch], block: Block) -> None:
    """Answers `hops.OWN`."""
    batch = batches[block.batch]
    if batch.kind not in _BY_HOPS:
        return
    length, values, tight = block.load("hops"), block.load("values"), block.load("entering")
    found = defaultdict[int, np.ndarray](lambda: np.zeros((len(hops.OWN), LANES)))
    for row, span in batch.spans(block, mirrors=True):
        dag_passes.last_weights(batch.weighted(block, leaving=False), tight, span, length, values, found[row])
    if batch.kind == "hop":
        far = length[: block.masters]
        earned = np.divide(values[: block.masters, :, 1], far, np.zeros(far.shape), where=far > 1)  # the x of `hops`
        for row, span in batch.spans(block):
            dag_passes.add_given(earned, length, span, found[row])
        block.save(earned=earned)
    block.drop("values", "waiting", "leaving", "entering")
    _answer(block, {row: figures.T for row, figures in found.items()})


def _add_passed(batches: Sequence[Batch], pivots: Pivots, totals: Totals, block: Block) -> None:
    batch = batches[block.batch]
    if batch.kind == "hop":
        length, earned = block.load("hops"), block.load("earned")
        length[length == 1] = 0
        for row, span in batch.spans(block):
            own = np.ascontiguousarray(totals[block.batch][row].T)
            weights, sums = pivots.of(batch, row), _sums(block, "hop")
            hops.add_found(span, length, earned, weights, own, pivots.wanted.directed, sums)
    elif batch.needs_paths:
        flow = block.load("values")[:, :, 0]
        flow[batch.sources(block)] = 0.0
        for row, span in batch.spans(block):
            limits, tables = caps(block["component_size"][span[0]]), brandes.tables(_sums(block, "cost"))
            brandes.add_dependencies(flow.T, span, pivots.of(batch, row), limits, *tables[1:])


def _ends(block: Block, kind: str) -> bisection_scaling.Ends:
    names = ("offset", "in_offset") if kind.startswith("in_") else ("in_offset", "offset")
    source, target = (graph.by_node(block, name if name in block else "offset") for name in names)
    return bisection_scaling.Ends(*map(read_only, (source, target, graph.by_node(block, "usual_distance", 1.0))))


def _earned_or_seen(batches: Sequence[Batch], candidates: np.ndarray, block: Block) -> None:
    """For credits, answers what this block knows of the candidates and the pivots, and 0 for those elsewhere."""
    batch = batches[block.batch]
    if not batch.kind.endswith("credits"):
        _earned(batches, block)
        return
    ends = block.derived(_ends, batch.kind)
    nearest = block.load("values")[:, :, 1].clip(0)
    block.save(nearest=nearest.astype(np.int32))
    block.drop("values", "waiting", "leaving", "entering")
    seen = np.zeros((2, len(candidates), LANES))
    at, nodes = graph.masters_among(block, candidates)
    seen[:, at] = nearest[nodes], block.load("distance")[nodes]
    pivots = np.zeros((batch.places.size, 2))
    at, nodes = graph.masters_among(block, batch.places.ravel())
    pivots[at] = np.c_[ends.source[nodes], ends.typical[nodes]]
    block.answer(candidates=seen, pivots=pivots.reshape(-1, LANES, 2))


def _credit(batches: Sequence[Batch], candidates: np.ndarray, seen: dict[int, dict], block: Block) -> None:
    if block.batch not in seen:
        return
    batch, distance, nearest = batches[block.batch], block.load("distance"), block.load("nearest")
    above, far = seen[block.batch]["candidates"]
    pivots, ends = seen[block.batch]["pivots"], block.derived(_ends, batch.kind)
    found = defaultdict[int, np.ndarray](lambda: np.zeros((LANES, 2, len(candidates))))
    for row, span in batch.spans(block):
        inside = candidates // block["numbers"][1] == batch.components[row]
        at, nodes = graph.masters_among(block, candidates)
        at = at[(nodes >= span[0]) & (nodes < span[1])]
        for lane in np.flatnonzero(batch.places[row] >= 0):
            chains = above[:, lane], np.where(inside, far[:, lane], np.inf)
            pivot = tuple(pivots[row, lane])
            found[row][lane, 0] += bisection_scaling.credits_from(
                nearest[:, lane].copy(), distance[:, lane], span, chains, pivot, ends
            )
            found[row][lane, 1, at] = bisection_scaling.bins(far[:, lane], *pivot)[at]
    _answer(block, {row: figures.reshape(LANES, -1) for row, figures in found.items()})
