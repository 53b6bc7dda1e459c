"""The network as adjacency arrays, for a graph that a host can hold. Tasks build them, in pieces."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.kernels import adjacency
from centrality_udfs.kernels.adjacency import Adjacency
from centrality_udfs.kernels.rows import even_span
from centrality_udfs.spark.arrow import disk
from centrality_udfs.spark.frames import Arrays, struct_of
from centrality_udfs.spark.hosts import tasks
from centrality_udfs.spark.hosts.arrays import Stored, release
from centrality_udfs.spark.workspace import Workspace

# `symmetric` has each pair from both ends, with its stronger direction. In an undirected graph all three are one.
SIDES = {"arcs": [("src", "dst")], "reverse": [("dst", "src")], "symmetric": [("src", "dst"), ("dst", "src")]}
_ARCS_PER_PIECE, _FEWEST_ARCS = 8_000_000, 500_000


@dataclass(frozen=True)
class Hosted:
    """`arrays` has ids, loop (its weight), bounds, and for each of SIDES the `Adjacency` without loops.

    Component c is the nodes `bounds[c]` up to `bounds[c + 1]`, and has `arcs[c]` arcs. Neighbours are numbered close
    together. These two arrays are all that the driver holds.
    """

    arrays: dict[str, Stored]
    bounds: np.ndarray
    arcs: np.ndarray
    pieces: int

    def inputs(
        self, *names: str, sides: tuple[str, ...] = (), values: tuple[str, ...] = ("weight",)
    ) -> dict[str, Stored]:
        names += tuple(f"{side}_{part}" for side in sides for part in ("first", "target", *values))
        return {name: self.arrays[name] for name in names}

    def derived(self, work: Workspace, name: str, of_weight: Callable[[np.ndarray], np.ndarray]) -> "Hosted":
        """With one more value for each arc, or another weight."""
        distinct = {self.arrays[f"{side}_weight"]: side for side in SIDES}
        inputs = {side: weights for weights, side in distinct.items()}
        made = tasks.make(work, inputs, partial(_derived, of_weight), self.pieces)
        new = {f"{side}_{name}": made[distinct[self.arrays[f"{side}_weight"]]] for side in SIDES}
        return replace(self, arrays=self.arrays | new)

    def components(self, work: Workspace) -> DataFrame:
        """id, component and component_size, for all but the largest component."""
        schema = struct_of(dict.fromkeys(("id", "component", "component_size"), "long"))
        count = tasks.tasks_for(work, self.pieces)
        return work.spool(tasks.rows(work, self.inputs("ids", "bounds"), _components, schema, count))

    def by_node(self, work: Workspace, table: DataFrame, column: str) -> Stored:
        """From a table with each node's id."""
        given = tasks.store(work, disk.read(table, "id", column), self.bounds[-1])
        found = tasks.make(work, given | self.inputs("ids"), partial(_by_node, column))
        release(work, given)
        return found[column]


