"""Applies the estimators to any engine's sums: totals by component first, then every node."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
import pyarrow as pa

from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.kernels import bundles, estimators, mirror_estimator
from centrality_udfs.engines.kernels.estimators import Pooled, Sample
from centrality_udfs.engines.kernels.pivot_sums import SUMS
from centrality_udfs.runtime.rows import Columns, Rows, with_columns
from centrality_udfs.runtime.spark.frames import Arrays

_KEYS = dict.fromkeys(("id", "place", "component", "component_size"), pa.int64()) | {"first_hop": pa.float64()}
_SUMS = pa.schema(_KEYS | dict.fromkeys(SUMS, pa.float64()))


def estimate(engine: Engine, bundled: list[Rows], pivots: int, exact_up_to: int) -> Rows:
    """Estimates from the sums of the outward searches, and perhaps of the inward ones.

    Over the nodes that each one reaches, they are: reach, distance, harmonic, and ewc from two hops on, with its parts
    ewc_2 and ewc_3. The first three have in_ before them for the other way. `dependency` is betweenness. The columns
    of the standard errors end in _se.
    """
    network = engine.network
    sides = ("", "in_")[: len(bundled)]
    sample = Sample(pivots, exact_up_to, network.directed, sides, 1 / network.cost_range[0], network.max_weight)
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
    return pd.concat(sums.collect(lambda some: part(dict(Columns(some))))).groupby(level=0).sum()


def _estimates(sample: Sample, pooled: Pooled | None, some: pa.Table) -> pa.Table:
    sums = dict(Columns(some))
    found = {"exact": ~sample.covers(sums)} | estimators.estimates(sample, pooled, sums)
    return with_columns(some.select(list(_KEYS)), found)
