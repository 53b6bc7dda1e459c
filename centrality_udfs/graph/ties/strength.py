"""Tie strength from the frequency and closeness factors (Li et al., equations 8, 9 and 14), with a prior."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.graph.ties.limits import FADED_BELOW
from centrality_udfs.graph.ties.totals import SUMS, TIMES, TOTALS
from centrality_udfs.runtime.native.columns import aggregate, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.runtime.spark.frames import struct_of

NOBODY = pa.array([], pa.string())
_NUMBERS = ("calls", "duration", "frequency_factor", "closeness_factor", "strength", "outgoing")
_TIES = struct_of({"src": "string", "dst": "string"} | dict.fromkeys(_NUMBERS, "double") | TIMES)
_BY_PERSON = struct_of({"node": "string", "outgoing": "double", "last_seen": "timestamp", "service": "boolean"})


class Overall(NamedTuple):
    """`mean_duration` is that of a call between the `live` pairs, whose ties have not faded away."""

    pairs: int
    live: int
    mutual: int
    left_out: int
    mean_duration: float

    @classmethod
    def of(cls, totals: DataFrame, without: pa.Array = NOBODY) -> "Overall":
        """The pairs of those in `without` are `left_out` if they are live, and count for nothing else."""
        columns = ArrowFrame.of(totals, *SUMS, *(("src", "dst") if len(without) else ()))
        sums = np.sum([np.zeros(6), *columns.collect(partial(_sums, without))], axis=0)
        pairs, live, mutual, left_out = map(int, sums[:4])
        return cls(pairs, live, mutual, left_out, float(sums[4] / sums[5]) if live else 0.0)


def _sums(without: pa.Array, totals: pa.Table) -> np.ndarray:
    calls, duration, outgoing = (totals[name].to_numpy() for name in SUMS)
    left_out = (calls >= FADED_BELOW) & (touch(without, totals["src"], totals["dst"]) if len(without) else False)
    live = (calls >= FADED_BELOW) & ~left_out
    mutual = live & is_mutual(calls, outgoing)
    return np.array([len(calls), live.sum(), mutual.sum(), left_out.sum(), duration[live].sum(), calls[live].sum()])


def is_mutual(calls: Any, outgoing: Any) -> Any:
    """Whether the calls of neither direction have faded away; for Columns or arrays alike."""
    return (outgoing >= FADED_BELOW) & (calls - outgoing >= FADED_BELOW)


def only_mutual(ties: ArrowFrame) -> ArrowFrame:
    return ties.map(lambda rows: where(rows, is_mutual(rows["calls"].to_numpy(), rows["outgoing"].to_numpy())), _TIES)


def tie_strength(totals: DataFrame, prior: float, mean_duration: float, without: pa.Array = NOBODY) -> ArrowFrame:
    """One row for each direction of each live pair, but for the pairs of those in `without`."""
    return sides_by_person(totals, without).map(partial(_with_factors, prior, mean_duration), _TIES)


def sides_by_person(totals: DataFrame, without: pa.Array = NOBODY) -> ArrowFrame:
    """The totals of each live pair in both directions. A person's rows are all in one table."""
    return regroup([ArrowFrame.of(totals, *TOTALS.names).map(partial(_both_directions, without))], _person)


def touch(nodes: pa.Array, *ends: pa.ChunkedArray) -> np.ndarray:
    """Which rows have one of the `nodes` at one of their `ends`."""
    return np.logical_or.reduce([np.asarray(pc.is_in(end, nodes), bool) for end in ends])


def _person(ties: pa.Table) -> np.ndarray:
    return xxhash64(ties["src"])


def _both_directions(without: pa.Array, totals: pa.Table) -> pa.Table:
    pairs = where(totals, totals["calls"].to_numpy() >= FADED_BELOW)
    pairs = where(pairs, ~touch(without, pairs["src"], pairs["dst"])) if len(without) else pairs
    forth = {name: pairs[name] for name in pairs.column_names}
    incoming = np.maximum(pairs["calls"].to_numpy() - pairs["outgoing"].to_numpy(), 0)
    back = forth | {"src": pairs["dst"], "dst": pairs["src"], "outgoing": incoming}
    return pa.concat_tables([pa.table(forth), pa.table(back)])


def factors(
    person: np.ndarray, calls: np.ndarray, duration: np.ndarray, prior: float, mean_duration: float
) -> dict[str, np.ndarray]:
    """FF = f / (F - f + k), CF = d / (D - d + k m), T = FF + CF and strength = T / (1 + T), where k is the prior
    and m the mean duration of a call. The prior acts as k ordinary calls to somebody else."""
    frequency = _evidence(calls, np.bincount(person, calls)[person] - calls + prior)
    closeness = _evidence(duration, np.bincount(person, duration)[person] - duration + prior * mean_duration)
    tie = frequency + closeness
    strength = np.divide(tie, 1 + tie, out=np.ones(len(tie)), where=tie < np.inf)
    return {"frequency_factor": frequency, "closeness_factor": closeness, "strength": strength}


def _with_factors(prior: float, mean_duration: float, ties: pa.Table) -> pa.Table:
    person = ties["src"].combine_chunks().dictionary_encode().indices.to_numpy()
    found = factors(person, ties["calls"].to_numpy(), ties["duration"].to_numpy(), prior, mean_duration)
    return pa.table({name: found[name] if name in found else ties[name] for name in _TIES.names})


def _evidence(support: np.ndarray, against: np.ndarray) -> np.ndarray:
    """support / against, where 0 / 0 is 0 and x / 0 is infinite."""
    return np.divide(support, against, out=np.where(support == 0, 0, np.inf), where=against > 0)


def people(ties: DataFrame, services: pa.Array) -> DataFrame:
    """node, the `outgoing` calls, last_seen, and whether they are among the `services`."""
    columns = ArrowFrame.of(ties, "src", "outgoing", "last_contact")
    parts = columns.map(partial(_by_person, services), _BY_PERSON).frame()
    sums = F.sum("outgoing").alias("outgoing"), F.max("last_seen").alias("last_seen")
    return parts.groupBy("node").agg(*sums, F.max("service").alias("service"))


def _by_person(services: pa.Array, ties: pa.Table) -> pa.Table:
    columns = {"node": ties["src"], "outgoing": ties["outgoing"], "last_seen": ties["last_contact"]}
    rows = aggregate(columns, outgoing="sum", last_seen="max")
    return rows.append_column("service", pc.is_in(rows["node"], services))
