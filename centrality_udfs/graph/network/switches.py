"""The three switches of Wei et al.'s tool ORA: ignore loops, treat as symmetric, treat as binary."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from centrality_udfs.runtime.native.columns import aggregate, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.settings import GraphSettings

_EDGES = struct_of({"src": "long", "dst": "long", "weight": "double"})
_SYMMETRIZE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "max": np.maximum,
    "min": np.minimum,
    "mean": lambda forth, back: (forth + back) / 2,
    "sum": np.add,
}


def switched(arcs: ArrowFrame, salt: int, settings: GraphSettings) -> ArrowFrame:
    """The network's edges between ids, from two columns of names and one of weights."""
    return regroup([arcs.map(partial(_with_ids, salt))], _pair).map(partial(switch, settings), _EDGES)


def switch(settings: GraphSettings, arcs: pa.Table) -> pa.Table:
    """src and dst are numbers, and `arcs` has all rows of their pairs."""
    src, dst, weight = (arcs[name].to_numpy() for name in _EDGES.names)
    turned = (src > dst) & (not settings.directed)
    ends = {"src": np.where(turned, dst, src), "dst": np.where(turned, src, dst)}
    pairs = aggregate(ends | {"forth": weight * ~turned, "back": weight * turned}, forth="sum", back="sum")
    src, dst, forth, back = (column.to_numpy() for column in pairs.columns)
    weight = np.where((src == dst) | settings.directed, forth, _SYMMETRIZE[settings.symmetrize](forth, back))
    kept = (weight > 0) & ((src != dst) | settings.self_loops)
    return where(pa.table([src, dst, np.ones(len(src)) if settings.binary else weight], _EDGES.names), kept)


def salted(names: Any, salts: Any, salt: int) -> tuple[Any, Any]:
    """What is hashed for an id. Only a salt that comes first can part two names whose hashes are equal."""
    return (salts, names) if salt else (names, salts)


def _with_ids(salt: int, arcs: pa.Table) -> pa.Table:
    salts = pa.chunked_array([np.full(len(arcs), salt, np.int32)])
    return pa.table([*(xxhash64(*salted(arcs[end], salts, salt)) for end in (0, 1)), arcs[2]], _EDGES.names)


def _pair(arcs: pa.Table) -> np.ndarray:
    return arcs["src"].to_numpy() + arcs["dst"].to_numpy()
