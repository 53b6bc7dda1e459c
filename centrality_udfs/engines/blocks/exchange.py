"""Messages as the driver sees them: made from a table or by a superstep, and routed to tasks by Spark's shuffle."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from centrality_udfs.engines.blocks import messages, tasks
from centrality_udfs.engines.blocks.messages import BlockArrays, Message
from centrality_udfs.engines.cache import BLANK_ROW
from centrality_udfs.runtime.native.hashing import one_for_each_partition
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.backend import Executor
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workers import numbered
from centrality_udfs.runtime.spark.workspace import Workspace

_BYTES_PER_CORE, _BYTES_PER_TASK = 1 << 20, 256 << 20
Delivery = tuple[DataFrame, Mapping[int, list[int]]]  # rows, and the tasks that get those of each partition


def new_key() -> str:
    return uuid.uuid4().hex[:12]


class MessageSet:
    """The messages of one superstep or table. The graph's blocks are such messages too."""

    def __init__(self, work: Workspace) -> None:
        self.work, self.key = work, new_key()
        self.rows: list[DataFrame] = []  # checkpoints; none where files reach a task by their path
        self.sizes = Counter[int]()  # the bytes for each partition
        self.delivered: set[tuple[str, int]] = set()  # executors' ids, and the partitions that they have received

    @property
    def index(self) -> tasks.MessageIndex:
        return tasks.MessageIndex(self.key, frozenset(self.sizes))

    def route(self, groups: int = 1, keeps_state: bool = False) -> tasks.Route:
        folder = self.work.task_folder
        return tasks.Route(self.key, groups, folder.path if keeps_state or folder.by_path else "", folder.by_path)

    def fill(self, sending: ArrowFrame) -> tuple[list[Message], set[int]]:
        """Runs tasks that give `tasks.ROWS`. Gives their answers, and the partitions that they could not compute."""
        self.work.task_folder.in_use = True
        if self.route().by_path:
            rows = sending.frame()
        else:
            with self.work.backend.without_speculation():
                rows = self.work.checkpoint(sending)
            self.rows.append(rows)
        answers, missing = [], set[int]()
        for (content,) in rows.select("answers").dropna().collect():
            for message in messages.read(bytes(content)):
                if message.batch != tasks.REPORT:
                    answers.append(message)
                    continue
                self.sizes.update(dict(zip(message["receiver"].tolist(), message["size"].tolist(), strict=True)))
                missing.update(message["missing"].tolist())
                self.work.exchanged.update(messages=int(message["size"].sum()), state=int(message["state"]))
        return answers, missing

    def release(self) -> None:
        self.work.release(*self.rows)
        self.work.task_folder.discard(self.key)


def from_table(work: Workspace, rows: ArrowFrame, partitioner: tasks.Partitioner) -> MessageSet:
    sent = MessageSet(work)
    sent.fill(
        ArrowFrame(numbered(rows.source), partial(tasks.send_tables, sent.route(), partitioner, rows.step), tasks.ROWS)
    )
    return sent


def _unchanged(inputs: BlockArrays) -> list[pa.Table]:
    return [pa.table(dict(inputs))]


def to_table(inputs: Sequence[MessageSet], schema: StructType, make: tasks.MakeRows = _unchanged) -> DataFrame:
    """Gives a checkpoint of the rows that `make` gives for each block that has any messages."""
    work = inputs[0].work
    loads = sum((each.sizes for each in inputs), Counter[int]())
    shares = balanced(loads, stateless_tasks(work, loads.total())) or [[]]
    deliveries = [(rows, tasks_by_partition(shares)) for each in inputs for rows in each.rows]
    step = partial(tasks.make_tables, inputs[0].route().folder, [each.index for each in inputs], shares, make)
    return work.checkpoint(ArrowFrame(shuffled(work, [Executor()] * len(shares), deliveries), step, schema))


def cores_for(size: int) -> int:
    """Gives the number of cores that work on so many bytes can keep busy."""
    return 1 + size // _BYTES_PER_CORE


def stateless_tasks(work: Workspace, size: int) -> int:
    """Gives the number of tasks for so many bytes. As they keep nothing, they may be more than can run at once."""
    return max(min(cores_for(size), work.backend.slots), size // _BYTES_PER_TASK)


def balanced(loads: Mapping[int, float], count: int) -> list[list[int]]:
    """Cuts the partitions into up to `count` runs of about equal load. Neighbours may share a block's arrays."""
    partitions = np.array(sorted(loads), np.int64)
    load = np.array([loads[partition] for partition in partitions], float)
    share = ((load.cumsum() - load / 2) * count // max(load.sum(), 1)).astype(np.int64)
    return [partitions[share == each].tolist() for each in np.unique(share)]


def tasks_by_partition(shares: Sequence[Iterable[int]]) -> dict[int, list[int]]:
    found = defaultdict(list)
    for task, partitions in enumerate(shares):
        for partition in partitions:
            found[partition].append(task)
    return found


def shuffled(work: Workspace, executors: Sequence[Executor], deliveries: Sequence[Delivery]) -> DataFrame:
    """Gives the input of one task for each of the `executors`."""
    count = len(executors)
    if not deliveries:
        return numbered(work.spark.range(count, numPartitions=count).selectExpr(*BLANK_ROW), in_order=True)
    keys = one_for_each_partition(count)

    def listed(numbers: Iterable[int]) -> str:
        return f"array({', '.join(str(keys[number]) for number in numbers)})"

    frames = [work.spark.range(1, numPartitions=1).selectExpr(f"explode({listed(range(count))}) as part", *BLANK_ROW)]
    for rows, receivers in deliveries:
        if receivers:
            lists = ", ".join(listed(receivers.get(partition, ())) for partition in range(max(receivers) + 1))
            part = F.explode(F.expr(f"get(cast(array({lists}) as array<array<int>>), int(receiver))"))
            frames.append(rows.select(part.alias("part"), "file", "at", "bytes"))
    return numbered(work.backend.pinned(executors, union_all(frames).repartition(count, "part")), in_order=True)
