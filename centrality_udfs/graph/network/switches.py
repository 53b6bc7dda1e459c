"""The three switches of Wei et al.'s tool ORA: ignore loops, treat as symmetric, treat as binary."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from centrality_udfs.engines.network import EDGES
from centrality_udfs.runtime.native.columns import aggregate, where
from centrality_udfs.settings import GraphSettings

_SYMMETRIZE: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "max": np.maximum,
    "min": np.minimum,
    "mean": lambda forth, back: (forth + back) / 2,
    "sum": np.add,
}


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
