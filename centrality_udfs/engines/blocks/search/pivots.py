"""The rules of `pivots`, followed on blocks.

A node's place in the line follows from the masses of the subtrees before it. Three lanes carry the three masses: up
the tree of cheapest paths from the hub, across each node's children, and down again.
"""

import numpy as np
import pandas as pd
from pyspark.sql import Window
from pyspark.sql import functions as F

from centrality_udfs.engines import pivots
from centrality_udfs.engines.blocks import links, mail
from centrality_udfs.engines.blocks.graph import GraphBlocks
from centrality_udfs.engines.blocks.levels import sources
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Program, each
from centrality_udfs.engines.blocks.search import steps
from centrality_udfs.engines.blocks.search.steps import Batch, Rule
from centrality_udfs.engines.blocks.turns import Given, Turn
from centrality_udfs.engines.kernels.adjacency import Adjacency
from centrality_udfs.engines.kernels.dag_passes import SUM
from centrality_udfs.engines.kernels.vectors import LANES
from centrality_udfs.engines.network import Cost
from centrality_udfs.runtime.spark.frames import struct_of

_KINDS = (*pivots.KINDS, pivots.EVEN)
_CHILDREN = struct_of(dict.fromkeys(("place", "id", "parent", *_KINDS), "long"))
_NO_PARENT = 2**63 - 1


class Line:
    """Of each of the first so many components. Finding the hubs' distances took `supersteps`."""

    def __init__(self, graph: GraphBlocks, components: int, cost: Cost) -> None:
        sizes, self.graph = np.diff(graph.bounds)[:components], graph
        with Program(graph.given) as program:
            found = _joined(program.step(each(_strongest, components)))
            hubs = found.sort_values(["strength", "id"], ascending=[False, True]).groupby("component")["place"].first()
            places = hubs.to_numpy().repeat(len(_KINDS))
            [batch] = steps.batched("line", "symmetric", cost, places, hubs.index.repeat(len(_KINDS)))
            steps.find_distances(program, [batch])
            self.supersteps = len(program.log)
            far = _joined(program.step(each(_offer_parents, batch)))
            means = [part.groupby("component")["total"].sum().to_numpy() / sizes for part in (far, found)]
            program.step(each(_choose_parents))
            self.totals = _joined(program.step(each(_weigh, batch, *means))).groupby("component").sum()
            program.step(each(steps.note_links, batch))
            steps.run_passes(program, [batch], [[Rule(SUM, forward=False)]])
            program.step(each(_start_down), self._before(program.output(each(_children), last=False)[0]))
            steps.run_passes(program, [batch], [[Rule(SUM)]])
            self.ends, _ = program.output(each(_keep_ends))

    def draw(self, plan: pivots.PivotPlan) -> dict[str, tuple]:
        """As `strata.draw`."""
        points = {
            kind: np.stack([pivots.positions(plan, kind, *each) for each in enumerate(self.totals[kind].tolist())])
            for kind in _KINDS
        }
        with Program([*self.graph.given, self.ends]) as program:
            hit = _joined(program.step(each(_hit, points))).sort_values(["component", "point"])
        drawn = {}
        for lane, kind in enumerate(_KINDS):
            some = hit[hit["lane"] == lane]
            total = self.totals[kind].to_numpy()[some["component"]]
            drawn[kind] = some["place"].to_numpy(), pivots.pivot_weight(some["mass"].to_numpy(), total)
        return drawn

    def _before(self, children: Mail) -> Mail:
        """The masses under each node's elder siblings. Spark sorts them, since a hub's children may fit no task."""
        rows = mail.table([children], mail.as_it_is, _CHILDREN)
        elder = Window.partitionBy("parent").orderBy("id").rowsBetween(Window.unboundedPreceding, 0)
        posted = self.graph.post(
            rows.select("place", *((F.sum(kind).over(elder) - F.col(kind)).alias(kind) for kind in _KINDS))
        )
        children.work.release(rows)
        children.release()
        return posted


def _joined(answers: list[Message]) -> pd.DataFrame:
    return pd.concat(pd.DataFrame(dict(answer)) for answer in answers)


