"""A superstep inside a task: the folders of messages and state, and how they travel as rows.

An address stands for a block and a crew, which is a share of the batches. What is sent to it lies in the folder
KEY-ADDRESS, as a file for each sender. So does a program's state, under the program's key.
"""

import io
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext

from centrality_udfs.engines import cache
from centrality_udfs.engines.blocks import messages
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.turns import DRIVER, Given, Turn, by_block
from centrality_udfs.runtime.spark import arrow
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.shuffle import chunks

# As `cache.ROWS`. A task's last row has its `answers` instead: messages to the driver, which include its report.
ROWS = struct_of({"address": "long", "file": "string", "at": "long", "bytes": "binary", "answers": "binary"})
REPORT = -1  # in the place of a batch
_TABLE_BYTES = 8 << 20
Step = Callable[[Iterator[Turn]], None]  # gets the turns of one address


class Letters(NamedTuple):
    """The key of some messages, and the addresses that have any."""

    key: str = ""
    addresses: Collection[int] = ()


class Route(NamedTuple):
    """Where new messages go: under which `key`, to how many `crews`, and whether their files stay in the executor's
    `folder`, `by_path`. Without a folder, nothing outlasts a task."""

    key: str
    crews: int
    folder: str
    by_path: bool


class Superstep(NamedTuple):
    """`steps` has this one last, each with its inbox, after any earlier ones that are to be made up for. `done` is the
    number before them. If it `carries` the state, that leaves as rows too, under `state_address`. `tasks` has each
    task's addresses, and `ended` the keys of folders that may go."""

    program: str
    batches: int
    crews: int
    given: Sequence[Letters]
    steps: Sequence[tuple[Step, Letters]]
    done: int
    carries: bool
    tasks: Sequence[Sequence[int]]
    route: Route
    ended: Collection[str]


class Outbox:
    def __init__(self, route: Route, kept: Path, own: Path) -> None:
        self.route, self.root, self.answers = route, kept if route.by_path else own / "out", io.BytesIO()
        self.sizes, self.files = Counter[int](), dict[Path, int]()

    def post(self, name: int, sender: int, block: int, batch: int, arrays: Mapping[str, Any]) -> None:
        if block == DRIVER:
            messages.write(self.answers, sender, batch, arrays, packed=True)
            return
        address = block * self.route.crews + batch % self.route.crews
        if is_new := (path := self.root / f"{self.route.key}-{address}" / str(name)) not in self.files:
            path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "wb" if is_new else "ab") as file:
            self.sizes[address] += messages.write(file, sender, batch, arrays, packed=not self.route.by_path)
        self.files[path] = address

    def rows(self) -> Iterator[pa.Table]:
        for path, address in () if self.route.by_path else self.files.items():
            yield from _rows(address, path)
            path.unlink()
        self.files.clear()

    def report(self, missing: Sequence[int] = (), state: int = 0) -> pa.Table:
        figures = {"address": list(self.sizes), "size": list(self.sizes.values()), "missing": missing, "state": state}
        messages.write(self.answers, 0, REPORT, {name: np.array(value, np.int64) for name, value in figures.items()})
        return _labelled(DRIVER, cache.file_rows("", b" ", 0), self.answers.getvalue())


def state_address(address: Any) -> Any:
    """And back again."""
    return DRIVER - 1 - address


def superstep(plan: Superstep, batches: arrow.Batches) -> Iterator[pa.Table]:
    return chunks(_superstep(plan, batches), _TABLE_BYTES)


def _superstep(plan: Superstep, batches: arrow.Batches) -> Iterator[pa.Table]:
    with cache.opened(plan.route.folder, alone=False) as (kept, own):
        cache.receive(batches, kept, own)
        delete(kept, plan.ended)
        outbox, missing, carried = Outbox(plan.route, kept, own), [], 0
        for address in plan.tasks[task_number()]:
            state = kept / f"{plan.program}-{address}"
            with cache.locked(kept / f"lock-{address}"):  # against an earlier attempt that is still running
                missing += [] if visit(plan, address, state, outbox) else [address]
            yield from outbox.rows()
            for path in state.iterdir() if plan.carries else ():
                carried += path.stat().st_size
                yield from _rows(state_address(address), path)
        yield outbox.report(missing, carried)


