"""The supersteps of every search on blocks: distances, the arcs of the cheapest paths, and passes on those.

A batch's state is `distance`; then the lanes of the arcs `leaving` and `entering` each node, and of the links over
which paths come in (`links_in`) and go on (`links_out`); then the `values` of a pass.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from centrality_udfs.engines.blocks import links
from centrality_udfs.engines.blocks.graph import masters_among, runs
from centrality_udfs.engines.blocks.messages import Block
from centrality_udfs.engines.blocks.programs import Supersteps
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
    needs_paths: bool = True  # and not only distances
    candidates: np.ndarray = _NONE  # their ids, for dag_passes.DRAW; as are the seeds by lane
    seeds: np.ndarray = _NONE

    def spans(self, block: Block, mirrors: bool = False) -> Iterator[tuple[int, tuple]]:
        """Gives each run of masters, and perhaps of mirrors, that is searched: its component's row, and its bounds."""
        bounds = block.derived(runs)
        component = block["component"][bounds[:-1]]
        for run in np.flatnonzero(np.isin(component, self.components) & (mirrors | (bounds[:-1] < block.masters))):
            yield int(np.searchsorted(self.components, component[run])), tuple(bounds[run : run + 2].astype(np.uint64))

    def sources(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Gives the nodes and the lanes of the sources that have their master in this block."""
        at, nodes = masters_among(block, self.places.ravel())
        return nodes, at % LANES

    def graph(self, block: Block, leaving: bool = True) -> tuple:
        """Gives first, target and cost."""
        side = self.side if leaving else _OPPOSITE[self.side]
        return block.derived(_costed, side if f"{side}_first" in block else "arcs", self.cost)

    def weighted(self, block: Block, leaving: bool = True) -> tuple:
        return tuple(Adjacency.among(block, self.side if leaving else _OPPOSITE[self.side]))


class PassRule(NamedTuple):
    """One of the rules of `dag_passes`, and its direction."""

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
    program.step(_start, batches)
    program.converge(_go_on, batches)


def tight_arcs(batch: Batch, block: Block, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gives `leaving` and `entering`."""
    leaving, entering = (dag_passes.tight_arcs(batch.graph(block, way), distance, way) for way in (True, False))
    return leaving, entering


def keep_paths(batch: Batch, block: Block, leaving: np.ndarray, entering: np.ndarray) -> None:
    """Mirrors tell their masters which paths run through them. The next step must call `note_links`."""
    block.save(leaving=leaving, entering=entering)
    coming = dag_passes.lanes_of_nodes(batch.weighted(block, leaving=False)[0], entering)
    going = dag_passes.lanes_of_nodes(batch.weighted(block)[0], leaving)
    on_a_path = (coming | going) != 0
    links.send(block, ~links.at_master(block) & on_a_path[block["link_node"]], np.c_[coming, going])


def note_links(batch: Batch, block: Block) -> None:
    """Answers whether any node has several predecessors."""
    node = block["link_node"]
    lanes = np.zeros((2, len(node)), np.uint8)
    for some, masks, values in links.received_lanes(block):
        lanes[:, some][:, masks.view(np.bool_)] = values.T
    block.save(links_in=lanes[0], links_out=lanes[1])
    block.answer(tied=dag_passes.is_tied(batch.weighted(block, False)[0], block.load("entering"), node, lanes[0]))


def run_passes(program: Supersteps, batches: Sequence[Batch], rules: Sequence[Sequence[PassRule]]) -> None:
    """Each batch has its own `rules`, one after the other. That of SUM starts from the saved `values`."""
    for number in range(max(map(len, rules))):
        now = [some[number] if number < len(some) else None for some in rules]
        program.step(_start_pass, batches, now)
        program.converge(_go_on_passing, batches, now)


def _costed(block: Block, side: str, cost: Cost | None) -> tuple:
    first, target, weight = Adjacency.among(block, side)
    return first, target, read_only(cost(weight) if cost else np.ones(len(weight)))


def _start(batches: Sequence[Batch], block: Block) -> None:
    nodes, lanes = batches[block.batch].sources(block)
    distance = vectors.table(len(block["ids"]))
    distance.fill(np.inf)
    distance[nodes, lanes] = 0.0
    improved = np.zeros(len(distance), np.uint8)
    np.bitwise_or.at(improved, nodes, (1 << lanes).astype(np.uint8))
    _search(batches[block.batch], block, distance, improved)


def _go_on(batches: Sequence[Batch], block: Block) -> None:
    distance = block.load("distance")
    _search(batches[block.batch], block, distance, np.zeros(len(distance), np.uint8))


def _search(batch: Batch, block: Block, distance: np.ndarray, improved: np.ndarray) -> None:
    node, graph = block["link_node"], batch.graph(block)
    received = list(links.received_lanes(block))
    for some, masks, values in received:
        border_messages.take_nearer(node[some], masks, values, distance, improved)
    news = delta_stepping.resume(graph, distance, improved, block.derived(_step, batch.side, batch.cost))[node]
    for some, masks, values in received:
        border_messages.drop_echoes(node[some], masks, values, distance, news[some])
    block.save(distance=distance)
    links.send_lanes(block, news, border_messages.gathered(node, news, distance.reshape(-1, LANES, 1)))


def _step(block: Block, side: str, cost: Cost | None) -> float:
    weight = Adjacency.among(block, side).weight
    return delta_stepping.step_for(cost(weight[:: len(weight) // 1000 + 1])) if cost else 1.0


def _start_pass(batches: Sequence[Batch], rules: Sequence[PassRule | None], block: Block) -> None:
    batch, rule = batches[block.batch], rules[block.batch]
    if rule is None:
        return
    arcs_before, links_before = ("entering", "links_in") if rule.forward else ("leaving", "links_out")
    first = batch.weighted(block, not rule.forward)[0]
    waiting = dag_passes.awaited(first, block.load(arcs_before), block["link_node"], block.load(links_before))
    if rule.rule == dag_passes.SUM:
        values = block.load("values")
    else:
        values = np.zeros((*waiting.shape, dag_passes.FIELDS[rule.rule]))
    if rule.rule == dag_passes.DEPENDENCY:
        block.save(paths=block.load("values") if "values" in block.saved() else _NO_PATHS)
    elif rule.rule != dag_passes.SUM:
        nodes, lanes = batch.sources(block)
        values[nodes, lanes, :2] = (1.0, dag_passes.SOURCE)[: values.shape[2]]
    ready = np.packbits(waiting.ravel() == 0, bitorder="little")
    ready[block.masters :] = 0
    _pass(batch, rule, block, waiting, values, ready)


def _go_on_passing(batches: Sequence[Batch], rules: Sequence[PassRule], block: Block) -> None:
    waiting, values = block.load("waiting"), block.load("values")
    _pass(batches[block.batch], rules[block.batch], block, waiting, values, np.zeros(len(waiting), np.uint8))


def _pass(
    batch: Batch, rule: PassRule, block: Block, waiting: np.ndarray, values: np.ndarray, ready: np.ndarray
) -> None:
    node, done = block["link_node"], ready.copy()
    tight, graph = block.load("leaving" if rule.forward else "entering"), batch.weighted(block, rule.forward)
    paths = block.load("paths") if rule.rule == dag_passes.DEPENDENCY else _NO_PATHS
    draw = block["ids"], _candidates(batch, block), batch.seeds
    state = dag_passes.Pass(rule.rule, block.masters, graph, tight, waiting, values, ready, done, paths, draw)
    for some, masks, received in links.received_lanes(block):
        dag_passes.receive(node[some], masks, received, state)
    dag_passes.run(state)
    block.save(waiting=waiting, values=values)
    # A mirror where paths only end needs their number too, for the share of each arc.
    wanted = block.load("links_in") | (block.load("links_out") if rule.forward else 0)
    news = done[node] & np.where(links.at_master(block), wanted, np.uint8(255))
    links.send_lanes(block, news, border_messages.gathered(node, news, values))


def _candidates(batch: Batch, block: Block) -> np.ndarray:
    """Gives each node's place among the candidates' ids, from 1 on."""
    if not len(batch.candidates):
        return _NONE
    return block.derived(_places_among, batch.candidates.tobytes())


def _places_among(block: Block, ids: bytes) -> np.ndarray:
    return pd.Index(np.frombuffer(ids, np.int64)).get_indexer(block["ids"]).astype(np.int64) + 1
