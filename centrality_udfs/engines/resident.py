"""The runner for a graph whose tables fit one executor. They stay there, and pass through no JVM between two steps.

A table is a plan: the functions that make it from tables that were sent, and from the graph's arrays. A task carries
out the plan when the driver asks for something, and keeps each checkpoint on the way as a file. An executor that lacks
those files makes them again. The searches are still shared out to all executors, and PCC to all tasks.
"""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema

from centrality_udfs.engines import cache
from centrality_udfs.engines.budget import Budget, table_bytes
from centrality_udfs.engines.executors import Job, OnExecutors, OnSpark, Stored
from centrality_udfs.engines.kernels.batches import Share
from centrality_udfs.engines.runner import ALL_CORES, Runner, Tasks, degrees_of, with_columns_of
from centrality_udfs.runtime.rows import Change, LocalRows, Result, Rows, schema_of, tables_from
from centrality_udfs.runtime.spark.arrow import PICKLES, ArrowFrame, pickled, unpickled
from centrality_udfs.runtime.spark.frames import Arrays, arrow_schema
from centrality_udfs.runtime.spark.rows import RowsInTasks
from centrality_udfs.runtime.spark.shuffle import CHUNK_BYTES
from centrality_udfs.runtime.spark.workspace import Workspace

_MOST_BYTES_IN_A_PLAN = 1 << 19


class Step(NamedTuple):
    """`function` gets the executor's folder and the tables of the steps `inputs`. A `kept` result becomes a file."""

    function: Callable[..., pa.Table]
    inputs: tuple[str, ...] = ()
    kept: bool = False


Plan = dict[str, Step]


class ResidentRows(RowsInTasks):
    """The result of the step `key` of the `plan`, which reads what it `needs`."""

    def __init__(
        self, runner: "OnOneExecutor", schema: pa.Schema, step: Step, inputs: Sequence["ResidentRows"], *needs: Stored
    ) -> None:
        self.runner, self.schema, self.key = runner, schema, uuid.uuid4().hex[:12]
        self.plan: Plan = {key: each for rows in inputs for key, each in rows.plan.items()}
        self.plan[self.key] = step._replace(inputs=tuple(rows.key for rows in inputs))
        self.needs: list[Stored] = list(dict.fromkeys([*needs, *(each for rows in inputs for each in rows.needs)]))

    def map(self, change: Change, schema: pa.Schema | None = None) -> Rows:
        return self.by_key((), change, schema)

    def by_key(
        self, keys: Sequence[str], change: Change, schema: pa.Schema | None = None, *others: Rows, tasks: int = 0
    ) -> Rows:
        inputs = [self, *map(self.take, others)]
        schema = schema or schema_of(change, [each.schema for each in inputs])
        return ResidentRows(self.runner, schema, Step(partial(_changed, change, schema)), inputs)

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        return self._tasks().run(partial(_asked, self.plan, self.key, ask), PICKLES, unpickled)

    def union(self, *others: Rows) -> Rows:
        return ResidentRows(
            self.runner, self.schema, Step(partial(_united, self.schema)), [self, *map(self.take, others)]
        )

    def take(self, other: Rows | pa.Table) -> "ResidentRows":
        return self.runner.take(other)

    def checkpoint(self) -> Rows:
        """It is computed when it is first needed."""
        if self.plan[self.key].kept:
            return self
        return ResidentRows(self.runner, self.schema, Step(lambda _, table: table, kept=True), [self])

    def send(self, finish: Callable[[DataFrame | ArrowFrame], Result]) -> Result:
        return self._tasks().run(partial(_in_pieces, self.plan, self.key), from_arrow_schema(self.schema), finish)

    def _tasks(self) -> OnExecutors:
        return OnExecutors(self.runner.work, unmapped=self.needs)


@dataclass
class _ResidentTasks(OnExecutors):
    """Tasks whose results stay with the executor if there is just one. `resident` are their tables."""

    runner: Any = None
    resident: Sequence[ResidentRows] = ()

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: pa.Schema,
        then: Callable[[Rows], Rows] = lambda rows: rows,
        in_many_tasks: bool = False,
    ) -> Rows:
        executors = self.chosen()
        if in_many_tasks or len(executors) > 1:
            return self.runner.take(super().rows(solve, schema, then)).checkpoint()
        threads = min(executors[0].cores, self.threads)
        step = Step(partial(_solved, solve, schema, [each.key for each in self.stored], Share(0, threads, threads)))
        rows = then(ResidentRows(self.runner, schema, step, self.resident, *self.stored)).checkpoint()
        if self.cores > 1:  # a search, whose progress is shown now
            rows.collect(len)
        return rows

    def run(self, job: Job, schema: Any, finish: Callable[[ArrowFrame], Result]) -> Result:
        plan = {key: step for rows in self.resident for key, step in rows.plan.items()}
        return super().run(partial(_with_tables, job, plan, [rows.key for rows in self.resident]), schema, finish)


