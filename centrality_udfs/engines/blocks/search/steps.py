"""The supersteps of every search on blocks: distances, the arcs of the cheapest paths, and passes on those.

A batch's state is `distance`; then the lanes of the arcs `leaving` and `entering` each node, and of the links over
which paths come in (`links_in`) and go on (`links_out`); then the `values` of a pass.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import at_home, runs
from centrality_udfs.engines.blocks.programs import Supersteps, each
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.engines.kernels import border_messages, dag_passes, delta_stepping, vectors
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.engines.network import Cost
from centrality_udfs.runtime.native.compiled import read_only

_OPPOSITE = {"arcs": "reverse", "reverse": "arcs", "symmetric": "symmetric"}
_NO_PATHS, _NONE = np.zeros((0, LANES, 1)), np.zeros(0, np.int64)


class Batch(NamedTuple):
    """Searches along the arcs of one `side`, by hops if there is no `cost`.

    Searches in different components never meet, so a lane serves one source in each of `components`. `places` has a
    row of sources for each, with -1 for none, and `numbers` has their positions in the list that they came from.
    """

    kind: str
    side: str
    cost: Cost | None
    components: np.ndarray
    places: np.ndarray
    numbers: np.ndarray
    candidates: np.ndarray = _NONE  # their ids, for dag_passes.DRAW; as are the seeds by lane
    seeds: np.ndarray = _NONE

    def spans(self, given: Given, copies: bool = False) -> Iterator[tuple[int, tuple]]:
        """The runs of a block's own nodes that are searched, each after its row."""
        bounds = given.derived(runs)
        component = given["component"][bounds[:-1]]
        for run in np.flatnonzero(np.isin(component, self.components) & (copies | (bounds[:-1] < links.own(given)))):
            yield int(np.searchsorted(self.components, component[run])), tuple(bounds[run : run + 2].astype(np.uint64))

    def sources(self, given: Given) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and the lanes of those that are at home in a block."""
        at, nodes = at_home(given, self.places.ravel())
        return nodes, at % LANES

    def graph(self, given: Given, leaving: bool = True) -> tuple:
        """first, target and cost."""
        side = self.side if leaving else _OPPOSITE[self.side]
        return given.derived(_costed, side if f"{side}_first" in given else "arcs", self.cost)

    def weighted(self, given: Given, leaving: bool = True) -> tuple:
        return tuple(Adjacency.among(given, self.side if leaving else _OPPOSITE[self.side]))


class Rule(NamedTuple):
    """One of `passes`, and its direction."""

    rule: int
    forward: bool = True


def batched(kind: str, side: str, cost: Cost | None, places: np.ndarray, component: np.ndarray) -> list[Batch]:
    """`places` are sorted by their `component`."""
    components, first, counts = np.unique(component, return_index=True, return_counts=True)
    found = []
    for start in range(0, counts.max(initial=0), LANES):
        rows, lanes = counts > start, start + np.arange(LANES)
        numbers = np.where(lanes < counts[rows, None], first[rows, None] + lanes, -1)
        found.append(Batch(kind, side, cost, components[rows], np.where(numbers < 0, -1, places[numbers]), numbers))
    return found


def find_distances(program: Supersteps, batches: Sequence[Batch]) -> None:
    program.step(each(_start, batches))
    program.converge(_go_on, batches)


def tight_arcs(batch: Batch, turn: Turn, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`leaving` and `entering`."""
    leaving, entering = (dag_passes.tight_arcs(batch.graph(turn.given, way), distance, way) for way in (True, False))
    return leaving, entering


def keep_paths(batch: Batch, turn: Turn, leaving: np.ndarray, entering: np.ndarray) -> None:
    """Copies tell their homes which paths run through them. The next step must call `note_links`."""
    turn.save(leaving=leaving, entering=entering)
    sides = (batch.weighted(turn.given, False)[0], entering), (batch.weighted(turn.given)[0], leaving)
    lanes = np.stack([dag_passes.lanes_of_nodes(*side) for side in sides], axis=1)
    links.tell(turn, ~links.at_home(turn.given) & (lanes[:, 0] | lanes[:, 1] != 0)[turn.given["link_node"]], lanes)


def note_links(batch: Batch, turn: Turn) -> None:
    """Answers whether any node has several predecessors."""
    node = turn.given["link_node"]
    lanes = np.zeros((2, len(node)), np.uint8)
    for some, masks, values in links.heard_lanes(turn):
        lanes[:, some][:, masks.view(np.bool_)] = values.T
    turn.save(links_in=lanes[0], links_out=lanes[1])
    turn.answer(tied=dag_passes.is_tied(batch.weighted(turn.given, False)[0], turn.load("entering"), node, lanes[0]))


def run_passes(program: Supersteps, batches: Sequence[Batch], rules: Sequence[Sequence[Rule]]) -> None:
    """Each batch has its own `rules`, one after the other. That of SUM starts from the saved `values`."""
    for number in range(max(map(len, rules))):
        now = [some[number] if number < len(some) else None for some in rules]
        program.step(each(_start_pass, batches, now))
        program.converge(_go_on_passing, batches, now)


