"""Reads a run's tables piece by piece, which needs no Spark."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import TypeVar

import pyarrow as pa

from centrality_udfs.folder.contents import Wanted, file_pieces
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.stored_table import in_threads, is_for_tasks
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import quoted

Result = TypeVar("Result")


def read_batches(run: Run, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
    """The table in pieces. There is at least one, though it may be empty."""
    return chain.from_iterable(_by_file(run, name, columns, None))


def scan(
    run: Run, name: str, columns: list[str] | None, ask: Callable[[pa.Table], Result], wanted: Wanted = None
) -> Iterator[Result]:
    """The result of `ask` for each piece. A large table is shared out to Spark's tasks, if there are many cores."""
    store = run.store
    files = _by_file(run, name, columns, wanted)
    empty = next(files[0])
    yield ask(empty)
    if is_for_tasks(store.spark, store.checked(run.id, run.locate(name)[0])):
        rows = ArrowFrame.of_any(run.table(name).select(*map(quoted, empty.column_names)))
        yield from rows.collect(lambda piece: ask(piece.cast(empty.schema)))
    else:
        for found in in_threads(store.files, lambda pieces: list(map(ask, filter(len, pieces))), files):
            yield from found


def _by_file(run: Run, name: str, columns: list[str] | None, wanted: Wanted) -> list[Iterator[pa.Table]]:
    table, view = run.locate(name)
    parts = run.store.checked(run.id, table)
    return [file_pieces(run.store.files, f"{run.path}/{table}/{part}", columns, view, wanted) for part in parts]
