"""How arrays are kept: on one machine as files that tasks map, elsewhere as rows in Spark's storage."""

import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.spark.frames import Arrays, struct_of, union_all
from centrality_udfs.spark.workspace import Workspace

# A piece has its number, and a part of each array. The arrays are their parts in the order of those numbers.
Piece = tuple[int, Mapping[str, np.ndarray]]
FILES = struct_of({"name": "string", "kind": "string", "piece": "long", "path": "string"})
ROWS = struct_of({"name": "string", "kind": "string", "piece": "long", "at": "long", "bytes": "binary"})
# Spark batches rows by their number, so each is small.
_ROW_BYTES, _TABLE_BYTES = 1 << 10, 16 << 20


@dataclass(frozen=True, eq=False)
class Stored:
    """One array of `size` bytes. It is in the file `path`, or under `name` in `rows`, where each piece `starts`."""

    kind: str
    size: int
    path: str = ""
    rows: DataFrame | None = None
    name: str = ""
    starts: Mapping[int, int] | None = None


def as_files(folder: str, pieces: Iterable[Piece]) -> Iterator[pa.Table]:
    """Writes each part, and gives FILES."""
    for piece, parts in pieces:
        for name, part in parts.items():
            part.tofile(path := f"{folder}/{uuid.uuid4().hex}")
            yield pa.table([[name], [part.dtype.str], [piece], [path]], FILES.names)


def from_files(files: list[dict]) -> dict[str, Stored]:
    stored = {}
    for name in {file["name"] for file in files}:
        first, *rest = sorted((file for file in files if file["name"] == name), key=lambda file: file["piece"])
        with open(first["path"], "ab") as whole:
            for file in rest:
                with open(file["path"], "rb") as part:
                    shutil.copyfileobj(part, whole, 1 << 20)
                os.remove(file["path"])
            stored[name] = Stored(first["kind"], whole.tell(), first["path"])
    return stored


def as_rows(pieces: Iterable[Piece]) -> Iterator[pa.Table]:
    """ROWS. Even an empty part has one."""
    for piece, parts in pieces:
        for name, part in parts.items():
            content = np.ascontiguousarray(part).view(np.uint8)
            for start in range(0, max(len(content), 1), _TABLE_BYTES):
                some = content[start : start + _TABLE_BYTES]
                at = np.arange(0, max(len(some), 1), _ROW_BYTES)
                buffers = [None, pa.py_buffer(np.append(at, len(some)).astype(np.int32)), pa.py_buffer(some)]
                same = [pa.repeat(value, len(at)) for value in (name, part.dtype.str, int(piece))]
                yield pa.table([*same, start + at, pa.Array.from_buffers(pa.binary(), len(at), buffers)], ROWS.names)


def from_rows(rows: DataFrame) -> dict[str, Stored]:
    parts = rows.groupBy("name", "piece", "kind").agg((F.max("at") + F.length(F.max_by("bytes", "at"))).alias("size"))
    stored, found = {}, sorted(parts.collect())
    for name in {part["name"] for part in found}:
        own = [part for part in found if part["name"] == name]
        *starts, size = accumulate((part["size"] for part in own), initial=0)
        places = {part["piece"]: start for part, start in zip(own, starts, strict=True)}
        stored[name] = Stored(own[0]["kind"], size, rows=rows, name=name, starts=places)
    return stored


def release(work: Workspace, *made: Mapping[str, Stored]) -> None:
    """Frees arrays that nothing will read again, with all that were made together with them."""
    for each in {each for arrays in made for each in arrays.values()}:
        if each.rows is None:
            os.remove(each.path)
        else:
            work.release(each.rows)


def mapping(arrays: Mapping[str, Stored]) -> Callable[[], Arrays]:
    """For a task on the driver's machine."""
    return partial(_mapped, {name: (each.path, each.kind, each.size) for name, each in arrays.items()})


def _mapped(files: Mapping[str, tuple[str, str, int]]) -> Arrays:
    maps = {path: np.memmap(path, mode="r") if size else b"" for path, _, size in files.values()}
    return {name: np.frombuffer(maps[path], kind) for name, (path, kind, _) in files.items()}


class Transfer:
    """The way of stored rows into one block of memory of `size` bytes. One array under two names is sent once."""

    def __init__(self, arrays: Mapping[str, Stored]) -> None:
        distinct = list(dict.fromkeys(arrays.values()))
        *offsets, self.size = accumulate((each.size + -each.size % 64 for each in distinct), initial=0)
        offset = dict(zip(distinct, offsets, strict=True))
        self._starts = {offset[each]: each.starts or {} for each in distinct if each.size}
        self._places = {name: (offset[each], each.size, each.kind) for name, each in arrays.items()}

    def rows(self, arrays: Mapping[str, Stored]) -> DataFrame:
        """offset, piece, at and bytes, in one partition."""
        return union_all(
            [
                each.rows.filter(F.col("name") == each.name).selectExpr(f"{offset}L as offset", "piece", "at", "bytes")
                for each, offset in {each: self._places[name][0] for name, each in arrays.items()}.items()
                if each.rows is not None and each.size
            ]
        ).coalesce(1)

    def receive(self, batch: pa.RecordBatch, memory: np.ndarray) -> None:
        offset, piece, at = (batch[name].to_numpy() for name in ("offset", "piece", "at"))
        cells = batch["bytes"].cast(pa.large_binary())
        ends = np.frombuffer(cells.buffers()[1], np.int64, len(cells) + 1, 8 * cells.offset)
        content = np.frombuffer(cells.buffers()[2] or b"", np.uint8)
        breaks = (np.diff(offset) != 0) | (np.diff(piece) != 0) | (np.diff(at) != np.diff(ends)[:-1])
        firsts = [0, *np.flatnonzero(breaks) + 1]
        for first, stop in zip(firsts, [*firsts[1:], len(cells)], strict=True):
            start = offset[first] + self._starts[offset[first]][piece[first]] + at[first]
            memory[start : start + ends[stop] - ends[first]] = content[ends[first] : ends[stop]]

    def arrays(self, memory: np.ndarray) -> Arrays:
        content = memory.data.toreadonly()
        return {name: np.frombuffer(content[at : at + size], kind) for name, (at, size, kind) in self._places.items()}
