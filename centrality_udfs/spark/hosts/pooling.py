"""Sums that all tasks of a host add to, so that the host holds them once.

The work is cut into shares. The last task to finish on a host hands in the sums, and names the shares that are in them.
If one died halfway, nothing is handed in. The driver keeps each share once, and has the missing ones done again.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.errors import CentralityError
from centrality_udfs.spark.arrow import disk
from centrality_udfs.spark.arrow.frame import ArrowFrame
from centrality_udfs.spark.frames import Arrays, struct_of
from centrality_udfs.spark.hosts import tasks
from centrality_udfs.spark.hosts.memory import Memory
from centrality_udfs.spark.progress import log
from centrality_udfs.spark.workspace import Workspace

_ATTEMPTS = 5
_MARKS = struct_of({"pool": "string", "shares": "string"})


class Adding(NamedTuple):
    """`add(arrays, sums, lock, share)` adds a share to `length` doubles. `hand_in(arrays, sums, shares)` gives rows."""

    length: int
    shares: int
    add: Callable[[Arrays, np.ndarray, int, int], None]
    hand_in: Callable[[Arrays, np.ndarray, list[int]], Iterable[pa.Table]]
    schema: StructType


class Pooled(NamedTuple):
    """`rows` are from so many `pools`. They can be read until the checkpoint `held` is released."""

    rows: ArrowFrame
    pools: int
    held: DataFrame


def pooled(work: Workspace, inputs: tasks.Inputs, adding: Adding, at_once: int) -> list[Pooled]:
    missing, parts = set(range(adding.shares)), []
    schema = StructType([*adding.schema, *_MARKS])
    for _ in range(_ATTEMPTS):
        solve = partial(_add, uuid.uuid4().hex, adding, sorted(missing))
        held = work.spool(tasks.rows(work, inputs, solve, schema, len(missing), at_once))
        if adding.shares == 1:
            return [Pooled(disk.read(held, *adding.schema.names), 1, held)]
        handed_in, kept = sorted(held.select(*_MARKS.names).distinct().collect()), list[str]()
        for pool, named in handed_in:
            if (shares := set(map(int, named.split()))) <= missing:
                missing, kept = missing - shares, [*kept, pool]
        rows = held if len(kept) == len(handed_in) else held.filter(F.col("pool").isin(kept))
        parts.append(Pooled(disk.read(rows, *adding.schema.names), len(kept), held))
        if not missing:
            return parts
        log.warning("a task or an executor was lost; repeating %d of %d shares", len(missing), adding.shares)
    raise CentralityError("the searching tasks keep dying; give the executors more memory, or lower graph.host_mb")


def _add(name: str, adding: Adding, shares: list[int], arrays: Arrays, task: int, _: int) -> Iterator[pa.Table]:
    memory = Memory(name if len(shares) > 1 else None, 8 * (adding.length + 2 * adding.shares))
    sums, begun, done = np.split(memory.content.view(np.float64), [adding.length, adding.length + adding.shares])
    try:
        begun[shares[task]] += 1
        adding.add(arrays, sums, memory.file, shares[task])
        done[shares[task]] = 1
    finally:
        is_last = memory.leave()
    if is_last and (begun == done).all():
        inside = np.flatnonzero(done).tolist()
        marks = {"pool": uuid.uuid4().hex, "shares": " ".join(map(str, inside))}
        for table in adding.hand_in(arrays, sums, inside):
            for column, mark in marks.items():
                table = table.append_column(column, pa.repeat(mark, len(table)))
            yield table
