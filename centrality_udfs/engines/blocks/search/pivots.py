"""The rules of `pivots`, followed on blocks.

A node's place in the line follows from the masses of the subtrees before it. Three lanes carry the three masses: up
the tree of cheapest paths from the hub, across each node's children, and down again.
"""

import numpy as np
import pandas as pd
from pyspark.sql import Window
from pyspark.sql import functions as F

from centrality_udfs.engines import pivots
from centrality_udfs.engines.blocks import exchange, links
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.blocks.levels import sources
from centrality_udfs.engines.blocks.messages import Block, as_pandas
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.blocks.search import steps
from centrality_udfs.engines.blocks.search.steps import Batch, PassRule
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.dag_passes import SUM
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.engines.network import Cost
from centrality_udfs.runtime.spark.frames import struct_of

_KINDS = (*pivots.KINDS, pivots.EVEN)
_CHILDREN = struct_of(dict.fromkeys(("place", "id", "parent", *_KINDS), "long"))
_NO_PARENT = 2**63 - 1


class PivotLine:
    """The lines of the first so many components. Finding the distances from their hubs took `supersteps`."""

    def __init__(self, graph: GraphBlocks, components: int, cost: Cost) -> None:
        self.graph = graph
        with Program(graph.inputs) as program:
            found = as_pandas(program.step(_strongest, components))
            hubs = found.sort_values(["strength", "id"], ascending=[False, True]).groupby("component")["place"].first()
            places = hubs.to_numpy().repeat(len(_KINDS))
            [batch] = steps.batched("line", "symmetric", cost, places, hubs.index.repeat(len(_KINDS)))
            steps.find_distances(program, [batch])
            self.supersteps = len(program.history)
            far = as_pandas(program.step(_offer_parents, batch))
            sizes = graph.sizes[:components]
            means = [part.groupby("component")["total"].sum().to_numpy() / sizes for part in (far, found)]
            program.step(_choose_parents)
            self.totals = as_pandas(program.step(_weigh, batch, *means)).groupby("component").sum()
            program.step(steps.note_links, batch)
            steps.run_passes(program, [batch], [[PassRule(SUM, forward=False)]])
            children, _ = program.output(_children, last=False)
            program.step(_start_down, inbox=self._before(children))
            steps.run_passes(program, [batch], [[PassRule(SUM)]])
            self.ends, _ = program.output(_keep_ends)

    def draw(self, plan: pivots.PivotPlan) -> dict[str, tuple]:
        """Gives for each kind the pivots' places and weights."""
        points = {
            kind: np.stack([pivots.positions(plan, kind, *each) for each in enumerate(self.totals[kind].tolist())])
            for kind in _KINDS
        }
        with Program([*self.graph.inputs, self.ends]) as program:
            hit = as_pandas(program.step(_hit, points)).sort_values(["component", "point"])
        drawn = {}
        for lane, kind in enumerate(_KINDS):
            some = hit[hit["lane"] == lane]
            total = self.totals[kind].to_numpy()[some["component"]]
            drawn[kind] = some["place"].to_numpy(), pivots.pivot_weight(some["mass"].to_numpy(), total)
        return drawn

    def _before(self, children: MessageSet) -> MessageSet:
        """Gives the masses under each node's elder siblings. Spark sorts, as a hub's children may fit no task."""
        rows = exchange.to_table([children], _CHILDREN)
        elder = Window.partitionBy("parent").orderBy("id").rowsBetween(Window.unboundedPreceding, 0)
        before = ((F.sum(kind).over(elder) - F.col(kind)).alias(kind) for kind in _KINDS)
        sent = self.graph.to_masters(rows.select("place", *before))
        children.work.release(rows)
        children.release()
        return sent


def _masters(block: Block, components: int) -> tuple[np.ndarray, np.ndarray]:
    """Gives the masters that lie in the first so many components, and their components."""
    nodes = np.flatnonzero(block["component"][: block.masters] < components)
    return nodes, block["component"][nodes]


def _strongest(components: int, block: Block) -> None:
    nodes, component = _masters(block, components)
    rows = pd.DataFrame({name: block[name][nodes] for name in ("id", "place", "strength", "typical")})
    rows = rows.assign(component=component, strength=rows["strength"].astype(np.float32))
    rows["total"] = rows.groupby("component")["typical"].transform("sum")
    rows = rows[rows["strength"] == rows.groupby("component")["strength"].transform("max")]
    block.answer(**dict(rows.sort_values("id").drop_duplicates("component").items()))


