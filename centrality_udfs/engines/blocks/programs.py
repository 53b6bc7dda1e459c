"""Runs supersteps on all blocks, for many independent batches at once.

A block stays on one executor, with its state, so only messages travel. They are kept in storage until the program
ends. If an executor is lost, the others have done their part of the superstep, and its blocks catch up elsewhere from
those messages. Where tasks keep nothing, as on Spark Connect, the state travels with the messages.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import exchange, tasks
from centrality_udfs.engines.blocks.exchange import MessageSet
from centrality_udfs.engines.blocks.messages import DRIVER, Block, Message
from centrality_udfs.engines.blocks.tasks import Step
from centrality_udfs.errors import CentralityError
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.workspace import Workspace

_PARTITIONS_PER_TASK = 4  # so that the tasks' loads even out
_NODES_PER_CORE, _NODES_TRAVELLING = 1 << 23, 1 << 25  # a node counts once for each batch
_MOST_BATCHES = 256
_MOST_ENDED = 64  # each task is told of so many of the last keys that have ended


def tasks_keep_state(work: Workspace) -> bool:
    return all(executor.id for executor in work.backend.executors())


def batches_at_once(work: Workspace, nodes: int) -> int:
    """More batches at once need fewer supersteps, but their state must fit the disks, or the storage if it travels."""
    if tasks_keep_state(work):
        return min(max(work.backend.slots * _NODES_PER_CORE // nodes, 2), _MOST_BATCHES)
    return min(max(_NODES_TRAVELLING // nodes, 12), _MOST_BATCHES)


class Supersteps(ABC):
    @abstractmethod
    def has_messages(self) -> bool: ...

    @abstractmethod
    def step(self, function: Callable, *arguments: Any) -> list[Message]:
        """Calls `function(*arguments, block)` for every block and batch. Gives the answers, by batch and block."""

    @abstractmethod
    def output(self, function: Callable, *arguments: Any, last: bool = True) -> tuple[Any, list[Message]]:
        """Runs a step whose messages are the result, whatever their batch. After the `last`, the state is gone."""

    def converge(self, function: Callable, *arguments: Any) -> None:
        """Repeats a step wherever there are messages, until there are none."""
        while self.has_messages():
            self.step(if_active, partial(function, *arguments))


class Program(Supersteps):
    """It runs on the blocks to which the first of `inputs` is addressed, and every step can read all of `inputs`.

    A step must depend on nothing but its arguments and its block, since it may be repeated.
    """

    def __init__(self, inputs: Sequence[MessageSet], batches: int = 1) -> None:
        self.work, self.inputs, self.batches = inputs[0].work, inputs, batches
        self.key = exchange.new_key()
        self.inbox = MessageSet(self.work)
        self.history: list[tuple[Step, MessageSet]] = []  # each superstep, with its inbox
        self.state: list[DataFrame] = []  # if it travels
        sizes = inputs[0].sizes
        cores = exchange.cores_for(sizes.total() * batches)
        executors = sorted(self.work.backend.executors(min(cores, len(sizes) * batches)))
        self.keeps_state = all(executor.id for executor in executors)
        if not self.keeps_state:
            executors = [Executor(cores=exchange.stateless_tasks(self.work, sizes.total() * batches))]
        self.slots = min(cores, sum(executor.cores for executor in executors))
        partitions = self.slots * _PARTITIONS_PER_TASK if self.keeps_state else self.slots
        self.groups = min(batches, math.ceil(partitions / len(sizes)))
        self.loads = {
            block * self.groups + group: size * len(range(group, batches, self.groups))
            for block, size in sizes.items()
            for group in range(self.groups)
        }
        self.executor_of: dict[int, Executor] = {}
        self._place(self.loads, executors)

    def __enter__(self) -> "Program":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure is None:  # else the workspace clears up
            self.work.release(*self.state, *(rows for _, inbox in self.history for rows in inbox.rows))
            self.inbox.release()
            self.work.task_folder.discard(self.key)

    def step(self, function: Callable, *arguments: Any, inbox: MessageSet | None = None) -> list[Message]:
        """`inbox` takes the place of what the last step sent."""
        return self._superstep(partial(function, *arguments), inbox or self.inbox, self.groups, not self.keeps_state)

    def has_messages(self) -> bool:
        return bool(self.inbox.sizes)

    def output(self, function: Callable, *arguments: Any, last: bool = True) -> tuple[MessageSet, list[Message]]:
        answers = self._superstep(partial(function, *arguments), self.inbox, 1, not (self.keeps_state or last))
        sent, self.inbox = self.inbox, MessageSet(self.work)
        self.state = [self.work.checkpoint(rows.filter(rows["receiver"] < DRIVER)) for rows in self.state]
        return sent, answers

    def _superstep(self, step: Step, inbox: MessageSet, groups: int, sends_state: bool) -> list[Message]:
        self.history.append((step, inbox))
        sent = MessageSet(self.work)
        route = sent.route(groups, self.keeps_state)
        answers, missing = sent.fill(self._tasks(self.loads, len(self.history) - 1, route, sends_state))
        if missing:
            answers += self._catch_up(missing, sent, route)
        if not self.keeps_state:
            self.work.release(*inbox.rows, *self.state)
        self.state = list(sent.rows) if sends_state else []
        self.inbox = sent
        self.work.exchanged["supersteps"] += 1
        return sorted(answers, key=lambda answer: (answer.batch, answer.sender))

    def _catch_up(self, missing: set[int], sent: MessageSet, route: tasks.Route) -> list[Message]:
        log.warning("an executor was lost or replaced; its blocks catch up with superstep %d", len(self.history))
        alive = sorted(self.work.backend.executors())
        self._place([partition for partition in missing if self.executor_of[partition] not in alive], alive)
        for each in self.inputs:
            each.delivered -= self._located(missing)
        answers, missing = sent.fill(self._tasks(missing, 0, route, sends_state=False))
        if missing:
            raise CentralityError("files vanished from Spark's local folder during the run; run it again")
        return answers

    def _tasks(self, partitions: Collection[int], done: int, route: tasks.Route, sends_state: bool) -> ArrowFrame:
        """Gives the tasks that take these partitions through all supersteps after the first `done`."""
        by_executor = defaultdict[Executor, dict](dict)
        for partition in partitions:
            by_executor[self.executor_of[partition]][partition] = self.loads[partition]
        shares = []
        for executor, loads in by_executor.items():
            shares += exchange.balanced(loads, min(executor.cores, self.slots))
        executors = [self.executor_of[share[0]] for share in shares]
        source = exchange.shuffled(self.work, executors, self._deliveries(shares, done))
        inputs = [each.index for each in self.inputs]
        steps = [(step, inbox.index) for step, inbox in self.history[done:]]
        ended = set(self.work.task_folder.ended[-_MOST_ENDED:])
        plan = tasks.Superstep(
            self.key, self.batches, inputs, steps, done, route, self.groups, shares, ended, sends_state
        )
        return ArrowFrame(source, partial(tasks.superstep, plan), tasks.ROWS)

    def _deliveries(self, shares: list[list[int]], done: int) -> list[exchange.Delivery]:
        """Each task needs its state and its messages, and those inputs that its executor does not have yet."""
        state = [rows.withColumn("receiver", tasks.state_partition(rows["receiver"])) for rows in self.state]
        sent = [rows for _, inbox in self.history[done:] if inbox.sizes for rows in inbox.rows]
        deliveries: list[exchange.Delivery] = [(rows, exchange.tasks_by_partition(shares)) for rows in state + sent]
        needed = [self._located(share) for share in shares]
        for each in self.inputs:
            lacking = exchange.tasks_by_partition([[block for _, block in some - each.delivered] for some in needed])
            deliveries += [(rows, lacking) for rows in each.rows]
            if self.keeps_state:
                each.delivered.update(*needed)
        return deliveries

    def _located(self, partitions: Collection[int]) -> set[tuple[str, int]]:
        """Gives the id of each partition's executor, with its block."""
        return {(self.executor_of[partition].id, partition // self.groups) for partition in partitions}

    def _place(self, partitions: Collection[int], executors: Sequence[Executor]) -> None:
        slots = [executor for executor in executors for _ in range(executor.cores)][: self.slots]
        shares = exchange.balanced({partition: self.loads[partition] for partition in partitions}, len(slots))
        for executor, share in zip(slots, shares, strict=False):
            self.executor_of |= dict.fromkeys(share, executor)


def map_blocks(inputs: Sequence[MessageSet], function: Callable, *arguments: Any) -> MessageSet:
    """Gives the output of a program of one step."""
    with Program(inputs) as program:
        return program.output(function, *arguments)[0]


def if_active(step: Step, block: Block) -> None:
    if block.inbox:
        step(block)
