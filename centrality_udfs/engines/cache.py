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

from centrality_udfs.runtime.native.columns import labels
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.workers import local_folder

# The `bytes` belong `at` a place in a `file`, or with -1 at its end. They are few, as Spark batches rows by number.
ROWS = struct_of({"file": "string", "at": "long", "bytes": "binary"})
TABLE, MISSING = "table", "this executor lacks the graph"
_ROW_BYTES, _BATCH_BYTES = 1 << 10, 16 << 20


@contextmanager
def opened(name: str, alone: bool = True) -> Iterator[tuple[Path, Path]]:
    """The folder of this name, and one for the task alone. Without a name, nothing outlasts the task.

    Should Spark place two tasks that work `alone` on one executor, the second waits, as there is memory for one.
    """
    (kept := Path(local_folder(), name)).mkdir(0o700, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept) as own, locked(kept / "lock") if name and alone else nullcontext():
        yield (kept if name else Path(own)), Path(own)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    import fcntl

    with open(path, "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def receive(batches: Iterable[pa.RecordBatch], kept: Path, own: Path) -> None:
    """Arrays are kept only once they are whole."""
    for batch in filter(len, batches):
        cells = batch["bytes"].cast(pa.large_binary())
        files, at = batch["file"].dictionary_encode(), batch["at"].to_numpy()
        ends = np.frombuffer(cells.buffers()[1], np.int64, len(cells) + 1, 8 * cells.offset)
        breaks = (np.diff(files.indices) != 0) | (np.diff(at) != np.diff(ends)[:-1] * (at[1:] >= 0))
        for first, stop in pairwise([0, *np.flatnonzero(breaks) + 1, len(cells)]):
            if name := files[first].as_py():
                (path := own / "new" / name).parent.mkdir(parents=True, exist_ok=True)
                with open(path, "r+b" if path.exists() else "wb") as file:
                    file.seek(*((at[first], os.SEEK_SET) if at[first] >= 0 else (0, os.SEEK_END)))
                    file.write(cells.buffers()[2][ends[first] : ends[stop]])
    for folder in filter(Path.is_dir, own.glob("new/*")):
        with suppress(OSError):  # another task was first
            folder.rename(kept / folder.name)


def mapped(kept: Path, keys: Iterable[str]) -> Arrays:
    if not all((kept / key).exists() for key in keys):
        raise LookupError(MISSING)
    return {path.stem: np.asarray(np.load(path, "r")) for key in keys for path in (kept / key).iterdir()}


def save(key: str, arrays: Mapping[str, np.ndarray], kept: Path, own: Path) -> Iterator[pa.Table]:
    """Keeps them, and gives their ROWS."""
    (made := own / f"{key}.new").mkdir()
    for name, array in arrays.items():
        np.save(made / name, array)
        with open(made / f"{name}.npy", "rb") as file:
            while content := file.read(_BATCH_BYTES):
                yield file_rows(f"{key}/{name}.npy", content, file.tell() - len(content))
    shutil.rmtree(kept / key, ignore_errors=True)
    made.rename(kept / key)


def file_rows(file: str, content: bytes, start: int) -> pa.Table:
    """ROWS of a part of a file, which is named with its folder."""
    return _rows(file, content, _ROW_BYTES, start)


def table_rows(record: np.dtype, table: pa.Table) -> pa.Table:
    """ROWS of whole records, which may arrive in any order."""
    records = np.rec.fromarrays([column.to_numpy() for column in table.columns], record)
    return _rows(TABLE, records.tobytes(), _ROW_BYTES // record.itemsize * record.itemsize)


def table_columns(record: np.dtype, own: Path) -> Arrays:
    records = np.memmap(path, record, "r") if (path := own / "new" / TABLE).exists() else np.zeros(0, record)
    return {name: np.asarray(records[name]) for name in record.names or ()}


def _rows(file: str, content: bytes, step: int, start: int | None = None) -> pa.Table:
    at = np.arange(0, len(content), step)
    buffers = [None, pa.py_buffer(np.append(at, len(content)).astype(np.int32)), pa.py_buffer(content)]
    places = np.full(len(at), -1) if start is None else start + at
    return pa.table([labels(0 * at, file), places, pa.Array.from_buffers(pa.binary(), len(at), buffers)], ROWS.names)
