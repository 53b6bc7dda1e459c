"""Searches on blocks, for graphs of any size. Exact components that fit a task are gathered and solved there."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines import pivots
from centrality_udfs.engines.blocks import exchange, in_tasks, levels
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.blocks.in_tasks import Algorithm
from centrality_udfs.engines.blocks.messages import Block, BlockArrays
from centrality_udfs.engines.blocks.programs import Program, batches_at_once, map_blocks
from centrality_udfs.engines.blocks.search.pivots import PivotLine
from centrality_udfs.engines.blocks.search.steps import Batch, batched
from centrality_udfs.engines.blocks.search.sums import Pivots, Totals, add_pivots, settle
from centrality_udfs.engines.interface import Searcher, rows_in_order
from centrality_udfs.engines.kernels import brandes, bundles, hops, pivot_sums, top_searches
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.network import Cost, Network
from centrality_udfs.runtime import progress
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import Arrays, collect_arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace

_BUNDLES = struct_of(bundles.COLUMNS)
_NO_PLACES = np.zeros(0, np.int64)
_MOST_PARTS = 6  # of the sums, before they are added up
_GATHERED = 0.5  # the share of a block's load that a component may take, and that is filled with smaller ones


class BlockSearcher(Searcher):
    def __init__(self, work: Workspace, network: Network, graph: GraphBlocks, exact_up_to: int, seed: int) -> None:
        super().__init__(network, graph.sizes, graph.arcs, exact_up_to, seed)
        self.work = work
        self.graph = graph
        self.load = network.block_limits.load(self.sizes, self.arcs if network.directed else self.arcs / 2)
        # The components that are searched on the blocks. All others are gathered.
        self.searched = np.flatnonzero((self.load > _GATHERED) | (np.arange(len(self.sizes)) < self.sampled))
        self.line: PivotLine | None = None
        self.ends: list[MessageSet] = []
        self.exact = _NO_PLACES  # the sources in those of them that are solved exactly
        self.supersteps = 30  # how many a round of batches is expected to take
        self.parts = defaultdict[Wanted, list[MessageSet]](list)  # of all nodes' sums
        self.own = defaultdict[Wanted, list[pd.DataFrame]](list)  # the pivots' own sums
        self.gathered: dict[Wanted, DataFrame | None] = {}

    def component_of(self, nodes: np.ndarray) -> np.ndarray:
        return nodes // self.network.size

    def draw(self, plan: pivots.PivotPlan) -> None:
        if self.sampled and self.line is None:
            self.line = PivotLine(self.graph, self.sampled, self.network.cost)
            self.supersteps = 3 * self.line.supersteps
        if self.line:
            self.drawn = self.line.draw(plan)
        self.exact = _NO_PLACES
        large = self.searched[self.sampled :]
        if not plan.draw and len(large):
            rows = self.graph.nodes.filter(F.col("component").isin(large.tolist())).select("place")
            self.exact = np.sort(collect_arrays(rows)["place"])

    def sums(self, wanted: Wanted) -> Rows:
        side = "arcs" if wanted.inward else "reverse"
        places = {kind: np.r_[self.drawn[kind][0], self.exact] for kind in wanted.kinds}
        weights = {kind: np.r_[self.drawn[kind][1], np.ones(len(self.exact))] for kind in wanted.kinds}
        batches = [batch for kind in wanted.kinds for batch in self._batched(kind, side, places[kind], kind == "cost")]
        add = partial(add_pivots, pivots=Pivots(weights, wanted))
        for kind, totals in self._search("the pivots' searches", batches, add, self.parts[wanted]).items():
            own = pd.DataFrame(pivot_sums.own_sums(kind, weights[kind], *totals[:, :2].T), places[kind])
            self.own[wanted].append(own[: len(self.drawn[kind][0])])
        if wanted not in self.gathered:
            self.gathered[wanted] = self._solved_in_tasks(wanted)
        own = pd.concat(self.own[wanted] or [pd.DataFrame()]).groupby(level=0).sum()
        parts = [self.graph.attributes, *self.parts[wanted]]
        found = exchange.to_table(parts, _BUNDLES, partial(_bundles, self.searched, own))
        small = self.gathered[wanted]
        return self.work.rows(found if small is None else found.unionByName(small))

    def keep_ends(self, ends: Rows) -> None:
        self.ends = [self.graph.to_masters(self.work.frame(ends))]

    def settled(self, sources: Arrays) -> Arrays:
        batches = []
        for kind in [kind for kind in top_searches.KINDS if kind in sources]:
            along_arcs = kind == "hops" or kind.startswith("in_") == kind.endswith("credits")
            some = self._batched(kind, "arcs" if along_arcs else "reverse", sources[kind], kind != "hops")
            if kind.endswith("credits"):  # the seeds of all components' pivots are the same
                ids = sources["candidate_ids"]
                some = [batch._replace(candidates=ids, seeds=sources["seeds"][batch.numbers[0]]) for batch in some]
            batches += some
        search = partial(settle, candidates=sources.get("candidates", _NO_PLACES))
        return self._search("the searches for the top", batches, search, [])

    def _batched(self, kind: str, side: str, places: np.ndarray, by_cost: bool) -> list[Batch]:
        return batched(kind, side, self.network.cost if by_cost else None, places, self.component_of(places))

    def _search(self, what: str, batches: list[Batch], search: Algorithm, sums: list[MessageSet]) -> Arrays:
        """Gives for each kind a row for each source. What the searches add to the nodes' sums goes to `sums`."""
        inputs = [*self.graph.inputs, *self.ends]
        if batches and in_tasks.is_quicker(inputs):
            progress.log.info("  blocks: %s, with all their supersteps inside tasks", what)
            with self.work.task_folder.metered(what, len(batches)) as reports:
                more, rounds = in_tasks.run(inputs, self.network.size, batches, search, _send_total, reports)
            self._keep(sums, [more])
        else:
            rounds = self._in_rounds(what, inputs, batches, search, sums)
        found = defaultdict(list)
        for some, totals in rounds:
            for number, figures in totals.items():
                batch = some[number]
                found[batch.kind].append((batch.numbers[batch.numbers >= 0], figures[batch.numbers >= 0]))
        return {kind: rows_in_order(parts) for kind, parts in found.items()}

    def _in_rounds(
        self, what: str, inputs: list[MessageSet], batches: list[Batch], search: Algorithm, sums: list[MessageSet]
    ) -> list[tuple[Sequence[Batch], Totals]]:
        """A round is one program, with as many batches as their state allows."""
        count = math.ceil(len(batches) / batches_at_once(self.work, self.network.size))
        counter = self.work.exchanged
        first = start = counter["supersteps"]
        rounds: list[tuple[Sequence[Batch], Totals]] = []

        def share_done() -> float:
            return (len(rounds) + min((counter["supersteps"] - start) / self.supersteps, 0.99)) / max(count, 1)

        with progress.metered(what, share_done, lambda: f"superstep {counter['supersteps'] - first + 1}"):
            for number in range(count):
                progress.log.info("  blocks: %s, round %d of %d", what, number + 1, count)
                some = batches[number::count]
                with Program(inputs, len(some)) as program:
                    more, totals = search(program, some)
                self._keep(sums, more)
                self.supersteps = counter["supersteps"] - start
                start = counter["supersteps"]
                rounds.append((some, totals))
        return rounds

    def _keep(self, sums: list[MessageSet], more: list[MessageSet]) -> None:
        sums += more
        if len(sums) > _MOST_PARTS:
            total = map_blocks([self.graph.attributes, *sums], _send_total)
            for part in sums:
                part.release()
            sums[:] = [total]

    def _solved_in_tasks(self, wanted: Wanted) -> DataFrame | None:
        load = self.load.copy()
        load[self.searched] = 0.0
        if not load.any():
            return None
        filled = max(min(_GATHERED, load.sum() / self.work.backend.slots), load.sum() / self.network.block_limits.most)
        _, firsts = np.unique((load.cumsum() - load) // filled, return_index=True)
        gathered = map_blocks(self.graph.inputs, _gather, self.searched, firsts)
        solved = exchange.to_table([gathered], _BUNDLES, partial(_solved, self.network.cost, wanted))
        gathered.release()
        return solved


def _totals(inputs: BlockArrays) -> Arrays:
    """Adds up the parts of the sums, of which one is read at a time."""
    totals: Arrays = {}
    for part, kind in product(inputs.parts, pivots.KINDS):
        if kind in part and kind in totals:
            totals[kind] += part[kind]
        elif kind in part:
            totals[kind] = part[kind]
    return totals


def _send_total(block: Block) -> None:
    block.send(block.number, **_totals(block))


def _bundles(searched: np.ndarray, own: pd.DataFrame, inputs: BlockArrays) -> Iterator[pa.Table]:
    totals = _totals(inputs)
    columns = {name: inputs[name] for name in bundles.KEYS}
    if "cost" in totals:
        columns |= zip(brandes.COST_SUMS, brandes.columns(totals["cost"]), strict=True)
    if "hop" in totals:
        columns |= zip(hops.HOP_SUMS, hops.columns(totals["hop"]), strict=True)
    nodes = np.flatnonzero(np.isin(inputs["component"][: len(inputs["id"])], searched))
    for start in range(0, len(nodes), bundles.NODES):
        some = nodes[start : start + bundles.NODES]
        pivots_own = own.reindex(inputs["place"][some], fill_value=0.0)
        yield bundles.pack(0, {name: column[some] for name, column in columns.items()} | dict(pivots_own.items()))


def _gather(searched: np.ndarray, firsts: np.ndarray, block: Block) -> None:
    """A task gets the components from each of `firsts` on, except those that are `searched` on the blocks."""
    is_gathered = ~np.isin(block["component"], searched)
    task = np.searchsorted(firsts, block["component"], "right") - 1
    nodes = np.flatnonzero(is_gathered[: block.masters])
    block.send_rows(task[nodes], **{name: block[name][nodes] for name in bundles.KEYS})
    graph, ids = Adjacency.among(block, "arcs"), block["ids"]
    src = levels.sources(graph)
    arcs = np.flatnonzero(is_gathered[src])
    block.send_rows(task[src[arcs]], src=ids[src[arcs]], dst=ids[graph.target[arcs]], weight=graph.weight[arcs])


def _solved(cost: Cost, wanted: Wanted, inputs: BlockArrays) -> Iterator[pa.Table]:
    rows = pd.DataFrame({name: inputs[name] for name in bundles.KEYS})
    if "src" in inputs:
        rows = rows.merge(pd.DataFrame(pivot_sums.exact_sums(inputs, cost, wanted)), "left", "id").fillna(0.0)
    yield bundles.pack_rows(pa.Table.from_pandas(rows, preserve_index=False))
