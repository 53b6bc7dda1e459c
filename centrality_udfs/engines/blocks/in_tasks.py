"""Whole programs inside tasks, for sessions whose tasks keep nothing.

A search's state is larger than the graph, and would travel with every superstep. So the graph travels instead, once.
Each task keeps all blocks on its disk, and takes its own batches through them, with one block at a time in memory.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from centrality_udfs.engines import cache
from centrality_udfs.engines.blocks import mail, messages, tasks
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.programs import Supersteps, tasks_keep_state
from centrality_udfs.engines.blocks.tasks import Letters, Step
from centrality_udfs.engines.blocks.turns import DRIVER
from centrality_udfs.runtime.spark import arrow
from centrality_udfs.runtime.spark.frames import union_all

_LARGEST_GRAPH = 2 << 30  # bytes; a task's disk takes about three times as much again
_NODES_AT_ONCE = 1 << 23  # counting each batch's
Result = TypeVar("Result")
Run = Callable[[Supersteps, Sequence[Any]], tuple[list[Any], Result]]  # gives a wave's outputs, and something small


class _InOneTask(Supersteps):
    def __init__(self, folder: Path, given: Sequence[Letters], batches: int) -> None:
        self.folder, self.given, self.batches = folder, given, batches
        self.key, self.done, self.inbox = mail.new_key(), 0, Letters()

    def has_messages(self) -> bool:
        return bool(self.inbox.addresses)

    def step(self, step: Step) -> list[Message]:
        route = tasks.Route(mail.new_key(), 1, str(self.folder), by_path=True)
        steps, outbox = [(step, self.inbox)], tasks.Outbox(route, self.folder, self.folder)
        plan = tasks.Superstep(self.key, self.batches, 1, self.given, steps, self.done, False, [], route, ())
        for block in sorted(self.given[0].addresses):
            if not tasks.visit(plan, block, self.folder / f"{self.key}-{block}", outbox):
                raise OSError("files vanished from a task's local folder")
        self.done, self.inbox = self.done + 1, Letters(route.key, frozenset(outbox.sizes))
        return sorted(messages.read(outbox.answers.getvalue()), key=lambda answer: (answer.batch, answer.sender))

    def output(self, step: Step, last: bool = True) -> tuple[Letters, list[Message]]:
        answers = self.step(step)
        sent, self.inbox = self.inbox, Letters()
        return sent, answers


def is_quicker(given: Sequence[Mail]) -> bool:
    return not tasks_keep_state(given[0].work) and _bytes(given) <= _LARGEST_GRAPH


def run(
    given: Sequence[Mail], nodes: int, batches: Sequence[Any], program: Run[Result], add_up: Step
) -> tuple[Mail, list[tuple[Sequence[Any], Result]]]:
    """The outputs, of which each task has sent what `add_up` makes of its own; and each wave with its result."""
    work, sent = given[0].work, Mail(given[0].work)
    count = min(mail.cores_for(_bytes(given) * len(batches)), work.backend.slots, len(batches))
    width = int(np.clip(_NODES_AT_ONCE // nodes, 1, 64))
    shares = [batches[task::count] for task in range(count)]
    waves = [[share[start : start + width] for start in range(0, len(share), width)] for share in shares]
    rows = union_all([part.select(*cache.ROWS.names) for each in given for part in each.rows])
    task = partial(_task, [each.letters for each in given], waves, program, add_up, sent.route())
    answers, _ = sent.fill(
        arrow.ArrowFrame(work.backend.to_each(work.backend.executors()[:count], rows), task, tasks.ROWS)
    )
    answers.sort(key=lambda answer: (answer.sender, answer.batch))
    return sent, [(waves[each.sender][each.batch], pickle.loads(each["result"].tobytes())) for each in answers]


def _bytes(given: Sequence[Mail]) -> int:
    return sum(each.sizes.total() for each in given)


def _task(
    given: Sequence[Letters], waves: list[list], program: Run, add_up: Step, route: tasks.Route, rows: arrow.Batches
) -> Iterator[pa.Table]:
    with cache.opened("") as (folder, own):
        cache.receive(rows, folder, own)
        outbox, task, total = tasks.Outbox(route, folder, own), tasks.task_number(), list[Letters]()
        for number, wave in enumerate(waves[task]):
            outputs, result = program(searching := _InOneTask(folder, given, len(wave)), wave)
            outbox.post(task, task, DRIVER, number, {"result": np.frombuffer(pickle.dumps(result), np.uint8)})
            tasks.delete(folder, {searching.key})
            if outputs := total + outputs:
                total = [_InOneTask(folder, [given[0], *outputs], 1).output(add_up)[0]]
                tasks.delete(folder, {each.key for each in outputs})
        for block in sorted(given[0].addresses):
            for message in tasks.messages_of(folder, total, block):
                outbox.post(task, task, block, 0, message)
            yield from outbox.rows()
        yield outbox.report()
