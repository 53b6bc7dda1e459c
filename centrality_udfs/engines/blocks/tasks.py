"""A superstep inside a task: the folders of messages and state, and how they travel as rows.

The batches are divided into groups, and a partition is one block with one group. Its messages lie in the folder
KEY-PARTITION, as a file for each sender. So does a program's state, under the program's key.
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

from centrality_udfs.engines import cache
from centrality_udfs.engines.blocks import messages
from centrality_udfs.engines.blocks.messages import DRIVER, Block, BlockArrays, Message, rows_by_part
from centrality_udfs.runtime.spark.arrow import Batches
from centrality_udfs.runtime.spark.frames import Arrays, struct_of
from centrality_udfs.runtime.spark.shuffle import chunks
from centrality_udfs.runtime.spark.workers import delete_keys, task_number

# `cache.ROWS` with the receiving partition. A task's last row has `answers` instead: its messages to the driver.
ROWS = struct_of({"receiver": "long", "file": "string", "at": "long", "bytes": "binary", "answers": "binary"})
REPORT = -1  # in the place of a batch, marks the answer that says what a task has sent
_TABLE_BYTES = 8 << 20
Step = Callable[[Block], None]
Partitioner = Callable[[pa.Table], tuple[np.ndarray, Arrays]]  # gives each row's block, and the columns to send
MakeRows = Callable[[BlockArrays], Iterable[pa.Table]]


class MessageIndex(NamedTuple):
    """The key of some messages, and the partitions that have any."""

    key: str = ""
    partitions: Collection[int] = ()


class Route(NamedTuple):
    """New messages are sent under `key`, to so many `groups` of batches. If they go `by_path`, their files stay in the
    executor's `folder`, and otherwise they leave as rows. Without a folder, nothing outlasts a task."""

    key: str
    groups: int
    folder: str
    by_path: bool


class Superstep(NamedTuple):
    """What the tasks of one superstep are told."""

    program: str  # its key
    batches: int
    inputs: Sequence[MessageIndex]
    steps: Sequence[tuple[Step, MessageIndex]]  # with their inboxes; all but the last are repeated after a loss
    done: int  # the number of supersteps before these
    route: Route
    groups: int = 1
    tasks: Sequence[Sequence[int]] = ()  # the partitions of each
    ended: Collection[str] = ()  # the keys of folders that may be deleted
    sends_state: bool = False  # if so, the state leaves as rows too, under `state_partition`


class Outbox:
    """The messages that a task sends. It writes over those of an earlier attempt, unless it `appends`."""

    def __init__(self, route: Route, folder: Path, private: Path, appends: bool = False) -> None:
        self.route, self.appends = route, appends
        self.root = folder if route.by_path else private / "out"
        self.answers = io.BytesIO()
        self.sizes = Counter[int]()
        self.files: dict[Path, int] = {}

    def send(self, file_name: int, sender: int, block: int, batch: int, arrays: Mapping[str, Any]) -> None:
        if block == DRIVER:
            messages.write(self.answers, sender, batch, arrays, packed=True)
            return
        partition = block * self.route.groups + batch % self.route.groups
        path = self.root / f"{self.route.key}-{partition}" / str(file_name)
        if self.appends or path not in self.files:
            path.parent.mkdir(parents=True, exist_ok=True)
        with open(path, "ab" if self.appends or path in self.files else "wb") as file:
            self.sizes[partition] += messages.write(file, sender, batch, arrays, packed=not self.route.by_path)
        self.files[path] = partition

    def flush(self) -> Iterator[pa.Table]:
        if not self.route.by_path:
            for path, partition in self.files.items():
                yield from _rows(partition, path)
                path.unlink()
        self.files.clear()

    def report(self, missing: Sequence[int] = (), state: int = 0) -> pa.Table:
        figures = {"receiver": list(self.sizes), "size": list(self.sizes.values()), "missing": missing, "state": state}
        messages.write(self.answers, 0, REPORT, {name: np.array(value, np.int64) for name, value in figures.items()})
        return _addressed(DRIVER, cache.file_rows("", b" ", 0), self.answers.getvalue())


def state_partition(partition: Any) -> Any:
    """Gives the negative number under which a partition's state travels. The function is its own inverse."""
    return DRIVER - 1 - partition


def superstep(plan: Superstep, rows: Batches) -> Iterator[pa.Table]:
    return chunks(_superstep(plan, rows), _TABLE_BYTES)


