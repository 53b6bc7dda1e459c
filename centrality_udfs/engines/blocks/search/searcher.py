"""Pregel by blocks, for graphs of any size. Exact components that fit a task are gathered and solved there."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines import pivots
from centrality_udfs.engines.blocks import in_tasks, links, mail
from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.blocks.in_tasks import Run
from centrality_udfs.engines.blocks.levels import sources as arc_sources
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.programs import Program, batches_at_once, each
from centrality_udfs.engines.blocks.search.pivots import Line
from centrality_udfs.engines.blocks.search.steps import Batch, batched
from centrality_udfs.engines.blocks.search.waves import Pivots, Totals, add_pivots, settle
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.engines.kernels import brandes, bundles, hops, pivot_sums, top_searches
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.pivot_sums import Wanted
from centrality_udfs.engines.network import Cost, Network
from centrality_udfs.engines.searcher import Searcher
from centrality_udfs.runtime import progress
from centrality_udfs.runtime.spark.frames import Arrays, collect_arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace

_BUNDLES = struct_of(bundles.COLUMNS)
_MOST_PARTS = 6  # of the sums, before they are added up
_GATHERED = 0.5  # the share of a task's room that a component may take, and that is filled with smaller ones


class BlockSearcher(Searcher):
    def __init__(self, work: Workspace, network: Network, graph: GraphBlocks, exact_up_to: int, seed: int) -> None:
        super().__init__(work, network, np.diff(graph.bounds), graph.arcs, exact_up_to, seed)
        self.graph = graph
        self.ends: list[Mail] = []
        self.line: Line | None = None
        self.load = self.graph.room.load(self.sizes, self.arcs / (1 if network.directed else 2))
        self.searched = np.flatnonzero((self.load > _GATHERED) | (np.arange(len(self.sizes)) < self.sampled))
        self.exact, self.supersteps = np.zeros(0, np.int64), 30
        self.parts, self.own = defaultdict[Wanted, list[Mail]](list), defaultdict[Wanted, list[pd.DataFrame]](list)
        self.gathered: dict[Wanted, DataFrame | None] = {}

    def component_of(self, nodes: np.ndarray) -> np.ndarray:
        return nodes // self.network.size

    def draw(self, plan: pivots.PivotPlan) -> None:
        if self.sampled and self.line is None:
            self.line = Line(self.graph, self.sampled, self.network.cost)
            self.supersteps = 3 * self.line.supersteps
        self.drawn = self.line.draw(plan) if self.line else self.drawn
        self.exact = self.exact[:0]
        if not plan.draw and len(large := self.searched[self.sampled :]):
            rows = self.graph.nodes.filter(F.col("component").isin(large.tolist())).select("place")
            self.exact = np.sort(collect_arrays(rows)["place"])

    def sums(self, wanted: Wanted) -> DataFrame:
        side, parts = "arcs" if wanted.inward else "reverse", self.parts[wanted]
        places = {kind: np.r_[self.drawn[kind][0], self.exact] for kind in wanted.kinds}
        weights = {kind: np.r_[self.drawn[kind][1], np.ones(len(self.exact))] for kind in wanted.kinds}

        batches = [self._batched(kind, side, places[kind], kind == "cost") for kind in wanted.kinds]
        add = partial(add_pivots, pivots=Pivots(weights, wanted))
        for kind, totals in self._searched("the pivots' searches", batches, add, parts).items():
            own = pd.DataFrame(pivot_sums.own_sums(kind, weights[kind], *totals[:, :2].T), places[kind])
            self.own[wanted].append(own[: len(self.drawn[kind][0])])
        if wanted not in self.gathered:
            self.gathered[wanted] = self._solved_in_tasks(wanted)
        own = pd.concat(self.own[wanted] or [pd.DataFrame()]).groupby(level=0).sum()
        found = mail.table([self.graph.given[1], *parts], partial(_bundles, self.searched, own), _BUNDLES)
        return found if (small := self.gathered[wanted]) is None else found.unionByName(small)

    def keep_ends(self, ends: DataFrame) -> None:
        self.ends = [self.graph.post(ends)]

    def settled(self, sources: Arrays) -> Arrays:
        candidates, batches = sources.get("candidates", self.exact[:0]), []
        for kind in (kind for kind in top_searches.KINDS if kind in sources):
            along_arcs = kind == "hops" or kind.startswith("in_") == kind.endswith("credits")
            some = self._batched(kind, "arcs" if along_arcs else "reverse", sources[kind], kind != "hops")
            if kind.endswith("credits"):  # the seeds of all components' pivots are the same
                ids = sources["candidate_ids"]
                some = [batch._replace(candidates=ids, seeds=sources["seeds"][batch.numbers[0]]) for batch in some]
            batches.append(some)
        search = partial(settle, candidates=candidates)
        return self._searched("the searches for the top", batches, search, [])

    def _batched(self, kind: str, side: str, places: np.ndarray, by_cost: bool) -> list[Batch]:
        return batched(kind, side, self.network.cost if by_cost else None, places, self.component_of(places))

    def _searched(self, what: str, kinds: list[list[Batch]], search: Run[Totals], sums: list[Mail]) -> Arrays:
        """By kind, a row for each source. What the searches add to the nodes' sums goes to `sums`."""
        batches, given, found = (
            [batch for some in kinds for batch in some],
            [*self.graph.given, *self.ends],
            dict[str, Any](),
        )
        if batches and in_tasks.is_quicker(given):
            progress.log.info("  blocks: %s, with all their supersteps inside tasks", what)
            more, waves = in_tasks.run(given, self.network.size, batches, search, each(_send_total))
            self._keep(sums, [more])
        else:
            waves = list(self._in_waves(what, given, batches, search, sums))
        for batch, figures in ((wave[at], figures) for wave, totals in waves for at, figures in totals.items()):
            found.setdefault(batch.kind, []).append((batch.numbers[batch.numbers >= 0], figures[batch.numbers >= 0]))
        joined = {kind: tuple(map(np.concatenate, zip(*parts, strict=True))) for kind, parts in found.items()}
        return {kind: rows[np.argsort(numbers)] for kind, (numbers, rows) in joined.items()}

    def _in_waves(
        self, what: str, given: list[Mail], batches: list[Batch], search: Run[Totals], sums: list[Mail]
    ) -> Iterator[tuple[Sequence[Batch], Totals]]:
        width, done = batches_at_once(self.work, self.network.size), self.work.exchanged
        count, starts = -(-len(batches) // width), [done["supersteps"]]

        def share_done() -> float:
            """A wave is expected to take as many supersteps as the last."""
            return (len(starts) - 1 + min((done["supersteps"] - starts[-1]) / self.supersteps, 0.99)) / max(count, 1)

        with progress.metered(what, share_done, lambda: f"superstep {done['supersteps'] - starts[0] + 1}"):
            for wave in (batches[number::count] for number in range(count)):
                progress.log.info("  blocks: %s, wave %d of %d", what, len(starts), count)
                with Program(given, len(wave)) as program:
                    more, totals = search(program, wave)
                self._keep(sums, more)
                yield wave, totals
                self.supersteps = done["supersteps"] - starts[-1]
                starts.append(done["supersteps"])

    def _keep(self, sums: list[Mail], more: list[Mail]) -> None:
        sums += more
        if len(sums) > _MOST_PARTS:
            sums[:] = [_added_up(self.graph.given[1], sums)]

    def _solved_in_tasks(self, wanted: Wanted) -> DataFrame | None:
        load = self.load.copy()
        load[self.searched] = 0.0
        if not load.any():
            return None
        filled = max(min(_GATHERED, load.sum() / self.work.backend.slots), load.sum() / self.graph.room.most)
        firsts = np.unique((load.cumsum() - load) // filled, return_index=True)[1]
        with Program(self.graph.given) as program:
            gathered, _ = program.output(each(_gather, self.searched, firsts))
        solved = mail.table([gathered], partial(_solved, self.network.cost, wanted), _BUNDLES)
        gathered.release()
        return solved


def _added_up(described: Mail, parts: list[Mail]) -> Mail:
    with Program([described, *parts]) as program:
        total, _ = program.output(each(_send_total))
    for part in parts:
        part.release()
    return total


def _totals(given: Given) -> Arrays:
    """One part is read at a time."""
    totals: Arrays = {}
    for part, kind in ((part, kind) for part in given.parts for kind in pivots.KINDS if kind in part):
        totals[kind] = np.add(totals[kind], part[kind], totals[kind]) if kind in totals else part[kind]
    return totals


def _send_total(turn: Turn) -> None:
    turn.send(turn.block, **_totals(turn.given))


def _bundles(searched: np.ndarray, own: pd.DataFrame, _: int, given: Given) -> Iterator[pa.Table]:
    totals, columns = _totals(given), {name: given[name] for name in bundles.KEYS}
    for kind, names, split in (("cost", brandes.COST_SUMS, brandes.columns), ("hop", hops.HOP_SUMS, hops.columns)):
        columns |= zip(names, split(totals[kind]), strict=True) if kind in totals else ()
    nodes = np.flatnonzero(np.isin(given["component"][: len(given["id"])], searched))
    for some in (nodes[start : start + bundles.NODES] for start in range(0, len(nodes), bundles.NODES)):
        pivots_own = own.reindex(given["place"][some], fill_value=0.0)
        yield bundles.pack(0, {name: column[some] for name, column in columns.items()} | dict(pivots_own.items()))


def _gather(searched: np.ndarray, firsts: np.ndarray, turn: Turn) -> None:
    """A task gets the components from each of `firsts` on, but for those that are `searched` on the blocks."""
    given, graph = turn.given, Adjacency.among(turn.given, "arcs")
    is_gathered, task = ~np.isin(given["component"], searched), np.searchsorted(firsts, given["component"], "right") - 1
    nodes = np.flatnonzero(is_gathered[: links.own(given)])
    turn.send_rows(task[nodes], **{name: given[name][nodes] for name in bundles.KEYS})
    arcs = np.flatnonzero(is_gathered[src := arc_sources(graph)])
    ends = {"src": given["ids"][src[arcs]], "dst": given["ids"][graph.target[arcs]]}
    turn.send_rows(task[src[arcs]], **ends, weight=graph.weight[arcs])


def _solved(cost: Cost, wanted: Wanted, _: int, given: Given) -> Iterator[pa.Table]:
    rows = pd.DataFrame({name: given[name] for name in bundles.KEYS})
    if "src" in given:
        rows = rows.merge(pd.DataFrame(pivot_sums.exact_sums(given, cost, wanted)), "left", "id").fillna(0.0)
    yield bundles.pack_rows(pa.Table.from_pandas(rows, preserve_index=False))