def _offer_parents(batch: Batch, block: Block) -> None:
    """Of several predecessors, the smallest id is the parent."""
    distance, graph = block.load("distance"), Adjacency.among(block, "symmetric")
    tight = steps.tight_arcs(batch, block, distance)[1] != 0
    parent = np.full(graph.size, _NO_PARENT)
    np.minimum.at(parent, sources(graph)[tight], block["ids"][graph.target[tight]])
    block.save(parent=parent, distance=distance[: block.masters, 0])
    links.gather(block, parent)
    nodes, component = _masters(block, len(batch.components))
    total = pd.Series(distance[nodes, 0]).groupby(component).sum()
    block.answer(component=total.index, total=total)


def _choose_parents(block: Block) -> None:
    parent = links.updated(block, block.load("parent"), np.minimum)
    block.save(parent=parent)
    links.scatter(block, parent)


def _weigh(batch: Batch, mean_distance: np.ndarray, mean_typical: np.ndarray, block: Block) -> None:
    parent = links.updated(block, block.load("parent"), np.minimum)
    graph, ids = Adjacency.among(block, "symmetric"), block["ids"]
    src, dst = sources(graph), graph.target
    lanes, none = np.uint8(2 ** len(_KINDS) - 1), np.uint8(0)
    to_child, to_parent = ids[src] == parent[dst], ids[dst] == parent[src]
    steps.keep_paths(batch, block, np.where(to_child, lanes, none), np.where(to_parent, lanes, none))
    nodes, component = _masters(block, len(batch.components))
    mass = np.zeros((graph.size, len(_KINDS)), np.int64)
    mass[nodes, 0] = pivots.cost_mass(block.load("distance")[nodes], mean_distance[component])
    mass[nodes, 1] = pivots.hop_mass(block["typical"][nodes], mean_typical[component])
    mass[nodes, 2] = 1
    block.save(parent=parent, mass=mass, values=_in_lanes(mass))
    totals = pd.DataFrame(mass[nodes], columns=_KINDS).groupby(component).sum()
    block.answer(component=totals.index, **dict(totals.items()))


def _in_lanes(masses: np.ndarray) -> np.ndarray:
    values = np.zeros((len(masses), LANES, 1))
    values[:, : len(_KINDS), 0] = masses
    return values


def _from_lanes(block: Block) -> np.ndarray:
    return block.load("values")[: block.masters, : len(_KINDS), 0].astype(np.int64)


def _children(block: Block) -> None:
    parent = block.load("parent")
    nodes = np.flatnonzero(parent[: block.masters] != _NO_PARENT)
    subtrees = dict(zip(_KINDS, _from_lanes(block)[nodes].T, strict=True))
    block.send(block.number, place=block["place"][nodes], id=block["id"][nodes], parent=parent[nodes], **subtrees)


def _start_down(block: Block) -> None:
    """A node's stretch of the line ends after its parent's, by its elder siblings' subtrees and its own mass."""
    mass = block.load("mass")
    for message in block.inbox:
        mass[message["node"]] += np.stack([message[kind] for kind in _KINDS], axis=1)
    block.save(values=_in_lanes(mass))


def _keep_ends(block: Block) -> None:
    block.send(block.number, end=_from_lanes(block), mass=block.load("mass")[: block.masters])


def _hit(points: dict[str, np.ndarray], block: Block) -> None:
    """`points` has a row for each component."""
    nodes, component = _masters(block, len(points[pivots.EVEN]))
    for lane, kind in enumerate(_KINDS):
        end, mass = block["end"][nodes, lane], block["mass"][nodes, lane]
        # Each component's line is put behind those before, so that one search serves all.
        step = 1 + max(end.max(initial=0), points[kind].max(initial=0))
        line = (points[kind] + step * np.arange(len(points[kind]))[:, None]).ravel()
        first, stop = (np.searchsorted(line, step * component + bound) for bound in (end - mass, end))
        at = np.repeat(np.arange(len(nodes)), stop - first)
        point = first[at] + np.arange(len(at)) - np.searchsorted(at, at)
        place = block["place"][nodes[at]]
        block.answer(lane=np.full(len(at), lane), component=component[at], point=point, place=place, mass=mass[at])
