"""A graph in blocks by a hash of the ids, for finding the communities along which better blocks are cut.

Here a node's master has all arcs out of it, so that it can weigh them against each other. A hub's arcs would fit no
task, and lie with their other ends.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.blocks import exchange, links
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.messages import Block
from centrality_udfs.engines.blocks.programs import Program
from centrality_udfs.engines.kernels.adjacency import Adjacency, matrix_of
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import Arrays
from centrality_udfs.runtime.spark.workspace import Workspace

_FEWEST_OF_A_HUB = 4096  # arcs
_NONE = np.zeros(0, np.int64)


class Level(NamedTuple):
    """`graph` has so many `blocks`, as in `links`, whose arcs are symmetric and without loops. By node it also has
    `loop`, `is_hub`, and `ends`: the number of the first level's arcs that start there, but for a hub's.

    The first level has the `edges` too, as they were given. A later one has its nodes' ids as `cluster`, once for each
    block of the level before that has any `members` of it.
    """

    graph: MessageSet
    blocks: int
    hub_arcs: int
    nodes: int
    arcs: int

    @classmethod
    def first(cls, work: Workspace, network: Network) -> "Level":
        edges, edge_count = work.frame(network.edges), network.edge_count
        count = network.block_limits.level_blocks(2 * edge_count + network.size)
        hub_arcs = max(edge_count // (2 * count), _FEWEST_OF_A_HUB)
        share = hub_arcs / (2 * edge_count)
        hubs = _NONE
        if share < 1 and count > 1:
            hubs = _hubs(ArrowFrame.of(edges, "src", "dst").collect(partial(_frequent_ends, share / 2)), hub_arcs)
        nodes = work.frame(network.nodes).selectExpr("id as src", "id as dst", "0d as weight")
        rows = ArrowFrame.of(edges.unionByName(nodes))
        return cls._of(exchange.from_table(work, rows, partial(_both_ways, count, hubs)), count, hub_arcs, hubs)

    def contracted(self, program: Program) -> "Level":
        """Gives the level that has a node for each `label` that `program` has saved."""
        hubs = _hubs(program.step(_merge, self.hub_arcs // (2 * self.blocks)), self.hub_arcs)
        parts, _ = program.output(_send_merged, self.blocks, hubs, last=False)
        return self._of(parts, self.blocks, self.hub_arcs, hubs)

    @classmethod
    def _of(cls, parts: MessageSet, count: int, hub_arcs: int, hubs: np.ndarray) -> "Level":
        graph, sizes = links.linked(parts, count, partial(_build, count, hubs))
        return cls(graph, count, hub_arcs, *(sum(int(each[name]) for each in sizes) for name in ("masters", "arcs")))


def sources(graph: Adjacency) -> np.ndarray:
    """Gives the source of each arc."""
    return np.repeat(np.arange(graph.size, dtype=np.int32), np.diff(graph.first).astype(np.int64))


def totals(parts: Iterable[Mapping[str, np.ndarray]]) -> pd.Series:
    """Gives the sums of `value` by `key`."""
    found = [pd.Series(part["value"], part["key"]) for part in parts]
    return pd.concat(found).groupby(level=0).sum()


def _hubs(counts: Iterable[Mapping[str, np.ndarray]], hub_arcs: int) -> np.ndarray:
    """The `counts` leave out at most half a hub's arcs."""
    total = totals(counts)
    return total.index[total >= hub_arcs / 2].to_numpy()


def _frequent_ends(share: float, edges: pa.Table) -> Arrays:
    code, ids = pd.factorize(np.concatenate([edges["src"], edges["dst"]]))
    counts = np.bincount(code)
    is_frequent = counts >= share * len(code)
    return {"key": ids[is_frequent], "value": counts[is_frequent]}


def _block_of(count: int, hubs: np.ndarray, src: np.ndarray, dst: np.ndarray) -> np.ndarray:
    return np.where(np.isin(src, hubs), dst, src) % count


def _both_ways(count: int, hubs: np.ndarray, edges: pa.Table) -> tuple[np.ndarray, Arrays]:
    """An edge seen from its other end has a negative weight."""
    src, dst, weight = (edges[name].to_numpy() for name in ("src", "dst", "weight"))
    turned = src != dst
    rows = {"src": np.r_[src, dst[turned]], "dst": np.r_[dst, src[turned]], "weight": np.r_[weight, -weight[turned]]}
    return _block_of(count, hubs, rows["src"], rows["dst"]), rows


def _merge(least: int, block: Block) -> None:
    """Saves a row for each pair of labels. Each master's label gets a loop, if only of weight 0, to become a node."""
    graph, masters = Adjacency.among(block, "arcs"), block.masters
    label = links.updated(block, block.load("label"))
    code, labels = pd.factorize(label)
    code = code.astype(np.int32)
    src, dst = code[sources(graph)], code[graph.target]
    weight = np.r_[graph.weight / np.where(src == dst, 2, 1), block["loop"][:masters]]
    merged = matrix_of(np.r_[src, code[:masters]], np.r_[dst, code[:masters]], weight, len(labels), mirror=False)
    rows = np.diff(merged.indptr)
    block.save(label=label, src=labels.repeat(rows), dst=labels[merged.indices], weight=merged.data)
    block.answer(key=labels[rows >= least], value=rows[rows >= least])


def _send_merged(count: int, hubs: np.ndarray, block: Block) -> None:
    rows = {name: block.load(name) for name in ("src", "dst", "weight")}
    block.drop(*rows)
    block.send_rows(_block_of(count, hubs, rows["src"], rows["dst"]), **rows)
    code, cluster = pd.factorize(block.load("label"))
    ends = np.bincount(code, block["ends"])
    block.send_rows(cluster % count, cluster=cluster, members=np.full(len(cluster), block.number), cluster_ends=ends)


def _build(count: int, hubs: np.ndarray, block: Block) -> Arrays:
    src, dst, weight, cluster = (block.get(name, _NONE) for name in ("src", "dst", "weight", "cluster"))
    ids = np.sort(pd.unique(np.concatenate([src, dst, cluster])))
    ids = ids[np.argsort(ids % count != block.number, kind="stable")]
    rows, columns, members = (pd.Index(ids).get_indexer(end).astype(np.int32) for end in (src, dst, cluster))
    weight, is_loop = weight.astype(float, copy=False), rows == columns
    edges, turned = (
        matrix_of(rows[chosen], columns[chosen], np.abs(weight[chosen]), len(ids), mirror=False)
        for chosen in ((weight > 0) & ~is_loop, weight < 0)
    )
    arcs, is_hub = Adjacency.of(edges.maximum(turned).tocsr()), np.isin(ids, hubs)
    loop = np.bincount(rows[is_loop], weight[is_loop], len(ids)).astype(float)
    found = {"ids": ids, "master_block": ids % count, "is_hub": is_hub, "loop": loop, **arcs.named("arcs")}
    if "cluster" not in block:
        return found | {"ends": np.where(is_hub, 0.0, np.diff(arcs.first)), **Adjacency.of(edges).named("edges")}
    ends = np.bincount(members, block["cluster_ends"], len(ids))
    return found | {"ends": ends, "cluster": cluster, "members": block["members"]}
