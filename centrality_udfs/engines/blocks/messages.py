"""Messages, which are named arrays in a file, and the `Block` through which a step reads and sends them."""

import io
import json
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

DRIVER = -1  # in the place of a block's number
Derived = TypeVar("Derived")
Send = Callable[[int, int, Mapping[str, Any]], None]  # takes the receiving block, the batch and the arrays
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


class BlockArrays(Mapping[str, np.ndarray]):
    """The arrays of some messages, each read once. Arrays of one name are joined in the order of their senders."""

    def __init__(self, parts: Sequence[Message]) -> None:
        self.parts = parts
        self._cache: dict[Hashable, Any] = {}

    @property
    def masters(self) -> int:
        """The number of nodes that have their master in this block. They come before the mirrors."""
        return int(self["masters"])

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._cache:
            found = [part[name] for part in self.parts if name in part]
            if not found:
                raise KeyError(name)
            self._cache[name] = found[0] if len(found) == 1 else np.concatenate(found)
        return self._cache[name]

    def derived(self, make: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """Gives `make(self, *arguments)`, which is computed once for all batches."""
        if (make, arguments) not in self._cache:
            self._cache[make, arguments] = make(self, *arguments)
        return self._cache[make, arguments]

    def __contains__(self, name: object) -> bool:
        return any(name in part for part in self.parts)

    def __iter__(self) -> Iterator[str]:
        return iter({name: None for part in self.parts for name in part})

    def __len__(self) -> int:
        return len(list(iter(self)))


class Block(BlockArrays):
    """A block in one superstep. The step is called once for each batch, with `batch` and `inbox` set for it.

    `inbox` has the messages of the superstep before, in the order of their senders. The arrays that the batches leave
    in `combined` are sent to the block itself after the last of them, as by Pregel's combiner.
    """

    batch: int
    inbox: Sequence[Message]

    def __init__(self, number: int, inputs: BlockArrays, state: Path, packed: bool, send: Send) -> None:
        self.parts, self._cache = inputs.parts, inputs._cache
        self.number, self._state, self._packed, self._send = number, state, packed, send
        self.combined: dict[str, np.ndarray] = {}

    def send(self, receiver: int, /, **arrays: Any) -> None:
        self._send(int(receiver), self.batch, arrays)

    def send_rows(self, receivers: np.ndarray, /, **columns: np.ndarray) -> None:
        """Sends each row to the block that `receivers` names for it."""
        for receiver, rows in rows_by_part(receivers):
            self.send(receiver, **{name: column[rows] for name, column in columns.items()})

    def answer(self, **arrays: Any) -> None:
        """Sends something small to the driver."""
        self.send(DRIVER, **arrays)

    def load(self, name: str) -> np.ndarray:
        [message] = read(self._file(name))
        return message[name]

    def save(self, **arrays: np.ndarray) -> None:
        for name, array in arrays.items():
            path = self._file(name)
            with open(path, "r+b" if path.exists() else "wb") as file:  # old pages are much faster than new ones
                file.truncate(write(file, self.number, self.batch, {name: array}, self._packed))

    def drop(self, *names: str) -> None:
        for name in names:
            self._file(name).unlink(missing_ok=True)

    def saved(self) -> list[str]:
        return [path.suffix[1:] for path in self._state.glob(f"{self.batch}.*")]

    def _file(self, name: str) -> Path:
        return self._state / f"{self.batch}.{name}"


def rows_by_part(part: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Gives each number that occurs in `part`, with the rows that have it."""
    counts = np.bincount(part)
    order = np.argsort(part.astype(np.min_scalar_type(len(counts))), kind="stable")
    ends = np.cumsum(counts)
    for number in np.flatnonzero(counts).tolist():
        yield number, order[ends[number] - counts[number] : ends[number]]