def host(work: Workspace, nodes: DataFrame, edges: DataFrame, size: int, edge_count: int, directed: bool) -> Hosted:
    """`nodes` has id. `edges` has src, dst and weight, with one row for each arc if `directed`, else for each pair."""
    sides = SIDES if directed else {"arcs": SIDES["symmetric"]}
    pieces = max(-(-2 * edge_count // _ARCS_PER_PIECE), min(work.slots, 2 * edge_count // _FEWEST_ARCS))
    unsorted = tasks.store(work, disk.read(nodes, "id"), size)
    ids = tasks.make(work, unsorted, lambda given, *_: {"ids": np.sort(given["id"])})
    listed = tasks.store(work, disk.read(edges, "src", "dst", "weight"), edge_count)
    rows = tasks.make(work, listed | ids, partial(_rows, sides), pieces)
    release(work, unsorted, listed)
    shapes = {name: each for name, each in rows.items() if name.endswith(("degree", "loop", "arcs_target"))}
    ordered = tasks.make(work, shapes | ids, partial(_ordered, sides))
    steps = {name: each for name, each in ordered.items() if name.endswith(("first", "order", "number"))}
    arrays = ordered | tasks.make(work, rows | steps, partial(_renumbered, sides), pieces)
    release(work, ids, rows)
    if not directed:
        arrays |= {f"{side}_{part}": arrays[f"arcs_{part}"] for side in SIDES for part in Adjacency._fields}
    bounds, arcs = tasks.answer(work, {name: arrays[name] for name in ("bounds", "arcs")}, _copies)
    return Hosted(arrays, bounds, arcs, pieces)


def span_of(count: int, piece: int, pieces: int) -> tuple[int, int]:
    return count * piece // pieces, count * (piece + 1) // pieces


def components_between(bounds: np.ndarray, start: int, stop: int) -> Arrays:
    """component and component_size of these nodes."""
    component = np.searchsorted(bounds, np.arange(start, stop), side="right") - 1
    return {"component": component, "component_size": bounds[component + 1] - bounds[component]}


def _rows(sides: dict, given: Arrays, piece: int, pieces: int) -> Arrays:
    """With the nodes in the order of their ids, and the loops still among the arcs."""
    (start, stop), found = span_of(len(given["ids"]), piece, pieces), {}
    if start == stop:
        return {}
    ways = {
        (src, dst): adjacency.rows_between(given["ids"], start, stop, given[src], given[dst], given["weight"])
        for src, dst in SIDES["symmetric"]
    }
    for side, ends in sides.items():
        matrix = reduce(lambda one, other: one.maximum(other), (ways[each] for each in ends))
        first, found[f"{side}_target"], found[f"{side}_weight"] = Adjacency.of(matrix)
        found[f"{side}_degree"] = np.diff(first).astype(np.uint32)
    return found | {"loop": matrix.diagonal(start)}


def _ordered(sides: dict, given: Arrays, *_: int) -> Arrays:
    def firsts(degree: np.ndarray) -> np.ndarray:
        return np.concatenate([np.zeros(1, np.uint64), degree.cumsum(dtype=np.uint64)])

    found = {f"{side}_old_first": firsts(given[f"{side}_degree"]) for side in sides}
    order, bounds = adjacency.ordering(found["arcs_old_first"], given["arcs_target"])
    loop = given["loop"][order]
    found |= {f"{side}_first": firsts(given[f"{side}_degree"][order] - (loop > 0)) for side in sides}
    found |= {"bounds": bounds, "arcs": np.diff(found["arcs_first"][bounds]).astype(np.int64)}
    return found | {"ids": given["ids"][order], "loop": loop, "order": order, "number": adjacency.inverse(order)}


def _renumbered(sides: dict, given: Arrays, piece: int, pieces: int) -> Arrays:
    found = {}
    for side in sides:
        old = Adjacency(*(given[f"{side}_{part}"] for part in ("old_first", "target", "weight")))
        nodes = given["order"][slice(*even_span(given[f"{side}_first"], piece, pieces))]
        _, found[f"{side}_target"], found[f"{side}_weight"] = old.rows(nodes, given["number"])
    return found


def _copies(given: Arrays) -> tuple[np.ndarray, np.ndarray]:
    return np.array(given["bounds"]), np.array(given["arcs"])


def _derived(of_weight: Callable[[np.ndarray], np.ndarray], given: Arrays, piece: int, pieces: int) -> Arrays:
    return {side: of_weight(weight[slice(*span_of(len(weight), piece, pieces))]) for side, weight in given.items()}


def _components(given: Arrays, task: int, count: int) -> Iterator[pa.Table]:
    first, size = given["bounds"][[1, -1]]
    start, stop = first + np.array(span_of(size - first, task, count))
    return tasks.tables({"id": given["ids"][start:stop], **components_between(given["bounds"], start, stop)})


def _by_node(column: str, given: Arrays, *_: int) -> Arrays:
    values = np.empty_like(given[column])
    values[np.argsort(given["ids"])] = given[column][np.argsort(given["id"])]
    return {column: values}
