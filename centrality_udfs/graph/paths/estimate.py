"""Applies the estimators to any engine's bundles of sums: totals by component first, then every node."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.kernels import bundles, estimators, mirror_estimator
from centrality_udfs.engines.kernels.estimators import Columns, Pooled, Sample
from centrality_udfs.engines.kernels.pivot_sums import SUMS
from centrality_udfs.engines.network import Network
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import collect_arrays, struct_of
from centrality_udfs.runtime.spark.workspace import Workspace

_KEYS = {"id": "long", "place": "long", "component": "long", "component_size": "long", "first_hop": "double"}
_NODES_PER_TASK = 100_000


def estimate(engine: Engine, sums: list[DataFrame], pivots: int, exact_up_to: int) -> DataFrame:
    """From the sums of the outward searches, and perhaps of the inward ones. Per node, over the nodes that it reaches:
    reach, distance, harmonic, and ewc from two hops on with its parts ewc_2 and ewc_3. The first three have in_ before
    them for the other way. `dependency` is betweenness. The errors end in _se."""
    network = engine.network
    sides = ("", "in_")[: len(sums)]
    sample = Sample(pivots, exact_up_to, network.directed, sides, 1 / network.cost_range[0], network.max_weight)
    pooled = None
    packed = ArrowFrame.of(sums[0] if len(sums) == 1 else _side_by_side(engine.work, network, sums), "bundle")
    if engine.largest > exact_up_to:
        totals = _by_component(packed, partial(estimators.component_totals, sample), sample.totals)
        levels = _by_component(packed, partial(estimators.level_totals, sample, totals), estimators.LEVEL_TOTALS)
        pooled = Pooled(totals, mirror_estimator.factors(levels.to_numpy()))
    schema = struct_of(_KEYS | {"exact": "boolean"} | dict.fromkeys(sample.columns, "double"))
    return packed.map(partial(_estimates, sample, pooled), schema).frame()


def _side_by_side(work: Workspace, network: Network, sums: list[DataFrame]) -> DataFrame:
    """Bundles that have the inward sums too."""
    parts = [ArrowFrame.of(each, "bundle").map(partial(_as_rows, side)) for side, each in enumerate(sums)]
    grouped = regroup(parts, lambda rows: rows["id"].to_numpy(), 1 + network.size // _NODES_PER_TASK)
    return work.checkpoint(grouped.map(_paired, struct_of(bundles.COLUMNS)))


def _as_rows(side: int, packed: pa.Table) -> pa.Table:
    types = pa.schema(dict.fromkeys((*bundles.KEYS, *SUMS), pa.float64()) | dict.fromkeys(list(_KEYS)[:4], pa.int64()))
    rows = pa.concat_tables(pa.table(each).cast(types) for each in bundles.unpack(packed))
    return rows.append_column("side", pa.array(np.full(len(rows), side)))


def _paired(rows: pa.Table) -> pa.Table:
    rows = rows.sort_by([("side", "ascending"), ("id", "ascending")])
    outward, inward = rows.slice(0, len(rows) // 2), rows.slice(len(rows) // 2)
    columns = {name: outward[name] for name in (*bundles.KEYS, *SUMS)} | {f"in_{name}": inward[name] for name in SUMS}
    return bundles.pack_rows(pa.table(columns))


def _by_component(packed: ArrowFrame, part: Callable[[Columns], pd.DataFrame], names: Sequence[str]) -> pd.DataFrame:
    def parts(some: pa.Table) -> pa.Table:
        found = pd.concat(map(part, bundles.unpack(some)))
        return pa.Table.from_pandas(found.rename_axis("component").reset_index(), preserve_index=False)

    schema = struct_of({"component": "long"} | dict.fromkeys(names, "double"))
    return pd.DataFrame(collect_arrays(packed.map(parts, schema).frame())).groupby("component").sum()


def _estimates(sample: Sample, pooled: Pooled | None, packed: pa.Table) -> pa.Table:
    found = []
    for sums in bundles.unpack(packed):
        columns = {name: sums[name] for name in _KEYS} | {"place": sums["place"].astype(int)}
        columns |= {"exact": ~sample.covers(sums)} | estimators.estimates(sample, pooled, sums)
        found.append(pa.table({name: pa.array(column, from_pandas=True) for name, column in columns.items()}))
    return pa.concat_tables(found)