def _own_nodes(given: Given, components: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of the first so many components, and each one's component."""
    nodes = np.flatnonzero(given["component"][: links.own(given)] < components)
    return nodes, given["component"][nodes]


def _strongest(components: int, turn: Turn) -> None:
    nodes, component = _own_nodes(turn.given, components)
    rows = pd.DataFrame({name: turn.given[name][nodes] for name in ("id", "place", "strength", "typical")})
    rows = rows.assign(component=component, strength=rows["strength"].astype(np.float32))
    rows["total"] = rows.groupby("component")["typical"].transform("sum")
    rows = rows[rows["strength"] == rows.groupby("component")["strength"].transform("max")]
    turn.answer(**dict(rows.sort_values("id").drop_duplicates("component").items()))


def _offer_parents(batch: Batch, turn: Turn) -> None:
    """Of several predecessors, the smallest id is the parent."""
    given, distance, graph = turn.given, turn.load("distance"), Adjacency.among(turn.given, "symmetric")
    tight, parent = steps.tight_arcs(batch, turn, distance)[1] != 0, np.full(graph.size, _NO_PARENT)
    np.minimum.at(parent, sources(graph)[tight], given["ids"][graph.target[tight]])
    turn.save(parent=parent, distance=distance[: links.own(given), 0])
    links.tell(turn, ~links.at_home(given), parent)
    nodes, component = _own_nodes(given, len(batch.components))
    total = pd.Series(distance[nodes, 0]).groupby(component).sum()
    turn.answer(component=total.index, total=total)


def _smallest_parents(turn: Turn) -> np.ndarray:
    parent = turn.load("parent")
    for nodes, values in links.heard(turn):
        parent[nodes] = np.minimum(parent[nodes], values)
    turn.save(parent=parent)
    return parent


def _choose_parents(turn: Turn) -> None:
    links.tell(turn, links.at_home(turn.given), _smallest_parents(turn))


def _weigh(batch: Batch, mean_distance: np.ndarray, mean_typical: np.ndarray, turn: Turn) -> None:
    given, parent, graph = turn.given, _smallest_parents(turn), Adjacency.among(turn.given, "symmetric")
    ids, here, lanes = given["ids"], sources(graph), np.uint8(2 ** len(_KINDS) - 1)
    steps.keep_paths(
        batch, turn, lanes * (ids[here] == parent[graph.target]), lanes * (ids[graph.target] == parent[here])
    )
    nodes, component = _own_nodes(given, len(batch.components))
    mass = np.zeros((graph.size, len(_KINDS)), np.int64)
    mass[nodes, 0] = pivots.cost_mass(turn.load("distance")[nodes], mean_distance[component])
    mass[nodes, 1], mass[nodes, 2] = pivots.hop_mass(given["typical"][nodes], mean_typical[component]), 1
    turn.save(mass=mass, values=_in_lanes(mass))
    totals = pd.DataFrame(mass[nodes], columns=_KINDS).groupby(component).sum()
    turn.answer(component=totals.index, **dict(totals.items()))


def _in_lanes(masses: np.ndarray) -> np.ndarray:
    values = np.zeros((len(masses), LANES, 1))
    values[:, : len(_KINDS), 0] = masses
    return values


def _from_lanes(turn: Turn) -> np.ndarray:
    return turn.load("values")[: links.own(turn.given), : len(_KINDS), 0].astype(np.int64)


def _children(turn: Turn) -> None:
    given, parent = turn.given, turn.load("parent")
    nodes = np.flatnonzero(parent[: links.own(given)] != _NO_PARENT)
    subtrees = dict(zip(_KINDS, _from_lanes(turn)[nodes].T, strict=True))
    turn.send(turn.block, place=given["place"][nodes], id=given["id"][nodes], parent=parent[nodes], **subtrees)


def _start_down(turn: Turn) -> None:
    """A node's stretch of the line ends after its parent's, by its elder siblings' subtrees and its own mass."""
    mass = turn.load("mass")
    for message in turn.inbox:
        mass[message["node"]] += np.stack([message[kind] for kind in _KINDS], axis=1)
    turn.save(values=_in_lanes(mass))


def _keep_ends(turn: Turn) -> None:
    turn.send(turn.block, end=_from_lanes(turn), mass=turn.load("mass")[: links.own(turn.given)])


def _hit(points: dict[str, np.ndarray], turn: Turn) -> None:
    """`points` has a row for each component."""
    nodes, component = _own_nodes(turn.given, len(points[pivots.EVEN]))
    for lane, kind in enumerate(_KINDS):
        end, mass, count = turn.given["end"][nodes, lane], turn.given["mass"][nodes, lane], len(points[kind])
        # Each component's line is put behind those before, so that one search serves all.
        step = 1 + max(end.max(initial=0), points[kind].max(initial=0))
        line = (points[kind] + step * np.arange(count)[:, None]).ravel()
        first, stop = (np.searchsorted(line, step * component + bound) for bound in (end - mass, end))
        at = np.repeat(np.arange(len(nodes)), stop - first)
        point = first[at] + np.arange(len(at)) - np.searchsorted(at, at)
        turn.answer(
            lane=np.full(len(at), lane),
            component=component[at],
            point=point,
            place=turn.given["place"][nodes[at]],
            mass=mass[at],
        )
