"""Where the work on a network is done: in this process, or in Spark's tasks. Nothing above the engines differs."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.engines.budget import Budget
from centrality_udfs.engines.kernels.batches import Share, reporting_to
from centrality_udfs.runtime import progress
from centrality_udfs.runtime.native.compiled import read_only
from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.rows import Change, Columns, LocalRows, Rows
from centrality_udfs.runtime.spark.frames import Arrays
from centrality_udfs.runtime.spark.resources import Memory

Result = TypeVar("Result")
ALL_CORES = 1 << 16


class Tasks(Protocol):
    """Runs a function on whole arrays, with threads. It gets the arrays, and its `Share` of the threads."""

    used: set[str]

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: pa.Schema,
        then: Callable[[Rows], Rows] = ...,
        in_many_tasks: bool = False,
    ) -> Rows:
        """A checkpoint of what `then` makes of all tasks' tables. If that is much work, it is done `in_many_tasks`."""

    def answers(self, ask: Callable[[Arrays, Share], Result]) -> list[Result]:
        """Something small from each task."""

    def make(self, build: Callable[[Arrays, Share], Mapping[str, np.ndarray]]) -> Any:
        """New arrays, which later tasks can be given as `stored`."""


class Runner(ABC):
    """`work` takes the warnings and the timings. So many `slots` work at once."""

    work: Work
    slots: int
    memory: Memory

    @abstractmethod
    def take(self, rows: Rows | pa.Table) -> Rows:
        """The rows, brought here."""

    def gathered(self, rows: Rows, *changes: Change) -> list[Rows]:
        """What each of the changes makes of the rows' pieces, brought here."""
        return list(map(self.take(rows).map, changes))

    def suited_to(self, budget: Budget, nodes: int, edges: int) -> "Runner":
        """This runner, unless the graph turns out to be too large for it."""
        return self

    @abstractmethod
    def tasks(
        self, stored: Sequence[Any] = (), tables: Sequence[Rows] = (), cores: int = 1, threads: int = ALL_CORES
    ) -> Tasks:
        """Tasks on the `stored` arrays and on the columns of `tables` of numbers, whose rows come in any order.

        There are as many tasks as it takes to have so many `cores`, with at most so many `threads` in each.
        """

    @abstractmethod
    def metered(self, what: str, total: float) -> AbstractContextManager[str]:
        """Shows the progress of searches that cover `total` nodes. Tasks report theirs to the file that it gives."""

    @abstractmethod
    def degrees(self, nodes: Rows, edges: Rows, directed: bool) -> Rows:
        """id, the weight of its `loop`, degree and strength; and if directed, their forms with in_ and out_.

        A loop counts once, in the total too, as in ORA.
        """


class InProcess(Runner):
    """It needs no Spark and no JVM."""

    def __init__(self, work: Work, cores: int, memory: Memory) -> None:
        self.work, self.slots, self.memory = work, cores, memory

    def take(self, rows: Rows | pa.Table) -> Rows:
        return LocalRows(rows.table() if isinstance(rows, Rows) else rows)

    def tasks(
        self, stored: Sequence[Any] = (), tables: Sequence[Rows] = (), cores: int = 1, threads: int = ALL_CORES
    ) -> Tasks:
        arrays = {name: array for each in stored for name, array in each.items()}
        threads = min(threads, self.slots)
        return _OneTask(with_columns_of(arrays, [each.table() for each in tables]), Share(0, threads, threads))

    @contextmanager
    def metered(self, what: str, total: float) -> Iterator[str]:
        pa.default_memory_pool().release_unused()  # the searches take much memory, and none of it from Arrow
        covered: list[int] = []
        with reporting_to(covered.append), progress.metered(what, lambda: sum(covered) / total):
            yield os.devnull

    def degrees(self, nodes: Rows, edges: Rows, directed: bool) -> Rows:
        return LocalRows(degrees_of(directed, nodes.select("id").table(), edges.table()))


def degrees_of(directed: bool, nodes: pa.Table, edges: pa.Table) -> pa.Table:
    """`Runner.degrees` of whole tables."""
    ids = nodes["id"].combine_chunks()
    src, dst = (pc.index_in(edges[end], ids).to_numpy() for end in ("src", "dst"))
    is_loop = src == dst

    def sums(values: np.ndarray) -> dict[str, np.ndarray]:
        out, loop, from_others = (
            np.bincount(end, part, len(ids)).astype(float)
            for end, part in ((src, values), (src, values * is_loop), (dst, values * ~is_loop))
        )
        return {"": out + from_others, "in_": from_others + loop, "out_": out, "loop": loop}

    counts, weights = sums(np.ones(len(src))), sums(edges["weight"].to_numpy())
    columns = {"id": ids, "loop": weights["loop"]}
    columns |= {f"{way}degree": counts[way].astype(np.int64) for way in directions(directed)}
    return pa.table(columns | {f"{way}strength": weights[way] for way in directions(directed)})


def with_columns_of(arrays: Arrays, tables: Sequence[pa.Table]) -> Arrays:
    """The arrays, and the tables' columns end to end. All are read-only, so that kernels are compiled for one type."""
    columns = Columns(LocalRows.of(tables, tables[0].schema).table()) if tables else {}
    return {name: read_only(array) for name, array in {**arrays, **columns}.items()}


def directions(directed: bool) -> tuple[str, ...]:
    """The prefixes of the degree columns. The one without a prefix is the total."""
    return ("", "in_", "out_") if directed else ("",)


class _OneTask:
    def __init__(self, arrays: Arrays, share: Share) -> None:
        self.arrays, self.share = arrays, share
        self.used: set[str] = set()

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: pa.Schema,
        then: Callable[[Rows], Rows] = lambda rows: rows,
        in_many_tasks: bool = False,
    ) -> Rows:
        return then(LocalRows.of(solve(self.arrays, self.share), schema))

    def answers(self, ask: Callable[[Arrays, Share], Result]) -> list[Result]:
        return [ask(self.arrays, self.share)]

    def make(self, build: Callable[[Arrays, Share], Mapping[str, np.ndarray]]) -> Mapping[str, np.ndarray]:
        return build(self.arrays, self.share)