def _superstep(plan: Superstep, rows: Batches) -> Iterator[pa.Table]:
    with cache.opened(plan.route.folder, rows) as (folder, private):
        delete_keys(folder, plan.ended)
        outbox = Outbox(plan.route, folder, private)
        missing, state_bytes = [], 0
        for partition in plan.tasks[task_number()]:
            with cache.locked(folder / f"lock-{partition}"):  # against an earlier attempt that is still running
                if not compute(plan, partition, folder, outbox):
                    missing.append(partition)
            yield from outbox.flush()
            if plan.sends_state:
                for path in (folder / f"{plan.program}-{partition}").iterdir():
                    state_bytes += path.stat().st_size
                    yield from _rows(state_partition(partition), path)
        yield outbox.report(missing, state_bytes)


def compute(plan: Superstep, partition: int, folder: Path, outbox: Outbox) -> bool:
    """Runs the steps on one partition, or gives False if this executor lacks something of it."""
    number, group = divmod(partition, plan.groups)
    state = folder / f"{plan.program}-{partition}"
    stamp = state / "stamp"  # counts the supersteps done, and is absent while the state is being changed
    sources = _folders(folder, plan.inputs, number)
    inboxes = [_folders(folder, [inbox], partition) for _, inbox in plan.steps]
    is_current = not plan.done or (stamp.exists() and stamp.read_text() == str(plan.done))
    if not is_current or not all(path.exists() for paths in (sources, *inboxes) for path in paths):
        return False
    if plan.done:
        stamp.unlink()
    else:
        shutil.rmtree(state, ignore_errors=True)
        state.mkdir()
    inputs = BlockArrays(_read(sources))
    for count, ((step, _), inbox) in enumerate(zip(plan.steps, inboxes, strict=True), 1):
        send = partial(outbox.send, partition, number) if count == len(plan.steps) else lambda *_: None
        block = Block(number, inputs, state, not plan.route.folder, send)
        _run_batches(step, block, range(group, plan.batches, plan.groups), _read(inbox))
        for path in inbox:
            shutil.rmtree(path)
    stamp.write_text(str(plan.done + len(plan.steps)))
    return True


def run_step(
    step: Step, number: int, batches: int, folder: Path, inputs: Sequence[MessageIndex], program: str, outbox: Outbox
) -> None:
    """Runs a step on one block, with the messages that it has so far under the outbox's own key."""
    inbox = folder / f"{outbox.route.key}-{number}"
    arrays = BlockArrays(messages_to(number, folder, inputs))
    block = Block(number, arrays, folder / f"{program}-{number}", False, partial(outbox.send, number, number))
    _run_batches(step, block, range(batches), _read([inbox]))
    shutil.rmtree(inbox)


def _run_batches(step: Step, block: Block, batches: range, received: list[Message]) -> None:
    inboxes = defaultdict(list)
    for message in received:
        inboxes[message.batch].append(message)
    for batch in batches:
        block.batch, block.inbox = batch, inboxes[batch]
        step(block)
    if block.combined:
        block.send(block.number, **block.combined)


def send_tables(route: Route, partitioner: Partitioner, tables: Callable, rows: Batches) -> Iterator[pa.Table]:
    """Sends the rows of the `tables` of an ArrowFrame as messages."""
    with cache.opened(route.folder) as folders:
        outbox, sender = Outbox(route, *folders), task_number()
        for blocks, columns in map(partitioner, tables(rows)):
            for block, some in rows_by_part(blocks):
                outbox.send(sender, sender, block, 0, {name: column[some] for name, column in columns.items()})
        yield from chunks(outbox.flush(), _TABLE_BYTES)
        yield outbox.report()


def make_tables(
    name: str, inputs: Sequence[MessageIndex], tasks: Sequence[Sequence[int]], make: MakeRows, rows: Batches
) -> Iterator[pa.Table]:
    with cache.opened(name, rows) as (folder, _):
        for block in tasks[task_number()]:
            yield from filter(len, make(BlockArrays(messages_to(block, folder, inputs))))


def messages_to(partition: int, folder: Path, indexes: Sequence[MessageIndex]) -> list[Message]:
    return _read(_folders(folder, indexes, partition))


def _folders(folder: Path, indexes: Sequence[MessageIndex], partition: int) -> list[Path]:
    return [folder / f"{index.key}-{partition}" for index in indexes if partition in index.partitions]


def _read(folders: Sequence[Path]) -> list[Message]:
    files = (path for folder in folders for path in sorted(folder.iterdir(), key=lambda path: int(path.name)))
    return [message for path in files for message in messages.read(path)]


def _rows(partition: int, path: Path) -> Iterator[pa.Table]:
    return (_addressed(partition, rows) for rows in cache.read_as_rows(path, path.parent.name, _TABLE_BYTES))


def _addressed(partition: int, rows: pa.Table, answers: bytes | None = None) -> pa.Table:
    last = pa.array([answers], pa.binary()) if answers else pa.nulls(len(rows), pa.binary())
    return pa.table([np.full(len(rows), partition), *rows.columns, last], ROWS.names)
