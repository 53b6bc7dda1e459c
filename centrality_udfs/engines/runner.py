"""Where the work on a network is done: in this process, or in Spark's tasks. Nothing above the engines differs."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Protocol, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.engines.kernels.batches import Share, reporting_to
from centrality_udfs.runtime import progress
from centrality_udfs.runtime.native.compiled import read_only
from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.rows import Columns, LocalRows, Rows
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
    ) -> Rows:
        """A checkpoint of what `then` makes of all tasks' tables."""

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
        if tables:
            arrays |= Columns(self.take(tables[0]).union(*tables[1:]).table())
        threads = min(threads, self.slots)
        return _OneTask(arrays, Share(0, threads, threads))

    @contextmanager
    def metered(self, what: str, total: float) -> Iterator[str]:
        pa.default_memory_pool().release_unused()  # the searches take much memory, and none of it from Arrow
        covered: list[int] = []
        with reporting_to(covered.append), progress.metered(what, lambda: sum(covered) / total):
            yield os.devnull

    def degrees(self, nodes: Rows, edges: Rows, directed: bool) -> Rows:
        ids, edge = nodes.select("id").table()["id"].combine_chunks(), Columns(edges.table())
        src, dst = (pc.index_in(edge.table[end], ids).to_numpy() for end in ("src", "dst"))
        is_loop = src == dst

        def sums(values: np.ndarray) -> dict[str, np.ndarray]:
            out, loop = np.bincount(src, values, len(ids)), np.bincount(src, values * is_loop, len(ids))
            from_others = np.bincount(dst, values * ~is_loop, len(ids))
            return {"": out + from_others, "in_": from_others + loop, "out_": out, "loop": loop}

        counts, weights = sums(np.ones(len(src))), sums(edge["weight"])
        columns = {"id": ids, "loop": weights["loop"]}
        columns |= {f"{way}degree": counts[way].astype(np.int64) for way in directions(directed)}
        return LocalRows(pa.table(columns | {f"{way}strength": weights[way] for way in directions(directed)}))


def directions(directed: bool) -> tuple[str, ...]:
    """The prefixes of the degree columns. The one without a prefix is the total."""
    return ("", "in_", "out_") if directed else ("",)


class _OneTask:
    def __init__(self, arrays: Arrays, share: Share) -> None:
        # An executor's arrays are read-only too, so the kernels are compiled for one type.
        self.arrays, self.share = {name: read_only(array) for name, array in arrays.items()}, share
        self.used: set[str] = set()

    def rows(
        self,
        solve: Callable[[Arrays, Share], Iterable[pa.Table]],
        schema: pa.Schema,
        then: Callable[[Rows], Rows] = lambda rows: rows,
    ) -> Rows:
        return then(LocalRows.of(solve(self.arrays, self.share), schema))

    def answers(self, ask: Callable[[Arrays, Share], Result]) -> list[Result]:
        return [ask(self.arrays, self.share)]

    def make(self, build: Callable[[Arrays, Share], Mapping[str, np.ndarray]]) -> Mapping[str, np.ndarray]:
        return build(self.arrays, self.share)
