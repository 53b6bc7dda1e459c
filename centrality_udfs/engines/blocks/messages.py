"""Named arrays as records in a file. Messages, answers and a block's state all have this form."""

import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

_CODEC, _CACHE_LINE = "lz4", 64


class _Stored(NamedTuple):
    """Where an array's bytes lie. `narrow` is the type of a packed array's values, and empty for a plain one."""

    start: int
    dtype: str
    shape: list[int]
    narrow: str
    size: int


class Message(Mapping[str, np.ndarray]):
    """Arrays that the block `sender` sent for one `batch`. An array is read each time that it is asked for."""

    def __init__(self, opener: Callable[[], IO[bytes]], sender: int, batch: int, arrays: dict[str, _Stored]) -> None:
        self._opener, self.sender, self.batch, self._arrays = opener, sender, batch, arrays

    def __getitem__(self, name: str) -> np.ndarray:
        stored = self._arrays[name]
        content = _aligned(stored.size)
        with self._opener() as file:
            file.seek(stored.start)
            if file.readinto(content) != stored.size:  # type: ignore[attr-defined]
                raise OSError("a file in Spark's local folder is cut short; is that disk full?")
        if not stored.narrow:
            return content.view(stored.dtype).reshape(stored.shape)
        values = _aligned(math.prod(stored.shape) * np.dtype(stored.dtype).itemsize).view(stored.dtype)
        unpacked = pa.decompress(content, len(values) * np.dtype(stored.narrow).itemsize, _CODEC)
        values[:] = np.frombuffer(unpacked, stored.narrow)
        return values.reshape(stored.shape)

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


def write(file: IO[bytes], sender: int, batch: int, arrays: Mapping[str, Any], packed: bool = False) -> int:
    """Gives the bytes written. Packing pays for what travels through Spark."""
    described, contents = {}, list[Any]()
    for name, value in arrays.items():
        array = np.asarray(value, order="C")
        values = _narrowed(array) if packed else array
        content = values.reshape(-1).view(np.uint8)
        contents.append(pa.compress(content, _CODEC) if packed else content)
        described[name] = array.dtype.str, array.shape, values.dtype.str if packed else "", len(contents[-1])
    header = json.dumps([int(sender), int(batch), described]).encode()
    return file.write(len(header).to_bytes(4, "little") + header) + sum(map(file.write, contents))


def read(source: Path | bytes) -> Iterator[Message]:
    opener: Any = partial(open, source, "rb") if isinstance(source, Path) else partial(io.BytesIO, source)
    with opener() as file:
        while length := int.from_bytes(file.read(4), "little"):
            sender, batch, described = json.loads(file.read(length))
            arrays, start = {}, file.tell()
            for name, fields in described.items():
                arrays[name] = _Stored(start, *fields)
                start += arrays[name].size
            file.seek(start)
            yield Message(opener, sender, batch, arrays)


def as_pandas(parts: Iterable[Message]) -> pd.DataFrame:
    """Gives the arrays of all the messages as the columns of one table."""
    return pd.concat(pd.DataFrame(dict(part)) for part in parts)


def _aligned(size: int) -> np.ndarray:
    """Gives bytes in which a node's eight lanes share a cache line."""
    spare = np.empty(size + _CACHE_LINE, np.uint8)
    return spare[-spare.ctypes.data % _CACHE_LINE :][:size]


def _narrowed(array: np.ndarray) -> np.ndarray:
    """Hops and counts are held as doubles, but need half the bytes. Nothing is ever rounded."""
    if array.dtype != np.float64:
        return array
    with np.errstate(over="ignore"):
        for values in (array.reshape(-1)[:: array.size // 256 + 1], array):  # a sample first
            single = values.astype(np.float32)
            if not np.array_equal(single, values):
                return array
    return single
