"""Gathers all that is known of a person in one task, and makes their rows there.

The table is wide, and Spark would join and write it a cell at a time.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame

from centrality_udfs.analysis.features.activity import ColumnInfo, features, schema_of
from centrality_udfs.analysis.features.coverage import Coverage
from centrality_udfs.analysis.features.timeline import AtDate, Timeline, Window
from centrality_udfs.graph.measures.registry import MAY_BE_NULL
from centrality_udfs.ingest.days import LocalTimes
from centrality_udfs.runtime.native.columns import micros
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup
from centrality_udfs.settings import Settings

_HISTORY, _SUBSCRIBER, _SEED, _NETWORK = range(4)
_GATHERED = pa.schema(
    {"role": "int8", "node": "string", "start": "int64", "values": pa.list_(pa.float64()), "records": "binary"}
)
_TYPES = {"long": np.int64, "timestamp": np.int64, "double": np.float64, "boolean": np.bool_, "date": np.int32}
_TIMES = {"timestamp": pa.timestamp("us", "UTC"), "date": pa.date32()}
_FLAGS = {
    "subscriber": "Whether they are in graph.subscribers, or else the served party of an earlier record.",
    "seed": "Whether graph.seeds dates them before as_of.",
    "service": "Whether their earlier records look like those of a service or of spam.",
}


class RowLayout(NamedTuple):
    """The table's dates and columns. From the network come service, the `scores` and the figures `around`."""

    dates: list[int]
    settings: Settings
    flags: tuple[str, ...] = ()
    scores: tuple[ColumnInfo, ...] = ()
    around: tuple[ColumnInfo, ...] = ()
    coverage: Coverage = Coverage()

    @property
    def values(self) -> list[str]:
        return ["service", *(each.name for each in (*self.scores, *self.around))]

    @property
    def columns(self) -> list[ColumnInfo]:
        change = "{} less its value at the date before; null at the first date."
        return [
            ColumnInfo("as_of", "timestamp", "key", "The date's first instant. Only earlier records count."),
            ColumnInfo("node", "string", "key", "The person's id."),
            *(ColumnInfo(name, "boolean", "key", _FLAGS[name]) for name in self.flags),
            *(each.column for each in features(self.settings.features.windows)),
            *self.scores,
            *(each._replace(name=f"{each.name}_change", about=change.format(each.name)) for each in self.scores),
            *self.around,
            ColumnInfo("date", "date", "key", "The day of as_of on the local clock, to join other tables by."),
        ]


def rows(
    layout: RowLayout,
    histories: ArrowFrame,
    dates: list[int],
    networks: Mapping[int, DataFrame],
    subscribers: DataFrame | None = None,
    seeds: DataFrame | None = None,
) -> ArrowFrame:
    """The rows of some `dates`. `networks` has node and the layout's `values`, for each date that has ties."""
    needed = layout.dates[max(layout.dates.index(dates[0]) - 1, 0) : layout.dates.index(dates[-1]) + 1]
    inputs = [histories.map(_history)]
    inputs += [ArrowFrame.of(networks[date]).map(partial(_network, date)) for date in needed if date in networks]
    for role, people in ((_SUBSCRIBER, subscribers), (_SEED, seeds)):
        if people is not None:
            inputs.append(ArrowFrame.of(people).map(partial(_listed, role)))
    gathered = regroup(inputs, lambda some: xxhash64(some["node"]))
    return gathered.flat_map(partial(_rows, layout, dates), schema_of(layout.columns))


def _gathered(role: int, node: pa.ChunkedArray, **columns: pa.ChunkedArray | pa.Array | np.ndarray) -> pa.Table:
    given = columns | {"role": np.full(len(node), role, np.int8), "node": node.cast(pa.string())}
    nulls = {each.name: pa.nulls(len(node), each.type) for each in _GATHERED if each.name not in given}
    return pa.table(given | nulls, _GATHERED)


def _history(people: pa.Table) -> pa.Table:
    return _gathered(_HISTORY, people["node"], records=people["records"].cast(pa.binary()))


def _network(date: int, people: pa.Table) -> pa.Table:
    values = np.column_stack([column.cast(pa.float64()).to_numpy() for column in people.columns[1:]])
    lists = pa.ListArray.from_arrays(np.arange(len(values) + 1, dtype=np.int32) * values.shape[1], values.ravel())
    return _gathered(_NETWORK, people["node"], start=np.full(len(people), date), values=lists)


def _listed(role: int, people: pa.Table) -> pa.Table:
    return _gathered(role, people["node"], **({"start": people["date"]} if "date" in people.column_names else {}))


def _rows(layout: RowLayout, dates: list[int], gathered: pa.Table) -> Iterator[pa.Table]:
    nodes = gathered["node"].combine_chunks().dictionary_encode()
    person, size = nodes.indices.to_numpy(), len(nodes.dictionary)
    role, start = gathered["role"].to_numpy(), micros(gathered["start"])
    zone, lengths = layout.settings.records.timezone, layout.settings.features.windows
    timeline = Timeline.of(person[role == _HISTORY], gathered["records"].filter(role == _HISTORY), layout.settings)

    def network(date: int) -> dict[str, np.ndarray]:
        chosen = (role == _NETWORK) & (start == date)
        values = gathered["values"].filter(chosen).combine_chunks().flatten().to_numpy()
        found = np.full((len(layout.values), size), np.nan)
        found[:, person[chosen]] = values.reshape(-1, len(found)).T
        for name, scores in zip(layout.values[: 1 + len(layout.scores)], found, strict=False):  # with service
            if name not in MAY_BE_NULL:
                scores[np.isnan(scores)] = 0
        return dict(zip(layout.values, found, strict=True))

    for date in dates:
        day = LocalTimes.of(np.array([date]), zone).day[0]
        columns = network(date) | {"as_of": np.full(size, date), "date": np.full(size, day)}
        for name, listed in (("subscriber", _SUBSCRIBER), ("seed", _SEED)):
            columns[name] = np.bincount(person[(role == listed) & (start < date)], minlength=size) > 0
        place = layout.dates.index(date)
        before = network(layout.dates[place - 1]) if place else {}
        columns |= {f"{each.name}_change": columns[each.name] - before.get(each.name, np.nan) for each in layout.scores}
        at = AtDate(timeline, size, date, layout.coverage, zone)
        windows = {days: Window(at, date, days) for days in (None, *lengths)}
        for days, window in windows.items():
            if not window.is_whole:
                columns |= {each.name: window.unknown for each in layout.around if each.name.endswith(f"_{days}d")}
        columns |= {each.column.name: windows[each.days].of(each.compute) for each in features(lengths)}
        has_row = np.flatnonzero(columns["subscriber"] | ~np.isnan(columns["last_seen"]))
        cells = {
            name: nodes.dictionary.take(has_row) if name == "node" else _typed(columns[name][has_row], kind)
            for name, kind, _, _ in layout.columns
        }
        yield pa.table(cells)


def _typed(values: np.ndarray, kind: str) -> pa.Array:
    missing = np.isnan(values)
    filled: np.ndarray = np.where(missing, 0, values).astype(_TYPES[kind], copy=False)
    cells = pa.array(filled, mask=missing if missing.any() else None)
    return cells.cast(_TIMES[kind]) if kind in _TIMES else cells
