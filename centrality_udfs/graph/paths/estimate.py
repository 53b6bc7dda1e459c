"""From any engine's sums to each node's estimates, and to the values that are known exactly all the same."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.kernels import bundles, estimators, low_reach, mirror_estimator
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.kernels.estimators import BY_COST, BY_HOPS, Draws, Pooled
from centrality_udfs.engines.kernels.pivot_sums import SUMS
from centrality_udfs.engines.network import Cost, Network, at_end, no_loops, reverse
from centrality_udfs.runtime.rows import Columns, LocalRows, Rows, with_columns
from centrality_udfs.runtime.spark.frames import Arrays

_KEYS = dict.fromkeys(("id", "place", "component", "component_size"), pa.int64()) | {"first_hop": pa.float64()}
_SUMS = pa.schema(_KEYS | dict.fromkeys(SUMS, pa.float64()))
_FOUND = pa.schema({"id": pa.int64()} | {f"exact_{name}": pa.float64() for name in low_reach.COLUMNS})


def estimate(engine: Engine, bundled: list[Rows], pivots: int, exact_up_to: int) -> Rows:
    """Estimates from the sums of the outward searches, and perhaps of the inward ones.

    Over the nodes that each one reaches, they are: reach, distance, harmonic, and ewc from two hops on, with its parts
    ewc_2 and ewc_3. The first three have in_ before them for the other way. `dependency` is betweenness. The columns
    of the standard errors end in _se.
    """
    network = engine.network
    sides = ("", "in_")[: len(bundled)]
    sample = Draws(pivots, exact_up_to, network.directed, sides, 1 / network.cost_range[0], network.max_weight)
    sums, *inward = (each.map(_unpacked, _SUMS) for each in bundled)
    if inward:
        sums = sums.join(inward[0].select("id", **{f"in_{name}": name for name in SUMS})).checkpoint()
    pooled = None
    if engine.largest > exact_up_to:
        totals = _by_component(sums, partial(estimators.component_totals, sample))
        levels = _by_component(sums, partial(estimators.level_totals, sample, totals))
        pooled = Pooled(totals, mirror_estimator.factors(levels.to_numpy()))
    schema = pa.schema(_KEYS | {"exact": pa.bool_()} | dict.fromkeys(sample.columns, pa.float64()))
    return sums.map(partial(_estimates, sample, pooled), schema)


def _unpacked(bundled: pa.Table) -> Iterator[pa.Table]:
    return map(pa.table, bundles.unpack(bundled))


def _by_component(sums: Rows, part: Callable[[Arrays], pd.DataFrame]) -> pd.DataFrame:
    found = sums.collect(lambda some: pd.concat(part(dict(Columns(few))) for few in _in_slices(some)))
    return pd.concat(found).groupby(level=0).sum()


def _in_slices(sums: pa.Table) -> Iterator[pa.Table]:
    """The estimators hold some hundred numbers for each node, so they are given few nodes at a time."""
    return (sums.slice(start, bundles.NODES) for start in range(0, len(sums), bundles.NODES))


def _estimates(sample: Draws, pooled: Pooled | None, some: pa.Table) -> Iterator[pa.Table]:
    for few in _in_slices(some):
        sums = dict(Columns(few))
        found = {"exact": ~sample.covers(sums)} | estimators.estimates(sample, pooled, sums)
        yield with_columns(few.select(list(_KEYS)), found)


def known_exactly(network: Network, rows: Rows, degree: Rows, visits: int) -> Rows:
    """The `rows` of `estimate`, with those values and an error of 0. The searches may visit so many arcs."""

    def without_loops(node: Columns) -> dict[str, np.ndarray]:
        names = {"arcs": "out_degree", "in_arcs": "in_degree"} if directed else {"arcs": "degree"}
        return {name: node[source] - (node["loop"] > 0) for name, source in names.items()}

    directed = network.directed
    counts = ["arcs", "in_arcs"] if directed else ["arcs"]
    rows = rows.join(degree.assign(without_loops).select("id", *counts))
    if not directed:
        return rows.assign(lambda node: {"dependency_se": np.where(node["arcs"] < 2, 0, node["dependency_se"])}).drop(
            "arcs"
        )
    rows = rows.checkpoint()
    for side, other in (("", "in_"), ("in_", "")):
        if f"{side}reach" in rows.columns:
            found = _searched(network, rows, side, other, visits)
            rows = rows.join(found).assign(partial(_with_exact, side)).select(*rows.columns)
    return rows.drop(*counts)


def _with_exact(side: str, node: Columns) -> dict[str, np.ndarray]:
    """A node without an arc on that side has 0 in everything."""
    exact = {name: np.where(node[f"{side}arcs"] == 0, 0.0, node[f"exact_{name}"]) for name in low_reach.COLUMNS}
    exact |= {f"{name}_se": 0 * value for name, value in (exact | {"closeness": exact["distance"]}).items()}
    columns = {name: side + name for name in BY_COST} | {"dependency": "dependency", "dependency_se": "dependency_se"}
    if not side:
        columns |= {name: name for name in BY_HOPS}
    return {own: np.where(np.isnan(exact[name]), node[own], exact[name]) for name, own in columns.items()}


def _searched(network: Network, rows: Rows, side: str, other: str, visits: int) -> Rows:
    """The exact values of the nodes that reach the fewest others.

    Whoever is reached from a node reaches no more than it does. So the nodes up to some estimated reach are a graph of
    their own. They are taken in bands of reach, as far as fits the time and one task's memory.
    """
    nodes = rows.select("id", "exact", reach=f"{side}reach", arcs=f"{side}arcs", entering=f"{other}arcs")
    nodes = nodes.filter(lambda node: ~node["exact"] & (node["arcs"] > 0))
    nodes = nodes.assign(lambda node: {"band": np.floor(4 * np.log2(1 + node["reach"])).astype(np.int64)})
    bands = nodes.aggregate("band", reach="sum", arcs="sum").table().to_pandas().set_index("band").sort_index().cumsum()
    is_quick = bands["reach"] * network.edge_count / network.size <= visits
    bands = bands[is_quick & (bands["arcs"] <= network.block_limits.whole_edges)]
    if not visits or bands.empty:
        return LocalRows(_FOUND.empty_table())
    last = bands.index[-1]
    arcs = no_loops(reverse(network.edges) if side else network.edges)
    arcs = at_end(arcs, "src", nodes.filter(lambda node: node["band"] <= last), band="band", entering="entering")
    beyond = nodes.filter(lambda node: node["band"] > last).select(dst="id").assign(lambda _: {"beyond": 1})
    tasks = network.runner.tasks(tables=[arcs.join(beyond, on="dst").fill_null(beyond=0)])
    return tasks.rows(partial(_solve, network.cost, 2 * visits), _FOUND)


def _solve(cost: Cost, visits: int, given: Arrays, _: Share) -> list[pa.Table]:
    ids, found = low_reach.exact_scores(given, cost, visits)
    return [pa.table([ids, *map(np.ascontiguousarray, found.T)], _FOUND.names)]
