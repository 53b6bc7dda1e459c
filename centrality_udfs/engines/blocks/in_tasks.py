"""Whole programs inside tasks, for a graph that fits a task's disk.

The searches' messages are far larger than the graph, and each superstep would be several jobs. So the graph travels.
Each task keeps all blocks on its disk, and takes its own batches through them, with one block at a time in memory.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from centrality_udfs.engines import cache
from centrality_udfs.engines.blocks import exchange, messages, tasks
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.messages import DRIVER, Message
from centrality_udfs.engines.blocks.programs import Supersteps, if_active
from centrality_udfs.engines.blocks.tasks import MessageIndex, Route, Step
from centrality_udfs.runtime.spark.arrow import ArrowFrame, Batches
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workers import delete_keys, numbered, task_number

_LARGEST_GRAPH = 2 << 30  # bytes; a task's disk takes about three times as much again
_NODES_AT_ONCE = 1 << 23  # a node counts once for each batch
# It takes a round of batches through their supersteps, and gives their outputs and a small result.
Algorithm = Callable[[Supersteps, Sequence[Any]], tuple[list[Any], Any]]


class _InOneTask(Supersteps):
    def __init__(self, folder: Path, inputs: Sequence[MessageIndex], batches: int) -> None:
        self.folder, self.inputs, self.batches = folder, inputs, batches
        self.key = exchange.new_key()
        self.done = 0
        self.inbox = MessageIndex()

    def has_messages(self) -> bool:
        return bool(self.inbox.partitions)

    def step(self, function: Callable, *arguments: Any) -> list[Message]:
        route = Route(exchange.new_key(), 1, str(self.folder), by_path=True)
        outbox = tasks.Outbox(route, self.folder, self.folder)
        steps = [(partial(function, *arguments), self.inbox)]
        plan = tasks.Superstep(self.key, self.batches, self.inputs, steps, self.done, route)
        for block in sorted(self.inputs[0].partitions):
            if not tasks.compute(plan, block, self.folder, outbox):
                raise OSError("files vanished from a task's local folder")
        self.done += 1
        self.inbox = MessageIndex(route.key, frozenset(outbox.sizes))
        return sorted(messages.read(outbox.answers.getvalue()), key=lambda answer: (answer.batch, answer.sender))

    def converge(self, function: Callable, *arguments: Any) -> None:
        """The blocks take turns, so each already reads what those before it have sent in the same pass."""
        route = Route(self.inbox.key, 1, str(self.folder), by_path=True)
        outbox = tasks.Outbox(route, self.folder, self.folder, appends=True)
        step, blocks = partial(if_active, partial(function, *arguments)), sorted(self.inputs[0].partitions)
        waiting = set(self.inbox.partitions)
        while waiting:
            for block in filter(waiting.__contains__, blocks):
                tasks.run_step(step, block, self.batches, self.folder, self.inputs, self.key, outbox)
                waiting.remove(block)
                waiting.update(outbox.sizes)
                outbox.sizes.clear()
            blocks.reverse()
        self.inbox = MessageIndex()

    def output(self, function: Callable, *arguments: Any, last: bool = True) -> tuple[MessageIndex, list[Message]]:
        answers = self.step(function, *arguments)
        sent, self.inbox = self.inbox, MessageIndex()
        return sent, answers


def is_quicker(inputs: Sequence[MessageSet]) -> bool:
    return _bytes(inputs) <= _LARGEST_GRAPH


def run(
    inputs: Sequence[MessageSet], nodes: int, batches: Sequence[Any], algorithm: Algorithm, add_up: Step, reports: str
) -> tuple[MessageSet, list[tuple[Sequence[Any], Any]]]:
    """Gives the outputs, which each task has reduced with `add_up`; and each round of batches with its result.

    The tasks append the number of batches of each finished round to the file `reports`.
    """
    work = inputs[0].work
    backend, sent = work.backend, MessageSet(work)
    count = min(exchange.cores_for(_bytes(inputs) * len(batches)), backend.slots, len(batches))
    width = int(np.clip(_NODES_AT_ONCE // nodes, 1, 64))
    shares = [batches[task::count] for task in range(count)]
    rounds = [[share[start : start + width] for start in range(0, len(share), width)] for share in shares]
    blank = cache.blank_frame(work.spark)
    rows = union_all([blank, *(part.select(*cache.ROWS.names) for each in inputs for part in each.rows)])
    task = partial(_task, reports, [each.index for each in inputs], rounds, algorithm, add_up, sent.route())
    answers, _ = sent.fill(
        ArrowFrame(numbered(backend.to_each([Executor()] * count, rows), in_order=True), task, tasks.ROWS)
    )
    answers.sort(key=lambda answer: (answer.sender, answer.batch))
    return sent, [(rounds[each.sender][each.batch], pickle.loads(each["result"].tobytes())) for each in answers]


def _bytes(inputs: Sequence[MessageSet]) -> int:
    return sum(each.sizes.total() for each in inputs)


def _task(
    reports: str,
    inputs: list[MessageIndex],
    rounds: list[list],
    algorithm: Algorithm,
    add_up: Step,
    route: Route,
    rows: Batches,
) -> Iterator[pa.Table]:
    with cache.opened(route.folder, rows) as (folder, private):
        outbox, task = tasks.Outbox(route, folder, private), task_number()
        total: list[MessageIndex] = []
        for number, batches in enumerate(rounds[task]):
            program = _InOneTask(folder, inputs, len(batches))
            outputs, result = algorithm(program, batches)
            outbox.send(task, task, DRIVER, number, {"result": np.frombuffer(pickle.dumps(result), np.uint8)})
            delete_keys(folder, {program.key})
            with open(reports, "a") as report:
                print(len(batches), file=report)
            outputs = total + outputs
            if outputs:
                total = [_InOneTask(folder, [inputs[0], *outputs], 1).output(add_up)[0]]
                delete_keys(folder, {each.key for each in outputs})
        for block in sorted(inputs[0].partitions):
            for message in tasks.messages_to(block, folder, total):
                outbox.send(task, task, block, 0, message)
            yield from outbox.flush()
        yield outbox.report()
