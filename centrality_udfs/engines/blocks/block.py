"""What a step sees of its block inside a task: the program's input arrays, its own state, and its messages."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from centrality_udfs.engines.blocks import messages
from centrality_udfs.engines.blocks.messages import Message

DRIVER = -1  # in the place of a block's number
Derived = TypeVar("Derived")
Send = Callable[[int, int, Mapping[str, Any]], None]  # takes the receiving block, the batch and the arrays


class Inputs(Mapping[str, np.ndarray]):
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


class Block(Inputs):
    """A block in one superstep. The step is called once for each batch, with `batch` and `inbox` set for it.

    `inbox` has the messages of the superstep before, in the order of their senders. The arrays that the batches leave
    in `combined` are sent to the block itself after the last of them, as by Pregel's combiner.
    """

    batch: int
    inbox: Sequence[Message]

    def __init__(self, number: int, inputs: Inputs, state: Path, packed: bool, send: Send) -> None:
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
        [message] = messages.read(self._file(name))
        return message[name]

    def save(self, **arrays: np.ndarray) -> None:
        for name, array in arrays.items():
            path = self._file(name)
            with open(path, "r+b" if path.exists() else "wb") as file:  # old pages are much faster than new ones
                file.truncate(messages.write(file, self.number, self.batch, {name: array}, self._packed))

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
