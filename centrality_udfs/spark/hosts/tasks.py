"""Runs functions on whole stored arrays in tasks. The tasks of one host map one copy."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql.types import StructType

from centrality_udfs.spark.arrow.frame import ArrowFrame, Batches, Step, numbered, partition
from centrality_udfs.spark.arrow.shuffle import chunks
from centrality_udfs.spark.frames import BATCH_ROWS, Arrays, collect_arrays, is_connect, is_local, struct_of
from centrality_udfs.spark.hosts import arrays
from centrality_udfs.spark.hosts.arrays import Piece, Stored
from centrality_udfs.spark.hosts.memory import Memory
from centrality_udfs.spark.workspace import Workspace

# One task's work: from the arrays, its number and the number of tasks, to rows.
Solve = Callable[[Arrays, int, int], Iterable[pa.Table]]
Inputs = Mapping[str, Stored]
Answer = TypeVar("Answer")
# On one machine, a single task on no more than this is done at once, and spares Spark a job.
SMALL_BYTES = 8 << 20
# On a cluster each task reads all of its arrays, so more tasks would mostly wait for the storage.
_MOST_READERS = 32
_ANSWER = struct_of({"answer": "binary"})


def shares_disk(work: Workspace) -> bool:
    return is_local(work.spark)


def threads(spark: SparkSession) -> int | None:
    """For a task that runs alone, and so may use its executor's cores. None is all of the machine's."""
    if is_connect(spark):
        return 1
    cores = spark.sparkContext.defaultParallelism if is_local(spark) else spark.conf.get("spark.executor.cores", None)
    return int(cores) if cores else None


def tasks_for(work: Workspace, pieces: int) -> int:
    return max(1, min(pieces, work.slots, _MOST_READERS))


def rows(
    work: Workspace, inputs: Inputs, solve: Solve, schema: StructType, tasks: int = 1, at_once: int = 0
) -> ArrowFrame:
    """What the tasks give. With `at_once`, no more of them than that work on a host at a time."""
    if shares_disk(work):
        small = tasks == 1 and sum(each.size for each in set(inputs.values())) <= SMALL_BYTES
        step = partial(_with_files, arrays.mapping(inputs), solve, tasks)
        return replace(numbered(work.spark, tasks, tasks, step, small), schema=schema)
    transfer = arrays.Transfer(inputs)
    # A Cartesian product streams its left side, and here reads it once for each task. Nothing is broadcast.
    each_all = (
        transfer.rows(inputs).hint("shuffle_replicate_nl").crossJoin(work.spark.range(tasks, numPartitions=tasks))
    )
    return ArrowFrame(each_all, partial(_with_rows, uuid.uuid4().hex, transfer, solve, tasks, at_once), schema)


def answers(
    work: Workspace, inputs: Inputs, ask: Callable[[Arrays, int, int], Answer], tasks: int = 1, at_once: int = 0
) -> list[Answer]:
    """Something small from each task, on the driver."""
    found = rows(work, inputs, partial(_pickled, ask), _ANSWER, tasks, at_once).collect()
    return [pickle.loads(row["answer"]) for row in found]


def answer(work: Workspace, inputs: Inputs, ask: Callable[[Arrays], Answer]) -> Answer:
    return answers(work, inputs, lambda given, *_: ask(given))[0]


def make(
    work: Workspace, inputs: Inputs, build: Callable[[Arrays, int, int], Mapping[str, np.ndarray]], pieces: int = 1
) -> dict[str, Stored]:
    """New arrays. `build` gives their parts for one piece, from its number and the number of pieces."""
    tasks, keep = tasks_for(work, pieces), _keeper(work)

    def solve(given: Arrays, task: int, _: int) -> Iterator[pa.Table]:
        return keep((piece, build(given, piece, pieces)) for piece in range(task, pieces, tasks))

    return _kept(work, rows(work, inputs, solve, arrays.FILES if shares_disk(work) else arrays.ROWS, tasks))


def store(work: Workspace, table: ArrowFrame, count: int) -> dict[str, Stored]:
    """Each column of numbers as an array, all in the same order. There are from 1 up to `count` rows."""
    if shares_disk(work) and table.is_a_frame and 8 * count * len(table.source.columns) <= SMALL_BYTES:
        return make(work, {}, partial(_given, collect_arrays(table.source)))
    step, schema = partial(_columns, table.step, _keeper(work)), arrays.FILES if shares_disk(work) else arrays.ROWS
    return _kept(work, replace(table, step=step, schema=schema))


def tables(columns: Mapping[str, Any]) -> Iterator[pa.Table]:
    """For a `Solve` to give."""
    whole = pa.table(dict(columns))
    return (whole.slice(start, 8 * BATCH_ROWS) for start in range(0, len(whole), 8 * BATCH_ROWS))


def _keeper(work: Workspace) -> Callable[[Iterable[Piece]], Iterator[pa.Table]]:
    return partial(arrays.as_files, work.local_folder()) if shares_disk(work) else arrays.as_rows


def _kept(work: Workspace, parts: ArrowFrame) -> dict[str, Stored]:
    if shares_disk(work):
        return arrays.from_files(parts.collect())
    return arrays.from_rows(work.checkpoint(parts))


def _columns(step: Step, keep: Callable[[Iterable[Piece]], Iterator[pa.Table]], batches: Batches) -> Iterator[pa.Table]:
    return keep(
        (partition() << 32 | number, {name: table[name].to_numpy() for name in table.column_names})
        for number, table in enumerate(step(batches))
    )


def _given(columns: Arrays, *_: Any) -> Arrays:
    return columns


def _pickled(ask: Callable[[Arrays, int, int], Any], given: Arrays, task: int, tasks: int) -> Iterator[pa.Table]:
    yield pa.table({"answer": [pickle.dumps(ask(given, task, tasks))]})


def _with_files(mapped: Callable[[], Arrays], solve: Solve, tasks: int, numbers: Batches) -> Iterator[pa.Table]:
    for number in [number for batch in numbers for number in batch["id"].to_pylist()]:
        yield from chunks(solve(mapped(), number, tasks))


def _with_rows(
    name: str, transfer: arrays.Transfer, solve: Solve, tasks: int, at_once: int, batches: Batches
) -> Iterator[pa.Table]:
    """All tasks of a host write the same bytes to the same places, so none need wait for another."""
    memory, numbers = Memory(name, transfer.size), set()
    try:
        for batch in filter(len, batches):
            numbers.update(batch["id"].unique().to_pylist())
            transfer.receive(batch, memory.content)
        if at_once:
            memory.wait_for_turn(at_once)
        for number in sorted(numbers):
            yield from chunks(solve(transfer.arrays(memory.content), number, tasks))
    finally:
        memory.leave()
