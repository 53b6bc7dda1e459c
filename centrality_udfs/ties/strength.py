"""Tie strength from the frequency and closeness factors (Li et al., equations 8, 9 and 14), with a prior."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.kernels.columns import aggregate, where
from centrality_udfs.kernels.hashing import xxhash64
from centrality_udfs.settings import RecordSettings
from centrality_udfs.spark.arrow import ArrowFrame, regroup
from centrality_udfs.spark.frames import one_row, ratio, struct_of
from centrality_udfs.ties.totals import TIMES, TOTALS

FADED_BELOW = 1e-6
_ONE_WAY = 0.05
_NUMBERS = ("calls", "duration", "frequency_factor", "closeness_factor", "strength", "outgoing")
_TIES = struct_of({"src": "string", "dst": "string"} | dict.fromkeys(_NUMBERS, "double") | TIMES)
_BY_PERSON = struct_of(
    {"node": "string", "contacts": "long", "calls": "double", "outgoing": "double", "last_seen": "timestamp"}
)


class Overall(NamedTuple):
    """`mean_duration` is that of a call between the `live` pairs, whose ties have not faded away."""

    pairs: int
    live: int
    mutual: int
    mean_duration: float

    @classmethod
    def of(cls, totals: DataFrame) -> "Overall":
        live, mutual = F.col("calls") >= FADED_BELOW, is_mutual(F.col("calls"), F.col("outgoing"))
        mean = ratio(*(F.sum(F.when(live, F.col(name))) for name in ("duration", "calls")))
        return cls(*one_row(totals.agg(F.count("*"), F.count_if(live), F.count_if(mutual), mean)))


def is_mutual(calls: Any, outgoing: Any) -> Any:
    """Whether the calls of neither direction have faded away; for Columns or arrays alike."""
    return (outgoing >= FADED_BELOW) & (calls - outgoing >= FADED_BELOW)


def only_mutual(ties: ArrowFrame) -> ArrowFrame:
    return ties.map(lambda rows: where(rows, is_mutual(rows["calls"].to_numpy(), rows["outgoing"].to_numpy())), _TIES)


def tie_strength(totals: DataFrame, prior: float, mean_duration: float) -> ArrowFrame:
    """One row for each direction of each live pair."""
    sides = ArrowFrame.of(totals, *TOTALS.names).map(_both_directions)
    return regroup([sides], _person).map(partial(_with_factors, prior, mean_duration), _TIES)


def both_directions(totals: DataFrame) -> DataFrame:
    """The totals of each live pair, as `people` takes them."""
    return ArrowFrame.of(totals, *TOTALS.names).map(_both_directions, TOTALS).frame()


def _person(ties: pa.Table) -> np.ndarray:
    return xxhash64(ties["src"])


def _both_directions(totals: pa.Table) -> pa.Table:
    pairs = where(totals, totals["calls"].to_numpy() >= FADED_BELOW)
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


def people(ties: DataFrame, settings: RecordSettings) -> DataFrame:
    """node, the `outgoing` calls, last_seen and service."""
    parts = ArrowFrame.of(ties, "src", "calls", "outgoing", "last_contact").map(_by_person, _BY_PERSON).frame()
    service = is_service(F.sum("contacts"), F.sum("calls"), F.sum("outgoing"), settings)
    sums = F.sum("outgoing").alias("outgoing"), F.max("last_seen").alias("last_seen")
    return parts.groupBy("node").agg(*sums, service.alias("service"))


def is_service(contacts: Column, calls: Column, outgoing: Column, settings: RecordSettings) -> Column:
    """Whether a number has very many contacts, and nearly only calls or is only called."""
    share = ratio(outgoing, calls)
    return ((share < _ONE_WAY) | (share > 1 - _ONE_WAY)) & (contacts >= settings.service_contacts)


def _by_person(ties: pa.Table) -> pa.Table:
    columns = {"node": ties["src"], "contacts": ties["calls"], "calls": ties["calls"], "outgoing": ties["outgoing"]}
    columns["last_seen"] = ties["last_contact"]
    return aggregate(columns, contacts="count", calls="sum", outgoing="sum", last_seen="max")