def visit(plan: Superstep, address: int, state: Path, outbox: Outbox) -> bool:
    """False if this executor lacks something. The state has no stamp while it is being changed."""
    kept, stamp, (block, crew) = state.parent, state / "stamp", divmod(address, plan.crews)
    given, inboxes = _folders(kept, plan.given, block), [_folders(kept, [inbox], address) for _, inbox in plan.steps]
    is_current = not plan.done or (stamp.exists() and stamp.read_text() == str(plan.done))
    if not is_current or not all(folder.exists() for folders in (given, *inboxes) for folder in folders):
        return False
    if plan.done:
        stamp.unlink()
    else:
        shutil.rmtree(state, ignore_errors=True)
        state.mkdir()
    arrays = Given(_messages(given))
    for number, ((step, _), folders) in enumerate(zip(plan.steps, inboxes, strict=True), 1):
        post = partial(outbox.post, address, block) if number == len(plan.steps) else lambda *_: None
        inbox = defaultdict(list)
        for message in _messages(folders):
            inbox[message.batch].append(message)
        batches, packed = range(crew, plan.batches, plan.crews), not plan.route.folder
        step(Turn(block, batch, arrays, inbox[batch], state, packed, post) for batch in batches)
        for folder in folders:
            shutil.rmtree(folder)
    stamp.write_text(str(plan.done + len(plan.steps)))
    return True


def posting(
    route: Route, address: Callable[[pa.Table], tuple[np.ndarray, Arrays]], step: arrow.Step, batches: arrow.Batches
) -> Iterator[pa.Table]:
    """Messages from a table. `address` gives each row's block, and the columns."""
    with cache.opened(route.folder, alone=False) as (kept, own):
        outbox, sender = Outbox(route, kept, own), task_number()
        for blocks, columns in map(address, step(batches)):
            for block, rows in by_block(blocks):
                outbox.post(sender, sender, block, 0, {name: column[rows] for name, column in columns.items()})
        yield from chunks(outbox.rows(), _TABLE_BYTES)
        yield outbox.report()


def reading(
    folder: str,
    given: Sequence[Letters],
    tasks: Sequence[Sequence[int]],
    make: Callable[[int, Given], Iterable[pa.Table]],
    batches: arrow.Batches,
) -> Iterator[pa.Table]:
    """A table from messages."""
    with cache.opened(folder, alone=False) as (kept, own):
        cache.receive(batches, kept, own)
        for block in tasks[task_number()]:
            yield from filter(len, make(block, Given(messages_of(kept, given, block))))


def delete(kept: Path, keys: Collection[str]) -> None:
    for folder in kept.iterdir() if keys and kept.exists() else ():
        if folder.name.partition("-")[0] in keys:
            shutil.rmtree(folder, ignore_errors=True)


def messages_of(kept: Path, letters: Sequence[Letters], address: int) -> list[Message]:
    return _messages(_folders(kept, letters, address))


def _folders(kept: Path, letters: Sequence[Letters], address: int) -> list[Path]:
    return [kept / f"{key}-{address}" for key, addresses in letters if address in addresses]


def _messages(folders: Sequence[Path]) -> list[Message]:
    files = (path for folder in folders for path in sorted(folder.iterdir(), key=lambda path: int(path.name)))
    return [message for path in files for message in messages.read(path)]


def _rows(address: int, path: Path) -> Iterator[pa.Table]:
    with open(path, "rb") as file:
        while content := file.read(_TABLE_BYTES):
            name = f"{path.parent.name}/{path.name}"
            yield _labelled(address, cache.file_rows(name, content, file.tell() - len(content)))


def _labelled(address: int, rows: pa.Table, answers: bytes | None = None) -> pa.Table:
    last = pa.array([answers], pa.binary()) if answers else pa.nulls(len(rows), pa.binary())
    return pa.table([np.full(len(rows), address), *rows.columns, last], ROWS.names)


def task_number() -> int:
    return TaskContext.get().partitionId()  # type: ignore[union-attr]
