"""What a step sees of its block inside a task: the arrays that it was given, its state, and its messages."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from centrality_udfs.engines.blocks import messages
from centrality_udfs.engines.blocks.messages import Message

DRIVER = -1
Derived = TypeVar("Derived")


class Given(Mapping[str, np.ndarray]):
    """The arrays of some messages, each read once. Those of one name are joined, in the order of their senders."""

    def __init__(self, parts: Sequence[Message]) -> None:
        self.parts, self._known = parts, dict[Hashable, Any]()

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._known:
            if not (found := [part[name] for part in self.parts if name in part]):
                raise KeyError(name)
            self._known[name] = found[0] if len(found) == 1 else np.concatenate(found)
        return self._known[name]

    def derived(self, make: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """`make(self, *arguments)`, once for all batches."""
        if (key := (make, arguments)) not in self._known:
            self._known[key] = make(self, *arguments)
        return self._known[key]

    def __contains__(self, name: object) -> bool:
        return any(name in part for part in self.parts)

    def __iter__(self) -> Iterator[str]:
        return iter({name: None for part in self.parts for name in part})

    def __len__(self) -> int:
        return len(list(iter(self)))


@dataclass(frozen=True)
class Turn:
    """One batch's turn on one block. `inbox` has what the step before sent it, in the order of the senders."""

    block: int
    batch: int
    given: Given
    inbox: Sequence[Message]
    _state: Path
    _packed: bool
    _post: Callable[[int, int, Mapping[str, Any]], None]

    def send(self, block: int, /, **arrays: Any) -> None:
        self._post(int(block), self.batch, arrays)

    def send_rows(self, blocks: np.ndarray, /, **columns: np.ndarray) -> None:
        """Each row to its block."""
        for block, rows in by_block(blocks):
            self.send(block, **{name: column[rows] for name, column in columns.items()})

    def answer(self, **arrays: Any) -> None:
        """Something small, for the driver."""
        self.send(DRIVER, **arrays)

    def load(self, name: str) -> np.ndarray:
        [message] = messages.read(self._file(name))
        return message[name]

    def save(self, **arrays: np.ndarray) -> None:
        for name, array in arrays.items():
            # Writing over the old pages is several times faster than getting new ones.
            with open(path := self._file(name), "r+b" if path.exists() else "wb") as file:
                file.truncate(messages.write(file, self.block, self.batch, {name: array}, self._packed))

    def drop(self, *names: str) -> None:
        for name in names:
            self._file(name).unlink(missing_ok=True)

    def saved(self) -> list[str]:
        return [path.suffix[1:] for path in self._state.glob(f"{self.batch}.*")]

    def _file(self, name: str) -> Path:
        return self._state / f"{self.batch}.{name}"


def by_block(blocks: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each block that occurs, and its places."""
    counts = np.bincount(blocks)
    order, ends = np.argsort(blocks.astype(np.min_scalar_type(len(counts))), kind="stable"), np.cumsum(counts)
    for block in np.flatnonzero(counts).tolist():
        yield block, order[ends[block] - counts[block] : ends[block]]
