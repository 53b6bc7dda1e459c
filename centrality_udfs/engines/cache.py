"""An executor's folder of arrays, and the rows of bytes in which they get there. This runs inside tasks."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.runtime.native.columns import labels
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.workers import worker_folder

# The `bytes` belong `at` a place in a `file`, or with -1 at its end. Rows are small, as Spark batches by number.
ROWS = struct_of({"file": "string", "at": "long", "bytes": "binary"})
# Spark calls no function for a partition without rows, so every task gets this row, which belongs to no file.
BLANK_ROW = ("'' as file", "id as at", "binary('') as bytes")
TABLE, MISSING = "table", "this executor lacks the graph"
_ROW_BYTES, _BATCH_BYTES = 1 << 10, 16 << 20


@contextmanager
def opened(name: str, rows: Iterable[pa.RecordBatch] = (), alone: bool = False) -> Iterator[tuple[Path, Path]]:
    """Gives the folder of this name, with the files of `rows` in it, and a private one for the task.

    Without a name, nothing outlasts the task. Should Spark place two tasks that work `alone` on one executor, the
    second waits, as there is memory for one.
    """
    folder = Path(worker_folder(), name)
    folder.mkdir(0o700, exist_ok=True)
    lock = locked(folder / "lock") if name and alone else nullcontext()
    with tempfile.TemporaryDirectory(dir=folder) as private, lock:
        folders = (folder if name else Path(private)), Path(private)
        _receive(rows, *folders)
        yield folders


@contextmanager
def locked(path: Path) -> Iterator[None]:
    import fcntl

    with open(path, "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _receive(batches: Iterable[pa.RecordBatch], folder: Path, private: Path) -> None:
    """Rows that continue each other are written at once. Arrays enter the folder only when they are whole."""
    for batch in filter(len, batches):
        cells = batch["bytes"].cast(pa.large_binary())
        files, at = batch["file"].dictionary_encode(), batch["at"].to_numpy()
        ends = np.frombuffer(cells.buffers()[1], np.int64, len(cells) + 1, 8 * cells.offset)
        breaks = (np.diff(files.indices) != 0) | (np.diff(at) != np.where(at[1:] >= 0, np.diff(ends)[:-1], 0))
        for first, stop in pairwise([0, *np.flatnonzero(breaks) + 1, len(cells)]):
            if name := files[first].as_py():
                path = private / "new" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                with open(path, "r+b" if path.exists() else "wb") as file:
                    file.seek(max(at[first], 0), os.SEEK_SET if at[first] >= 0 else os.SEEK_END)
                    file.write(cells.buffers()[2][ends[first] : ends[stop]])
    for new in filter(Path.is_dir, private.glob("new/*")):
        with suppress(OSError):  # another task was first
            new.rename(folder / new.name)


def mapped(folder: Path, keys: Iterable[str]) -> Arrays:
    if not all((folder / key).exists() for key in keys):
        raise LookupError(MISSING)
    return {path.stem: np.asarray(np.load(path, "r")) for key in keys for path in (folder / key).iterdir()}


def save(key: str, arrays: Mapping[str, np.ndarray], folder: Path, private: Path) -> Iterator[pa.Table]:
    """Keeps the arrays in the folder, and gives their ROWS."""
    made = private / f"{key}.new"
    made.mkdir()
    for name, array in arrays.items():
        np.save(made / name, array)
        yield from read_as_rows(made / f"{name}.npy", key, _BATCH_BYTES)
    shutil.rmtree(folder / key, ignore_errors=True)
    made.rename(folder / key)


def read_as_rows(path: Path, folder: str, size: int) -> Iterator[pa.Table]:
    """Gives the ROWS that put a copy of this file into `folder`, in tables of `size` bytes."""
    with open(path, "rb") as file:
        while content := file.read(size):
            yield file_rows(f"{folder}/{path.name}", content, file.tell() - len(content))


def table_rows(record: np.dtype, table: pa.Table) -> pa.Table:
    """Gives ROWS of whole records, which may arrive in any order."""
    records = np.rec.fromarrays([column.to_numpy() for column in table.columns], record)
    return file_rows(TABLE, records.tobytes(), None, _ROW_BYTES // record.itemsize * record.itemsize)


def table_columns(record: np.dtype, private: Path) -> Arrays:
    path = private / "new" / TABLE
    records = np.memmap(path, record, "r") if path.exists() else np.zeros(0, record)
    return {name: np.asarray(records[name]) for name in record.names or ()}


def blank_frame(spark: SparkSession) -> DataFrame:
    """One `BLANK_ROW`, so that a task is given a row even if it needs no file."""
    return spark.range(1, numPartitions=1).selectExpr(*BLANK_ROW)


def file_rows(file: str, content: bytes, start: int | None, step: int = _ROW_BYTES) -> pa.Table:
    at = np.arange(0, len(content), step)
    buffers = [None, pa.py_buffer(np.append(at, len(content)).astype(np.int32)), pa.py_buffer(content)]
    places = np.full(len(at), -1) if start is None else start + at
    return pa.table(
        [labels(np.zeros_like(at), file), places, pa.Array.from_buffers(pa.binary(), len(at), buffers)], ROWS.names
    )
