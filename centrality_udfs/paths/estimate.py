"""Applies the estimators to either engine's blocks of sums: totals by component first, then every node."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.kernels import blocks, estimators
from centrality_udfs.kernels.estimators import Columns, Sample
from centrality_udfs.network.model import Network
from centrality_udfs.spark.frames import collect_arrays
from centrality_udfs.spark.workers import map_batches


def estimate(network: Network, sums: DataFrame, pivots: int, exact_up_to: int) -> DataFrame:
    """Per node, over the nodes that it reaches: reach, distance, harmonic, ewc (from two hops on, with its
    parts ewc_2 and ewc_3) and dependency; their standard errors; and the relative one of closeness."""
    sample, totals = Sample(pivots, exact_up_to, network.directed), pd.DataFrame()
    if network.largest > exact_up_to:
        totals = _by_component(sums, partial(estimators.component_totals, sample), estimators.TOTALS)
        more = _by_component(sums, partial(estimators.estimated_totals, sample, totals), estimators.ESTIMATED_TOTALS)
        totals = totals.join(more)
    schema = f"id long, component_size long, exact boolean, {_doubles((*estimators.VALUES, *estimators.ERRORS))}"
    return map_batches(sums, partial(_estimates, sample, totals), schema)


def _doubles(names: Iterable[str]) -> str:
    return ", ".join(f"{name} double" for name in names)


def _by_component(sums: DataFrame, part: Callable[[Columns], pd.DataFrame], names: tuple[str, ...]) -> pd.DataFrame:
    def parts(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for block in blocks.unpack(batches):
            yield pa.RecordBatch.from_pandas(part(block).rename_axis("component").reset_index(), preserve_index=False)

    rows = pd.DataFrame(collect_arrays(map_batches(sums, parts, f"component long, {_doubles(names)}")))
    return rows.groupby("component").sum()


def _estimates(sample: Sample, totals: pd.DataFrame, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    for sums in blocks.unpack(batches):
        columns = {"id": sums["id"], "component_size": sums["component_size"], "exact": ~sample.covers(sums)}
        columns |= estimators.estimates(sample, totals, sums)
        yield pa.RecordBatch.from_pydict({name: pa.array(column, from_pandas=True) for name, column in columns.items()})
