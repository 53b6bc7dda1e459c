"""A wave of batches on blocks, from their sources to what each kind of search is for.

The kinds are those of `sweep`, cost and hop, which add to every node's sums; and those of `top_searches`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from centrality_udfs.engines.blocks import graph, links
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Supersteps, each
from centrality_udfs.engines.blocks.search.steps import (
    Batch,
    Rule,
    find_distances,
    keep_paths,
    note_links,
    run_passes,
    tight_arcs,
)
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.engines.kernels import bisection_scaling, brandes, dag_passes, delta_stepping, hops
from centrality_udfs.engines.kernels.mirror_estimator import caps
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.runtime.native.compiled import read_only

_BY_HOPS = {"hop": dag_passes.FIRST, "hops": dag_passes.PATHS}
# For each batch, a table by component, lane and figure.
Totals = dict[int, np.ndarray]


class Pivots(NamedTuple):
    """By kind, the weights of the sources."""

    weights: dict[str, np.ndarray]
    wanted: Wanted

    def of(self, batch: Batch, row: int) -> np.ndarray:
        return np.where(batch.numbers[row] < 0, 0.0, self.weights[batch.kind][batch.numbers[row]])


def add_pivots(program: Supersteps, batches: Sequence[Batch], pivots: Pivots) -> tuple[list, Totals]:
    """Each block's sums of `brandes` and `hops`, under the name of the kind; and the pivots' totals."""
    with_paths = [batch.kind == "hop" or pivots.wanted.betweenness for batch in batches]
    find_distances(program, batches)
    totals = _added(batches, program.step(each(_measure, batches, with_paths)))
    near, answers = program.output(partial(_add_distances, batches, with_paths, pivots, totals), not any(with_paths))
    if not any(with_paths):
        return [near], totals
    tied = {answer.batch for answer in answers if answer["tied"]}
    back = [Rule(dag_passes.DEPENDENCY, forward=False)] * pivots.wanted.betweenness
    rules = [
        [Rule(dag_passes.FIRST)] if batch.kind == "hop" else [Rule(dag_passes.PATHS)] * (number in tied) + back
        for number, batch in enumerate(batches)
    ]
    run_passes(program, batches, rules)
    totals |= _added(batches, program.step(each(_earned, batches)))
    return [near, program.output(partial(_add_passed, batches, with_paths, pivots, totals))[0]], totals


def settle(program: Supersteps, batches: Sequence[Batch], candidates: np.ndarray) -> tuple[list, Totals]:
    """There are no sums, and the figures are the rows of `top_searches.searches`. `candidates` are places."""
    with_paths = [not batch.kind.endswith("profiles") for batch in batches]
    find_distances(program, batches)
    totals = _added(batches, program.step(each(_measure, batches, with_paths)))
    if not any(with_paths):
        return [], totals
    program.step(each(_note_links, batches, with_paths))
    rules = [
        [Rule(_BY_HOPS.get(batch.kind, dag_passes.DRAW))] * has for batch, has in zip(batches, with_paths, strict=True)
    ]
    run_passes(program, batches, rules)
    answers = program.step(each(_earned_or_seen, batches, candidates))
    totals |= _added(batches, [answer for answer in answers if "rows" in answer])
    seen = defaultdict[int, dict](dict)
    for answer in (answer for answer in answers if "rows" not in answer):
        seen[answer.batch] = {name: seen[answer.batch].get(name, 0) + answer[name] for name in answer}
    return [], totals | (_added(batches, program.step(each(_credit, batches, candidates, seen))) if seen else {})


def _added(batches: Sequence[Batch], answers: Sequence[Message]) -> Totals:
    totals: Totals = {}
    for answer in answers:
        figures = answer["figures"]
        total = totals.setdefault(answer.batch, np.zeros((len(batches[answer.batch].components), *figures.shape[1:])))
        np.add.at(total, answer["rows"], figures)
    return totals


def _answer(turn: Turn, found: dict[int, np.ndarray]) -> None:
    if found:
        turn.answer(rows=list(found), figures=np.stack(list(found.values())))


def _measure(batches: Sequence[Batch], with_paths: Sequence[bool], turn: Turn) -> None:
    """The distances are final. Those that nothing will read again are dropped."""
    batch, given, distance = batches[turn.batch], turn.given, turn.load("distance")
    if with_paths[turn.batch]:
        keep_paths(batch, turn, *tight_arcs(batch, turn, distance))
    if batch.kind in _BY_HOPS:
        turn.save(hops=np.where(distance < np.inf, distance, 0).astype(np.uint32))
        turn.drop("distance")
    elif batch.kind == "cost":
        found, totals = defaultdict[int, np.ndarray](lambda: np.zeros((LANES, 2))), np.zeros((3, LANES))
        for row, span in batch.spans(given):
            delta_stepping.totals(distance, span, totals)
            found[row] += totals[1:].T
        _answer(turn, found)
    elif batch.kind.endswith("profiles"):
        found = defaultdict(lambda: np.zeros((LANES, 3 + bisection_scaling.BINS)))
        for row, span in batch.spans(given):
            bisection_scaling.add_profiles(distance, span, given.derived(_ends, batch.kind), found[row])
        _answer(turn, found)
        turn.drop("distance")


def _note_links(batches: Sequence[Batch], with_paths: Sequence[bool], turn: Turn) -> None:
    if with_paths[turn.batch]:
        note_links(batches[turn.batch], turn)


class _Sums(dict[str, np.ndarray]):
    """Of a block's own nodes, by kind."""

    def of(self, kind: str, turn: Turn) -> np.ndarray:
        if kind not in self:
            self[kind] = np.zeros(links.own(turn.given) * len(brandes.COST_SUMS if kind == "cost" else hops.HOP_SUMS))
        return self[kind]


