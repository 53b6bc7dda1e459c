"""From named, weighted edges to a Network, under the switches of Wei et al.'s tool ORA: loops, symmetry and binary."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from centrality_udfs.engines.budget import Budget
from centrality_udfs.engines.network import EDGES, Network
from centrality_udfs.engines.runner import Runner
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.native.columns import aggregate, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.rows import Change, Rows, with_columns
from centrality_udfs.settings import GraphSettings

_SYMMETRIZE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "max": np.maximum,
    "min": np.minimum,
    "mean": lambda forth, back: (forth + back) / 2,
    "sum": np.add,
}
_EXTREME = 1e100
_ARCS_AT_ONCE = 1 << 17


class NoEdges(InputError):
    """No row makes an edge."""


class Recipe(NamedTuple):
    """How the rows of a table make a network. The first two functions are given any piece of it.

    `arcs` gives the names src and dst, and a finite weight from 0 up; rows of one direction add up. `people` gives what
    the piece says of its people. From all of that, `nodes` makes a row for each `node`, with any flags.
    """

    arcs: Change
    people: Change
    nodes: Callable[[Rows], Rows]


def build_network(runner: Runner, rows: Rows, recipe: Recipe, settings: GraphSettings) -> Network:
    """An id is a hash of the name, so it needs no join to reach the edges. If two are equal, all get another salt."""
    for salt in itertools.count():
        people, arcs = runner.gathered(rows, recipe.people, partial(_between_ids, salt, recipe.arcs))
        nodes = recipe.nodes(people).map(partial(_with_id, salt)).checkpoint()
        size, ids = nodes.select("id").by_key(["id"], _counted).totals(nodes="sum", ids="sum").values()
        if size == ids:
            break
        nodes.release()
    pairs = arcs.assign(lambda arc: {"pair": arc["src"] + arc["dst"]})
    edges = pairs.by_key(["pair"], partial(_switched_in_parts, settings), EDGES).checkpoint()
    weights = edges.select("weight").assign(lambda edge: {"count": 1, "least": edge["weight"]})
    count, lightest, heaviest = weights.totals(count="sum", least="min", weight="max").values()
    if not count:
        raise NoEdges(
            "the network has no edges: every weight is 0, a loop, or one-sided under graph.symmetrize=min; "
            "check the weights, ties.weight and the graph settings"
        )
    if not 1 / _EXTREME <= heaviest <= _EXTREME:
        raise InputError(
            f"the heaviest edge weighs {heaviest:.3g}, and sums of squares need it between {1 / _EXTREME:.0e} and "
            f"{_EXTREME:.0e}; multiply all weights by one factor, or set graph.binary=true"
        )
    budget = Budget.of(runner.memory, settings, size, count)
    suited = runner.suited_to(budget, size, count)
    return Network(settings, size, count, lightest, heaviest, suited.take(nodes), suited.take(edges), budget, suited)


def network_of_edges(runner: Runner, edges: Rows, settings: GraphSettings) -> Network:
    """From an edge list with src, dst and weight. Its nodes are the ends of its rows."""
    recipe = Recipe(lambda piece: piece, ends_in, lambda ends: ends.aggregate("node"))
    return build_network(runner, edges.select("src", "dst", "weight"), recipe, settings)


def ends_in(edges: pa.Table) -> pa.Table:
    """Each src and dst once, as `node`."""
    return pa.table(
        {"node": pa.chunked_array([*edges["src"].chunks, *edges["dst"].chunks], edges["src"].type).unique()}
    )


def _id_of(salt: int, names: pa.ChunkedArray) -> np.ndarray:
    """Only a salt that comes first can part two names whose hashes are equal."""
    if pa.types.is_integer(names.type):
        names = names.cast(pa.string())  # as they would be read from a file, so that both get the same pivots
    salts = pa.chunked_array([np.full(len(names), salt, np.int32)])
    return xxhash64(salts, names) if salt else xxhash64(names, salts)


def _with_id(salt: int, people: pa.Table) -> pa.Table:
    return with_columns(people, {"id": _id_of(salt, people["node"])})


def _between_ids(salt: int, arcs_in: Callable[[pa.Table], Any], piece: pa.Table) -> pa.Table:
    arcs = arcs_in(piece)
    return pa.table({"src": _id_of(salt, arcs["src"]), "dst": _id_of(salt, arcs["dst"]), "weight": arcs["weight"]})


def _counted(nodes: pa.Table) -> pa.Table:
    return pa.table({"nodes": [len(nodes)], "ids": [len(nodes["id"].unique())]})


def _switched_in_parts(settings: GraphSettings, arcs: pa.Table) -> Iterator[pa.Table]:
    """Grouping takes many times the memory of its rows, so a large table is divided by pair first."""
    count = 1 + len(arcs) // _ARCS_AT_ONCE
    part = (arcs["pair"].to_numpy() % count).astype(np.min_scalar_type(count))
    order, sizes = np.argsort(part, kind="stable"), np.bincount(part)
    whole = arcs.select(EDGES.names).combine_chunks()
    for rows in np.split(order, sizes.cumsum()[:-1]):
        yield switch(settings, whole.take(rows))


def switch(settings: GraphSettings, arcs: pa.Table) -> pa.Table:
    """The edges that these arcs make. src and dst are numbers, and all rows of each pair must be here."""
    src, dst, weight = (arcs[name].to_numpy() for name in EDGES.names)
    turned = (src > dst) & (not settings.directed)
    ends = {"src": np.where(turned, dst, src), "dst": np.where(turned, src, dst)}
    pairs = aggregate(ends | {"forth": weight * ~turned, "back": weight * turned}, forth="sum", back="sum")
    src, dst, forth, back = (column.to_numpy() for column in pairs.columns)
    weight = np.where((src == dst) | settings.directed, forth, _SYMMETRIZE[settings.symmetrize](forth, back))
    kept = (weight > 0) & ((src != dst) | settings.self_loops)
    return where(pa.table([src, dst, np.ones(len(src)) if settings.binary else weight], EDGES.names), kept)