def _costed(given: Given, side: str, cost: Cost | None) -> tuple:
    first, target, weight = Adjacency.among(given, side)
    return first, target, read_only(cost(weight) if cost else np.ones(len(weight)))


def _start(batches: Sequence[Batch], turn: Turn) -> None:
    distance, (nodes, lanes) = vectors.table(len(turn.given["ids"])), batches[turn.batch].sources(turn.given)
    distance.fill(np.inf)
    distance[nodes, lanes] = 0.0
    np.bitwise_or.at(improved := np.zeros(len(distance), np.uint8), nodes, (1 << lanes).astype(np.uint8))
    _search(batches[turn.batch], turn, distance, improved)


def _go_on(batches: Sequence[Batch], turn: Turn) -> None:
    distance = turn.load("distance")
    _search(batches[turn.batch], turn, distance, np.zeros(len(distance), np.uint8))


def _search(batch: Batch, turn: Turn, distance: np.ndarray, improved: np.ndarray) -> None:
    node, graph, heard = turn.given["link_node"], batch.graph(turn.given), list(links.heard_lanes(turn))
    for some, masks, values in heard:
        border_messages.take_nearer(node[some], masks, values, distance, improved)
    news = delta_stepping.resume(graph, distance, improved, turn.given.derived(_step, batch.side, batch.cost))[node]
    for some, masks, values in heard:
        border_messages.drop_echoes(node[some], masks, values, distance, news[some])
    turn.save(distance=distance)
    links.tell_lanes(turn, news, border_messages.gathered(node, news, distance.reshape(-1, LANES, 1)))


def _step(given: Given, side: str, cost: Cost | None) -> float:
    weight = Adjacency.among(given, side).weight
    return delta_stepping.step_for(cost(weight[:: len(weight) // 1000 + 1])) if cost else 1.0


def _start_pass(batches: Sequence[Batch], rules: Sequence[Rule | None], turn: Turn) -> None:
    if (rule := rules[turn.batch]) is None:
        return
    batch, given = batches[turn.batch], turn.given
    before = ("entering", "links_in") if rule.forward else ("leaving", "links_out")
    first = batch.weighted(given, not rule.forward)[0]
    waiting = dag_passes.awaited(first, turn.load(before[0]), given["link_node"], turn.load(before[1]))
    values = (
        turn.load("values") if rule.rule == dag_passes.SUM else np.zeros((*waiting.shape, dag_passes.FIELDS[rule.rule]))
    )
    if rule.rule == dag_passes.DEPENDENCY:
        turn.save(paths=turn.load("values") if "values" in turn.saved() else _NO_PATHS)
    elif rule.rule != dag_passes.SUM:
        values[(*batch.sources(given), slice(2))] = (1.0, dag_passes.SOURCE)[: values.shape[2]]
    ready = np.packbits(waiting.ravel() == 0, bitorder="little")
    ready[links.own(given) :] = 0
    _pass(batch, rule, turn, waiting, values, ready)


def _go_on_passing(batches: Sequence[Batch], rules: Sequence[Rule], turn: Turn) -> None:
    waiting = turn.load("waiting")
    _pass(batches[turn.batch], rules[turn.batch], turn, waiting, turn.load("values"), np.zeros(len(waiting), np.uint8))


def _pass(batch: Batch, rule: Rule, turn: Turn, waiting: np.ndarray, values: np.ndarray, ready: np.ndarray) -> None:
    given, node, done = turn.given, turn.given["link_node"], ready.copy()
    tight, graph = turn.load("leaving" if rule.forward else "entering"), batch.weighted(given, rule.forward)
    paths = turn.load("paths") if rule.rule == dag_passes.DEPENDENCY else _NO_PATHS
    draw = given["ids"], _candidates(batch, given), batch.seeds
    state = dag_passes.Pass(rule.rule, links.own(given), graph, tight, waiting, values, ready, done, paths, draw)
    for some, masks, heard in links.heard_lanes(turn):
        dag_passes.receive(node[some], masks, heard, state)
    dag_passes.run(state)
    turn.save(waiting=waiting, values=values)
    # A copy where paths only end needs their number too, for the share of each arc.
    wanted = turn.load("links_in") | (turn.load("links_out") if rule.forward else 0)
    news = done[node] & np.where(links.at_home(given), wanted, np.uint8(255))
    links.tell_lanes(turn, news, border_messages.gathered(node, news, values))


def _candidates(batch: Batch, given: Given) -> np.ndarray:
    """By node, its place among the candidates' ids, from 1 on."""
    if not len(batch.candidates):
        return _NONE
    return given.derived(_places_among, batch.candidates.tobytes())


def _places_among(given: Given, ids: bytes) -> np.ndarray:
    return pd.Index(np.frombuffer(ids, np.int64)).get_indexer(given["ids"]).astype(np.int64) + 1
