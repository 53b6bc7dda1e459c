"""Tables as rows of `part` and `block`, which a shuffle moves as single values. This runs inside tasks."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice

import numpy as np
import pyarrow as pa

from centrality_udfs.runtime.native.hashing import one_for_each_partition
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.workers import worker_folder

SCHEMA = struct_of({"part": "integer", "block": "binary"})
KEY = "key"
CHUNK_BYTES = 24 << 20
# A task that receives more than this goes through it in up to `_SPILLS` passes, by way of its local disk.
TASK_BYTES = 96 << 20
_SPILLS = 61
_SOURCE = b"source"
_IPC = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)


def chunks(tables: Iterable[pa.Table], size: int = CHUNK_BYTES) -> Iterator[pa.Table]:
    """Gives the same rows, in tables that end as soon as they pass `size` bytes."""
    return map(pa.concat_tables, _batched(([table] for table in tables), size))


def pack_by_key(table: pa.Table, keys: np.ndarray, parts: int, source: int = 0) -> Iterator[pa.RecordBatch]:
    """The rows gain the column KEY. Tables with different columns must name different numbers as their `source`."""
    columns = {name: _usual(table[name]) for name in table.column_names} | {KEY: keys}
    for part, piece in _by_part(pa.table(columns, metadata={_SOURCE: str(source)}), keys % parts):
        address = one_for_each_partition(parts)[part : part + 1]
        yield pa.RecordBatch.from_pydict({"part": address, "block": [_bytes(piece)]})


def unpack_by_key(most: int, batches: Iterable[pa.RecordBatch]) -> Iterator[dict[int, pa.Table]]:
    """Gives groups of about `most` bytes at most. Each has all the rows of its keys, as a table for each source."""
    groups = _batched(([_table(block.as_py())] for batch in batches for block in batch["block"]), most)
    first = list(islice(groups, 2))
    if len(first) == 1:
        yield _by_source(first.pop())
    elif first:
        yield from map(_by_source, _batched(_spilled(chain((first.pop() for _ in range(2)), groups)), most // 2))


def _spilled(groups: Iterable[list[pa.Table]]) -> Iterator[list[pa.Table]]:
    with ExitStack() as stack:
        files = [stack.enter_context(tempfile.TemporaryFile(dir=worker_folder())) for _ in range(_SPILLS)]
        for table in (table for group in groups for table in _by_source(group).values()):
            for number, piece in _by_part(table, (table[KEY].to_numpy() >> 32) % _SPILLS):
                pickle.dump(_bytes(piece), files[number])
        for file in files:
            end, pieces = file.tell(), []
            file.seek(0)
            while file.tell() < end:
                pieces.append(_table(pickle.load(file)))
            yield pieces


def _by_part(table: pa.Table, part: np.ndarray) -> Iterator[tuple[int, pa.Table]]:
    counts = np.bincount(part)
    order = np.argsort(part.astype(np.min_scalar_type(len(counts))), kind="stable")
    table, ends = table.combine_chunks().take(order), np.cumsum(counts)
    for number in np.flatnonzero(counts):
        yield int(number), table.slice(ends[number] - counts[number], counts[number])


def _usual(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """A session's settings decide the time zone and the width of offsets in the columns that come from Spark."""
    if pa.types.is_timestamp(column.type):
        return column.cast(pa.timestamp("us", "UTC"))
    return column.cast(pa.string()) if pa.types.is_large_string(column.type) else column


def _bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema, options=_IPC) as writer:
        writer.write_table(table)
    return sink.getvalue().to_pybytes()


def _table(block: bytes) -> pa.Table:
    return pa.ipc.open_stream(block).read_all()


def _batched(groups: Iterable[list[pa.Table]], size: int) -> Iterator[list[pa.Table]]:
    """Joins lists of tables, until they pass `size` bytes."""
    held, filled = [], 0
    for group in groups:
        held += group
        filled += sum(table.get_total_buffer_size() for table in group)
        if filled > size:
            yield held
            held, filled = [], 0
    if held:
        yield held


def _by_source(pieces: list[pa.Table]) -> dict[int, pa.Table]:
    """Empties the list, so that the pieces are freed as soon as they are combined."""
    sources = defaultdict(list)
    while pieces:
        piece = pieces.pop()
        sources[int(piece.schema.metadata[_SOURCE])].append(piece)
    return {number: pa.concat_tables(sources.pop(number)[::-1]).combine_chunks() for number in list(sources)}
