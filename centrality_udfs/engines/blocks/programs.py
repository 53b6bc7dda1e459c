"""Runs supersteps on all blocks, for many independent batches at once.

A block stays on one executor, with its state, so only messages travel. They are kept in storage until the program
ends. If an executor is lost, the others have done their part of the superstep, and its blocks catch up elsewhere from
those messages. Where tasks keep nothing, as on Spark Connect, the state travels with the messages.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any

from pyspark.sql import DataFrame

from centrality_udfs.engines.blocks import mail, tasks
from centrality_udfs.engines.blocks.mail import Mail
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.tasks import Step
from centrality_udfs.engines.blocks.turns import DRIVER, Turn
from centrality_udfs.errors import CentralityError
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import IterationSettings

_ADDRESSES_PER_TASK = 4  # so that the tasks' loads even out
_NODES_PER_CORE, _NODES_TRAVELLING, _MOST_BATCHES = 1 << 23, 1 << 25, 256  # the first two count each batch's
_ENDED = 64  # so many of the last keys that have ended are told to each task


def tasks_keep_state(work: Workspace) -> bool:
    return all(executor.id for executor in work.backend.executors())


def batches_at_once(work: Workspace, nodes: int) -> int:
    """Their state lies on the executors' disks, or in storage where it travels. The more, the fewer supersteps."""
    if tasks_keep_state(work):
        return min(max(work.backend.slots * _NODES_PER_CORE // nodes, 2), _MOST_BATCHES)
    return min(max(_NODES_TRAVELLING // nodes, 12), _MOST_BATCHES)


def each(step: Callable[..., None], *arguments: Any) -> Step:
    """The step that calls `step(*arguments, turn)` for every turn."""
    return partial(_each, partial(step, *arguments))


class Supersteps(ABC):
    @abstractmethod
    def has_messages(self) -> bool: ...

    @abstractmethod
    def step(self, step: Step) -> list[Message]:
        """Gives the answers, by batch and block."""

    @abstractmethod
    def output(self, step: Step, last: bool = True) -> tuple[Any, list[Message]]:
        """A step whose messages are for others to read, whatever their batch. After the `last`, the state is gone."""

    def converge(self, step: Callable[..., None], *arguments: Any) -> None:
        """Repeats a step, for the turns that have messages, until none has."""
        while self.has_messages():
            self.step(partial(_each, partial(_if_addressed, partial(step, *arguments))))


class Program(Supersteps):
    """The blocks are those that the first of `given` is addressed to, and every step can read all of `given`.

    Steps must depend on nothing but their arguments and their turns, since they may be repeated.
    """

    def __init__(self, given: Sequence[Mail], batches: int = 1) -> None:
        self.work, self.given, self.batches, self.key = given[0].work, given, batches, mail.new_key()
        sizes, self.inbox, self.log = given[0].sizes, Mail(self.work), list[tuple[Step, Mail]]()
        cores = mail.cores_for(size := sizes.total() * batches)
        executors = self._executors(min(cores, len(sizes) * batches))
        if not (is_kept := all(executor.id for executor in executors)):
            executors = [Executor(cores=mail.tasks_anywhere(self.work, size))]
        slots = min(cores, sum(executor.cores for executor in executors))
        self.is_kept, self.crews = is_kept, min(batches, -(-slots * _ADDRESSES_PER_TASK**is_kept // len(sizes)))
        self.loads = {
            block * self.crews + crew: size * len(range(crew, batches, self.crews))
            for block, size in sizes.items()
            for crew in range(self.crews)
        }
        self.homes, self.slots, self.state = dict[int, Executor](), slots, list[DataFrame]()
        self._place(self.loads, executors)

    def __enter__(self) -> "Program":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if failure is None:  # else the workspace clears up
            self.close()

    def close(self) -> None:
        self.work.release(*self.state, *(rows for _, inbox in self.log for rows in inbox.rows))
        self.inbox.release()
        mail.end(self.work, self.key)

    def step(self, step: Step, inbox: Mail | None = None) -> list[Message]:
        """`inbox` takes the place of what the last step sent."""
        return self._superstep(step, inbox or self.inbox, self.crews, not self.is_kept)

    def has_messages(self) -> bool:
        return bool(self.inbox.sizes)

    def output(self, step: Step, last: bool = True) -> tuple[Mail, list[Message]]:
        answers = self._superstep(step, self.inbox, 1, not (self.is_kept or last))
        sent, self.inbox = self.inbox, Mail(self.work)
        self.state = [self.work.checkpoint(rows.filter(rows["address"] < DRIVER)) for rows in self.state]
        return sent, answers

    def _superstep(self, step: Step, inbox: Mail, crews: int, carries: bool) -> list[Message]:
        self.log.append((step, inbox))
        route = (sent := Mail(self.work)).route(crews, self.is_kept)
        answers, missing = sent.fill(self._tasks(self.loads, len(self.log) - 1, route, carries))
        if missing:
            answers += self._catch_up(missing, sent, route)
        if not self.is_kept:
            self.work.release(*inbox.rows, *self.state)
        self.state = sent.rows * carries
        self.inbox, self.work.exchanged["supersteps"] = sent, self.work.exchanged["supersteps"] + 1
        return sorted(answers, key=lambda answer: (answer.batch, answer.sender))

    def _catch_up(self, missing: set[int], sent: Mail, route: tasks.Route) -> list[Message]:
        log.warning("an executor was lost or replaced; its blocks catch up with superstep %d", len(self.log))
        up = self._executors(0)
        self._place([address for address in missing if self.homes[address] not in up], up)
        for given in self.given:
            given.holders -= {(self.homes[address].id, address // self.crews) for address in missing}
        answers, missing = sent.fill(self._tasks(missing, 0, route, False))
        if missing:
            raise CentralityError("files vanished from Spark's local folder during the run; run it again")
        return answers

    def _tasks(self, addresses: Collection[int], done: int, route: tasks.Route, carries: bool) -> ArrowFrame:
        by_executor = defaultdict[Executor, dict](dict)
        for address in addresses:
            by_executor[self.homes[address]][address] = self.loads[address]
        placed = [
            (executor, share)
            for executor, loads in by_executor.items()
            for share in mail.shared_out(loads, min(executor.cores, self.slots))
        ]
        shares, steps = [share for _, share in placed], self.log[done:]
        state = [rows.withColumn("address", tasks.state_address(rows["address"])) for rows in self.state]
        sent = [rows for _, inbox in steps if inbox.sizes for rows in inbox.rows]
        routes = [(rows, mail.by_address(shares)) for rows in (*state, *sent)]
        for given in self.given:
            blocks = [{(home.id, address // self.crews) for address in share} for home, share in placed]
            lacking = mail.by_address([[block for _, block in some - given.holders] for some in blocks])
            routes += [(rows, lacking) for rows in given.rows]
            given.holders.update(*(blocks if self.is_kept else ()))
        letters, inboxes = [given.letters for given in self.given], [(step, inbox.letters) for step, inbox in steps]
        ended = set(self.work.ended[-_ENDED:])
        plan = tasks.Superstep(
            self.key, self.batches, self.crews, letters, inboxes, done, carries, shares, route, ended
        )
        source = mail.routed(self.work, [executor for executor, _ in placed], routes)
        return ArrowFrame(source, partial(tasks.superstep, plan), tasks.ROWS)

    def _executors(self, cores: int) -> list[Executor]:
        return sorted(self.work.backend.executors(cores))

    def _place(self, addresses: Collection[int], executors: Sequence[Executor]) -> None:
        slots = [executor for executor in executors for _ in range(executor.cores)][: self.slots]
        shares = mail.shared_out({address: self.loads[address] for address in addresses}, len(slots))
        self.homes |= {address: home for home, share in zip(slots, shares, strict=False) for address in share}


def _each(step: Callable[[Turn], None], turns: Iterator[Turn]) -> None:
    for turn in turns:
        step(turn)


def _if_addressed(step: Callable[[Turn], None], turn: Turn) -> None:
    if turn.inbox:
        step(turn)


def not_converged(measure: str, settings: IterationSettings, error: float) -> CentralityError:
    return CentralityError(
        f"{measure} did not converge in {settings.limit} supersteps (the error is still {error:.1g}); "
        "raise iteration.limit or iteration.tolerance"
    )
