"""Messages as the driver sees them: made from a table or by a superstep, and routed to tasks by Spark's shuffle."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.engines.blocks import messages, tasks
from centrality_udfs.engines.blocks.messages import Message
from centrality_udfs.engines.blocks.turns import Given
from centrality_udfs.engines.executors import clear_on_closing
from centrality_udfs.runtime.native.hashing import one_for_each_partition
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.frames import Arrays, union_all
from centrality_udfs.runtime.spark.workspace import Workspace

_BYTES_PER_CORE, _BYTES_PER_TASK = 1 << 20, 256 << 20


def new_key() -> str:
    return uuid.uuid4().hex[:12]


@dataclass(eq=False)
class Mail:
    """`rows` are checkpoints, of which there are none where files reach a task by their path. `sizes` has the bytes for
    each address, and `holders` the executors and addresses that have received theirs."""

    work: Workspace
    key: str = field(default_factory=new_key)
    rows: list[DataFrame] = field(default_factory=list)
    sizes: Counter[int] = field(default_factory=Counter)
    holders: set[tuple[str, int]] = field(default_factory=set)

    @property
    def letters(self) -> tasks.Letters:
        return tasks.Letters(self.key, frozenset(self.sizes))

    def route(self, crews: int = 1, is_kept: bool = False) -> tasks.Route:
        by_path = bool(self.work.backend.local_folder)
        return tasks.Route(self.key, crews, self.work.cache * (is_kept or by_path), by_path)

    def fill(self, written: ArrowFrame) -> tuple[list[Message], set[int]]:
        """Runs tasks that give `tasks.ROWS`. Gives their answers, and the addresses that they could not serve."""
        clear_on_closing(self.work)
        if self.work.backend.local_folder:
            last = written.frame()
        else:
            self.rows.append(last := self.work.checkpoint(written))
        answers, missing = [], set[int]()
        for (content,) in last.select("answers").dropna().collect():
            for message in messages.read(bytes(content)):
                if message.batch != tasks.REPORT:
                    answers.append(message)
                    continue
                self.sizes.update(dict(zip(message["address"].tolist(), message["size"].tolist(), strict=True)))
                missing.update(message["missing"].tolist())
                self.work.exchanged.update(messages=int(message["size"].sum()), state=int(message["state"]))
        return answers, missing

    def release(self) -> None:
        self.work.release(*self.rows)
        end(self.work, self.key)


def end(work: Workspace, key: str) -> None:
    """The executors delete these folders with their next task."""
    if work.backend.local_folder:
        tasks.delete(Path(work.cache), {key})
    else:
        work.ended.append(key)


def post(work: Workspace, rows: ArrowFrame, address: Callable[[pa.Table], tuple[np.ndarray, Arrays]]) -> Mail:
    """`address` gives the block of each row, and the columns to send."""
    mail = Mail(work)
    mail.fill(ArrowFrame(rows.source, partial(tasks.posting, mail.route(), address, rows.step), tasks.ROWS))
    return mail


def table(given: Sequence[Mail], make: Callable[[int, Given], Iterable[pa.Table]], schema: StructType) -> DataFrame:
    """A checkpoint of what `make` gives for each block that has any mail."""
    work, loads = given[0].work, sum((mail.sizes for mail in given), Counter[int]())
    shares = shared_out(loads, tasks_anywhere(work, loads.total())) or [[]]
    routes = [(rows, by_address(shares)) for mail in given for rows in mail.rows]
    step = partial(tasks.reading, given[0].route().folder, [mail.letters for mail in given], shares, make)
    return work.checkpoint(ArrowFrame(routed(work, [Executor()] * len(shares), routes), step, schema))


def as_it_is(_: int, given: Given) -> Iterable[pa.Table]:
    return [pa.table(dict(given))]


def cores_for(size: int) -> int:
    """Those that work on so many bytes deserves."""
    return 1 + size // _BYTES_PER_CORE


def tasks_anywhere(work: Workspace, size: int) -> int:
    """As many for tasks that keep nothing, and so may be more than can run at once."""
    return max(min(cores_for(size), work.backend.slots), size // _BYTES_PER_TASK)


def shared_out(loads: Mapping[int, float], count: int) -> list[list[int]]:
    """The addresses in up to so many lists of about equal load. Neighbours stay together, as they may share a block."""
    addresses = np.array(sorted(loads), np.int64)
    load = np.array([loads[address] for address in addresses], float)
    share = ((load.cumsum() - load / 2) * count // max(load.sum(), 1)).astype(np.int64)
    return [addresses[share == each].tolist() for each in np.unique(share)]


def by_address(shares: Sequence[Iterable[int]]) -> dict[int, list[int]]:
    """The tasks that each address goes to."""
    found = defaultdict(list)
    for task, addresses in enumerate(shares):
        for address in addresses:
            found[address].append(task)
    return found


def routed(
    work: Workspace, executors: Sequence[Executor], routes: Sequence[tuple[DataFrame, Mapping[int, list[int]]]]
) -> DataFrame:
    """A partition for each of the `executors`, which has the rows that `routes` give it."""
    count, parts = len(executors), one_for_each_partition(len(executors))
    if work.backend.local_folder:
        return work.spark.range(count, numPartitions=count).selectExpr("'' as file", "id as at", "binary('') as bytes")

    def listed(numbers: Iterable[int]) -> str:
        return f"array({', '.join(str(parts[number]) for number in numbers)})"

    # Spark calls no function for a partition without rows.
    always = work.spark.range(1, numPartitions=1).selectExpr(
        f"explode({listed(range(count))}) as part", "'' as file", "id as at", "binary('') as bytes"
    )
    frames = [always]
    for rows, route in ((rows, route) for rows, route in routes if route):
        lists = ", ".join(listed(route.get(address, ())) for address in range(max(route) + 1))
        part = F.explode(F.expr(f"get(cast(array({lists}) as array<array<int>>), int(address))"))
        frames.append(rows.select(part.alias("part"), "file", "at", "bytes"))
    return work.backend.pinned(executors, union_all(frames).repartition(count, "part"))
