"""A row for each person with all their records, which are gathered once for all dates."""

from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.types import ArrayType, BinaryType, StringType, StructType

from centrality_udfs.ingest.rows import LABELS, USED
from centrality_udfs.runtime.native.columns import is_one_of, micros, where
from centrality_udfs.runtime.native.hashing import xxhash64
from centrality_udfs.runtime.spark.arrow import ArrowFrame, regroup

_COUNTS = ("n_calls", "recipients")
# A person's records come contact by contact, in the order of `contacts`. The first with each is a `new_contact`.
_RECORD = np.dtype(
    [("start", "<i8"), ("duration", "<f8"), *((name, "<i4") for name in _COUNTS)]
    + [(name, "?") for name in ("placed", "is_text", "new_contact")]
)
_SCHEMA = StructType().add("node", StringType()).add("contacts", ArrayType(StringType())).add("records", BinaryType())


def histories(calls: DataFrame, end: int) -> ArrowFrame:
    """node, `contacts` and packed `records`, from the used records before `end`. Both parties get each record."""
    columns = ("fate", "caller", "callee", "start", "duration", "kind", *(n for n in _COUNTS if n in calls.columns))
    sides = ArrowFrame.of(calls, *columns, labels=LABELS).map(partial(_both_sides, end))
    return regroup([sides], lambda some: xxhash64(some["node"])).map(_by_person, _SCHEMA)


def unpacked(cells: pa.ChunkedArray) -> dict[str, np.ndarray]:
    """An array for each field of the `records`. `person` is a record's row, and `pair` its index in all `contacts`."""
    whole = pa.concat_arrays([pa.array([], pa.large_binary()), *cells.cast(pa.large_binary()).chunks])
    bounds = np.frombuffer(whole.buffers()[1], np.int64, len(whole) + 1) // _RECORD.itemsize
    records = np.frombuffer(whole.buffers()[2] or b"", _RECORD, bounds[-1])
    places = {"person": np.repeat(np.arange(len(whole)), np.diff(bounds)), "pair": records["new_contact"].cumsum() - 1}
    return {name: records[name] for name in _RECORD.names or ()} | places


def _both_sides(end: int, records: pa.Table) -> pa.Table:
    calls = where(records, is_one_of(records["fate"], USED) & (micros(records["start"]) < end))
    same = {"start": micros(calls["start"]), "duration": calls["duration"], "is_text": is_one_of(calls["kind"], "text")}
    same |= {name: calls[name].fill_null(1) for name in _COUNTS if name in calls.column_names}
    return pa.concat_tables(
        pa.table({"node": calls[own], "other": calls[other], "placed": np.full(len(calls), own == "caller")} | same)
        for own, other in (("caller", "callee"), ("callee", "caller"))
    )


def _by_person(sides: pa.Table) -> pa.Table:
    nodes, others = (sides[name].combine_chunks().dictionary_encode() for name in ("node", "other"))
    pair = nodes.indices.to_numpy().astype(np.int64) << 32 | others.indices.to_numpy()
    order = np.argsort(pair)
    pair, records = pair[order], np.ones(len(pair), _RECORD)
    for name in set(_RECORD.names or ()) & set(sides.column_names):
        records[name] = np.asarray(sides[name], _RECORD[name])[order]
    records["new_contact"][1:] = pair[1:] != pair[:-1]
    pairs = pair[records["new_contact"]]
    people = np.arange(len(nodes.dictionary) + 1) << 32  # each person's lowest possible pair
    names = others.dictionary.take(pairs & 0xFFFFFFFF)
    contacts = pa.ListArray.from_arrays(np.searchsorted(pairs, people).astype(np.int32), names)
    buffers = [None, pa.py_buffer(np.searchsorted(pair, people) * _RECORD.itemsize), pa.py_buffer(records.view("u1"))]
    cells = pa.Array.from_buffers(pa.large_binary(), len(contacts), buffers).cast(pa.binary())
    return pa.table([nodes.dictionary, contacts, cells], _SCHEMA.names)