def _add_distances(
    batches: Sequence[Batch], with_paths: Sequence[bool], pivots: Pivots, totals: Totals, turns: Iterator[Turn]
) -> None:
    sums = _Sums()
    for turn in turns:
        _note_links(batches, with_paths, turn)
        if (batch := batches[turn.batch]).kind != "cost":
            continue
        distance = turn.load("distance")
        for row, span in batch.spans(turn.given):
            own = np.ascontiguousarray(np.c_[pivots.of(batch, row), totals[turn.batch][row]].T)
            brandes.add_distances(distance, span, own, pivots.wanted.directed, brandes.tables(sums.of("cost", turn))[0])
        turn.drop("distance")
    turn.send(turn.block, **sums)


def _first_weights(turn: Turn, steps: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The x of `hops`, by own node and lane."""
    own = slice(links.own(turn.given))
    return np.divide(values[own, :, 1], steps[own], np.zeros(steps[own].shape), where=steps[own] > 1)


def _earned(batches: Sequence[Batch], turn: Turn) -> None:
    """Answers `hops.OWN`."""
    if (batch := batches[turn.batch]).kind not in _BY_HOPS:
        return
    given, steps, values, tight = turn.given, turn.load("hops"), turn.load("values"), turn.load("entering")
    found = defaultdict[int, np.ndarray](lambda: np.zeros((len(hops.OWN), LANES)))
    for row, span in batch.spans(given, copies=True):
        dag_passes.last_weights(batch.weighted(given, leaving=False), tight, span, steps, values, found[row])
    if batch.kind == "hop":
        earned = _first_weights(turn, steps, values)
        for row, span in batch.spans(given):
            dag_passes.add_given(earned, steps, span, found[row])
        turn.save(earned=earned)
    turn.drop("values", "waiting", "leaving", "entering")
    _answer(turn, {row: figures.T for row, figures in found.items()})


def _add_passed(
    batches: Sequence[Batch], with_paths: Sequence[bool], pivots: Pivots, totals: Totals, turns: Iterator[Turn]
) -> None:
    sums = _Sums()
    for turn in (turn for turn in turns if with_paths[turn.batch]):
        batch, given = batches[turn.batch], turn.given
        if batch.kind == "hop":
            steps, earned = turn.load("hops"), turn.load("earned")
            steps[steps == 1] = 0
            for row, span in batch.spans(given):
                own = np.ascontiguousarray(totals[turn.batch][row].T)
                hops.add_found(
                    span, steps, earned, pivots.of(batch, row), own, pivots.wanted.directed, sums.of("hop", turn)
                )
            continue
        flow = turn.load("values")[:, :, 0]
        flow[batch.sources(given)] = 0.0
        for row, span in batch.spans(given):
            limits = caps(given["component_size"][span[0]])
            brandes.add_dependencies(
                flow.T, span, pivots.of(batch, row), limits, *brandes.tables(sums.of("cost", turn))[1:]
            )
    if sums:
        turn.send(turn.block, **sums)


def _ends(given: Given, kind: str) -> bisection_scaling.Ends:
    names = ("offset", "in_offset") if kind.startswith("in_") else ("in_offset", "offset")
    source, target = (graph.by_node(given, name if name in given else "offset") for name in names)
    return bisection_scaling.Ends(*map(read_only, (source, target, graph.by_node(given, "usual_distance", 1.0))))


def _earned_or_seen(batches: Sequence[Batch], candidates: np.ndarray, turn: Turn) -> None:
    """For credits: what this block knows of the candidates and the pivots, and 0 for those that are elsewhere."""
    if not (batch := batches[turn.batch]).kind.endswith("credits"):
        _earned(batches, turn)
        return
    given, ends, nearest = turn.given, turn.given.derived(_ends, batch.kind), turn.load("values")[:, :, 1].clip(0)
    turn.save(nearest=nearest.astype(np.int32))
    turn.drop("values", "waiting", "leaving", "entering")
    seen, (at, nodes) = np.zeros((2, len(candidates), LANES)), graph.at_home(given, candidates)
    seen[:, at] = nearest[nodes], turn.load("distance")[nodes]
    pivots, (at, nodes) = np.zeros((batch.places.size, 2)), graph.at_home(given, batch.places.ravel())
    pivots[at] = np.c_[ends.source[nodes], ends.typical[nodes]]
    turn.answer(candidates=seen, pivots=pivots.reshape(-1, LANES, 2))


def _credit(batches: Sequence[Batch], candidates: np.ndarray, seen: dict[int, dict], turn: Turn) -> None:
    if turn.batch not in seen:
        return
    batch, given, distance, nearest = batches[turn.batch], turn.given, turn.load("distance"), turn.load("nearest")
    (above, far), pivots, ends = *seen[turn.batch].values(), given.derived(_ends, batch.kind)
    found = defaultdict[int, np.ndarray](lambda: np.zeros((LANES, 2, len(candidates))))
    for row, span in batch.spans(given):
        inside = graph.component_of(given, candidates) == batch.components[row]
        at, nodes = graph.at_home(given, candidates)
        at = at[(nodes >= span[0]) & (nodes < span[1])]
        for lane in np.flatnonzero(batch.places[row] >= 0):
            chains, pivot = (above[:, lane], np.where(inside, far[:, lane], np.inf)), tuple(pivots[row, lane])
            found[row][lane, 0] += bisection_scaling.credits_from(
                nearest[:, lane].copy(), distance[:, lane], span, chains, pivot, ends
            )
            found[row][lane, 1, at] = bisection_scaling.bins(far[:, lane], *pivot)[at]
    _answer(turn, {row: figures.reshape(LANES, -1) for row, figures in found.items()})
