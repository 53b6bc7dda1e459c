"""Made-up call records that look like an operator's, at any size."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from centrality_udfs.errors import InputError

_START = 1_735_689_600  # 2025-01-01
_DAYS = 60
_CHUNK = 2_000_000
_BY_HOUR = np.array([2, 1, 1, 1, 1, 2, 4, 9, 14, 17, 18, 18, 18, 17, 17, 18, 19, 20, 19, 17, 14, 10, 6, 3.0])


class Planted(NamedTuple):
    """Ties between people 0 to n - 1, each pair once. `community` is -1 for those who were planted in none."""

    src: np.ndarray
    dst: np.ndarray
    weight: np.ndarray
    is_service: np.ndarray
    community: np.ndarray


def planted_graph(people: int, ties: int, random: np.random.Generator) -> Planted:
    """About `ties` ties: a core in communities, a quarter of the people with one contact, 3% in small
    separate groups, and three service numbers once there are a thousand people."""
    services = 3 if people >= 1000 else 0
    apart, single = int(0.03 * people), people // 4
    core = people - services - apart - single
    typical = np.clip(core**0.5 * 1.5, 8, 600)
    ends = np.cumsum(np.maximum(4, random.lognormal(np.log(typical), 0.6, core // 4 + 1)).astype(np.int64))
    community = np.searchsorted(ends, np.arange(core), side="right")
    bounds = np.minimum(np.concatenate([[0], ends]), core)
    activity = np.concatenate([[0], np.cumsum(np.minimum(random.lognormal(0, 0.9, core), 40))])

    def pick(count: int, low: np.ndarray | int = 0, high: np.ndarray | int = core) -> np.ndarray:
        points = activity[low] + random.random(count) * (activity[high] - activity[low])
        return np.minimum(np.searchsorted(activity, points, side="right") - 1, core - 1)

    # Sorted, so that the draws after it read memory in order.
    more = np.repeat(np.arange(core), 1 + random.poisson(np.diff(activity) / activity[-1] * max(0, ties - people)))
    inside = random.random(len(more)) < 0.85
    own = community[more]
    friends = pick(len(more), np.where(inside, bounds[own], 0), np.where(inside, bounds[own + 1], core))
    anchors = pick(single)
    loners = core + single + np.arange(apart)
    joins = loners[1:][(random.random(max(apart - 1, 0)) < 0.3) | (np.arange(1, max(apart, 1)) % 2 == 1)]
    reach = max(300, people // 1000)
    spammers = np.repeat(people - services + np.arange(services), reach)
    src = np.concatenate([more, core + np.arange(single), joins, spammers])
    dst = np.concatenate([friends, anchors, joins - 1, random.integers(core, size=len(spammers))])
    usual = np.r_[np.where(inside, 1.0, 0.4), np.repeat([0.3, 1.0, 0.02], [single, len(joins), len(spammers)])]
    kept = (src != dst) & ~pd.Index(np.minimum(src, dst) * people + np.maximum(src, dst)).duplicated()
    src, dst, weight = src[kept], dst[kept], usual[kept] * random.lognormal(0, 1, kept.sum())
    labels = np.concatenate([community, community[anchors], np.full(apart + services, -1)])
    return Planted(src, dst, weight, src >= people - services, labels)


def generate(people: int, calls: int, seed: int, out: str) -> None:
    """Write `calls` clean records."""
    check_sizes(people, calls, seed)
    write(_clean_records(people, calls, np.random.default_rng(seed)), out)


def check_sizes(people: int, calls: int, seed: int) -> None:
    if people < 4 or calls < 1 or seed < 0:
        raise InputError("generate needs at least 4 --people, at least 1 of --calls, and a --seed from 0 up")


def write(chunks: Iterator[pa.Table], out: str) -> None:
    """Writes Parquet if `out` ends in .parquet, and CSV otherwise."""
    first = next(chunks)
    try:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        sink = pa.output_stream(out)
    except OSError as error:
        raise InputError(f"cannot write {out} ({error}); name a local file with --out") from None
    with sink:
        if out.endswith(".parquet"):
            writer = pyarrow.parquet.ParquetWriter(sink, first.schema)
        else:
            sink.write(",".join(first.column_names).encode() + b"\n")
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            writer = pyarrow.csv.CSVWriter(sink, first.schema, write_options=options)
        with writer:
            writer.write_table(first)
            for chunk in chunks:
                writer.write_table(chunk)


class Calls(NamedTuple):
    """Calls between people 0 to n - 1, with the start in seconds since 1970."""

    caller: np.ndarray
    callee: np.ndarray
    start: np.ndarray
    duration: np.ndarray


def _clean_records(people: int, calls: int, random: np.random.Generator) -> Iterator[pa.Table]:
    graph = planted_graph(people, min(5 * people, calls // 2), random)
    # +999 is no country's code, so these numbers are nobody's.
    numbers = pc.binary_join_element_wise("+999", pa.array(10**8 + random.permutation(people)).cast(pa.string()), "")
    for caller, callee, start, duration in calls_along(graph, calls, random):
        times = pa.array(start, pa.timestamp("s"))
        yield pa.table([numbers.take(caller), numbers.take(callee), times, duration], list(Calls._fields))


def calls_along(graph: Planted, calls: int, random: np.random.Generator) -> Iterator[Calls]:
    """Calls in the order of time, at least one for each tie."""
    further = random.multinomial(max(0, calls - len(graph.src)), graph.weight / graph.weight.sum())
    ties = random.permutation(np.repeat(np.arange(len(graph.src), dtype=np.int32), further + 1))[:calls]
    for start in range(0, calls, _CHUNK):
        tie = ties[start : start + _CHUNK]
        seconds = times_of_day((start + np.arange(len(tie)) + random.random(len(tie))) / calls)
        turned = (random.random(len(tie)) < 0.5) & ~graph.is_service[tie]
        length = random.lognormal(4 + 0.3 * np.log(graph.weight[tie]), 1.1).clip(1, 14_400).astype(np.int64)
        caller = np.where(turned, graph.dst[tie], graph.src[tie])
        callee = np.where(turned, graph.src[tie], graph.dst[tie])
        yield Calls(caller, callee, seconds, np.where(random.random(len(tie)) < 0.12, 0, length))


def times_of_day(shares: np.ndarray) -> np.ndarray:
    """The times by which these shares of all calls have begun. Few are at night."""
    hours = np.concatenate([[0], np.cumsum(np.tile(_BY_HOUR, _DAYS))])
    return _START + np.interp(shares * hours[-1], hours, 3600 * np.arange(len(hours))).astype(np.int64)