class OnOneExecutor(OnSpark):
    def __init__(self, work: Workspace) -> None:
        super().__init__(work)
        self._taken: dict[Rows, ResidentRows] = {}

    def suited_to(self, budget: Budget, nodes: int, edges: int) -> Runner:
        return self if budget.held and table_bytes(nodes, edges) <= budget.host else OnSpark(self.work)

    def take(self, rows: Rows | pa.Table) -> ResidentRows:
        if isinstance(rows, ResidentRows):
            return rows
        if not isinstance(rows, RowsInTasks):
            table = rows.table() if isinstance(rows, Rows) else rows
            if table.nbytes <= _MOST_BYTES_IN_A_PLAN:
                return ResidentRows(self, table.schema, Step(lambda _: table), [])
            rows = super().take(table)
        if rows not in self._taken:
            [self._taken[rows]] = self.gathered(rows, _itself)
        return self._taken[rows]

    def gathered(self, rows: Rows, *changes: Change) -> list[Any]:
        """Spark's tasks apply the changes in one pass, and send each result as an Arrow file."""
        if isinstance(rows, ResidentRows) or not isinstance(rows, RowsInTasks):
            return super().gathered(rows, *changes)
        key, schemas = uuid.uuid4().hex[:8], [schema_of(change, [rows.schema]) for change in changes]
        files = rows.map(partial(_as_files, key, changes), arrow_schema(cache.ROWS))
        mark = cache.blank_frame(self.work.spark)  # in case there are no rows
        sent = Stored(
            key, self.work.frame(files).repartition(1).union(mark.withColumn("file", F.lit(f"{key}/_"))), set()
        )
        steps = (Step(partial(_received, key, number, schema)) for number, schema in enumerate(schemas))
        return [ResidentRows(self, schema, step, [], sent) for schema, step in zip(schemas, steps, strict=True)]

    def tasks(
        self, stored: Sequence[Any] = (), tables: Sequence[Rows] = (), cores: int = 1, threads: int = ALL_CORES
    ) -> Tasks:
        resident = list(map(self.take, tables))
        needs = list(dict.fromkeys(each for rows in resident for each in rows.needs))
        return _ResidentTasks(
            self.work, stored, (), 1 if tables else cores, threads, needs, runner=self, resident=resident
        )

    def degrees(self, nodes: Rows, edges: Rows, directed: bool) -> Rows:
        return nodes.select("id").by_key((), partial(degrees_of, directed), None, edges).checkpoint()


def _itself(table: pa.Table) -> pa.Table:
    return table


def _value(plan: Plan, folder: Path, known: dict[str, pa.Table], key: str) -> pa.Table:
    """The table of a step. `known` are the checkpoints that this task has opened."""
    step, path = plan[key], folder / f"{key}.arrow"
    if key in known:
        return known[key]
    if not (step.kept and path.exists()):
        table = step.function(folder, *(_value(plan, folder, known, each) for each in step.inputs))
        if not step.kept:
            return table
        with pa.ipc.new_stream(f"{path}.new", table.schema) as file:
            file.write_table(table.combine_chunks())
        os.rename(f"{path}.new", path)
    known[key] = _mapped(path)
    return known[key]


def _mapped(path: Path) -> pa.Table:
    return pa.ipc.open_stream(pa.memory_map(str(path))).read_all()


def _changed(change: Change, schema: pa.Schema, _: Path, table: pa.Table, *others: pa.Table) -> pa.Table:
    return LocalRows(table).by_key((), change, schema, *map(LocalRows, others)).table()


def _united(schema: pa.Schema, _: Path, *tables: pa.Table) -> pa.Table:
    return LocalRows.of(tables, schema).table()


def _solved(
    solve: Callable, schema: pa.Schema, keys: list[str], share: Share, folder: Path, *tables: pa.Table
) -> pa.Table:
    return LocalRows.of(solve(with_columns_of(cache.mapped(folder, keys), tables), share), schema).table()


def _with_tables(
    job: Job, plan: Plan, keys: list[str], arrays: Arrays, share: Share, folders: tuple[Path, Path]
) -> Iterable[pa.Table]:
    tables = list(map(partial(_value, plan, folders[0], {}), keys))
    return job(with_columns_of(arrays, tables), share, folders)


def _asked(plan: Plan, key: str, ask: Callable, _: Arrays, share: Share, folders: tuple[Path, Path]) -> list[pa.Table]:
    table = _value(plan, folders[0], {}, key)
    return [pickled(ask(table))] if len(table) else []


def _in_pieces(plan: Plan, key: str, arrays: Arrays, share: Share, folders: tuple[Path, Path]) -> Iterator[pa.Table]:
    table = _value(plan, folders[0], {}, key)
    rows = 1 + len(table) // (1 + table.nbytes // CHUNK_BYTES)
    return (table.slice(start, rows) for start in range(0, len(table), rows))


def _as_files(key: str, changes: Sequence[Change], piece: pa.Table) -> Iterator[pa.Table]:
    for number, change in enumerate(changes):
        for table in tables_from(change(piece)):
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema) as file:
                file.write_table(table)
            yield cache.file_rows(f"{key}/{number}-{uuid.uuid4().hex}", sink.getvalue().to_pybytes(), 0)


def _received(key: str, number: int, schema: pa.Schema, folder: Path) -> pa.Table:
    if not (folder / key).exists():
        raise LookupError(cache.MISSING)
    return LocalRows.of(map(_mapped, (folder / key).glob(f"{number}-*")), schema).table()
