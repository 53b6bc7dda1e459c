"""What the stages of one computation share: the session, checkpoints, warnings and timings."""

import os
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Protocol, TypeVar

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.runtime import progress
from centrality_udfs.runtime.files.systems import is_remote
from centrality_udfs.runtime.spark import interrupts, mounts, parquet
from centrality_udfs.runtime.spark.arrow import ArrowFrame, as_frame
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.files import files_for

_HEAP_INPUT_BYTES = 1 << 30
# Small row groups, even where a row is a block of megabytes.
_SCRATCH = {"parquet.page.size.row.check.min": "2", "parquet.block.size": str(16 << 20)}
Facts = TypeVar("Facts")
Compute = Callable[[], tuple[DataFrame | ArrowFrame, Facts]]


class Resume(Protocol):
    """Computes a stage's table and its facts, which are of the type `kind`, or reuses those of an earlier attempt."""

    def __call__(self, stage: str, kind: type[Facts], compute: Compute[Facts]) -> tuple[DataFrame, Facts]: ...


def never_resume(stage: str, kind: type[Facts], compute: Compute[Facts]) -> tuple[DataFrame, Facts]:
    table, facts = compute()
    return as_frame(table), facts


class Workspace:
    """Holds intermediate results until it is closed.

    With a `scratch` folder they are Parquet files, which outlive a lost executor and need no cache (there is
    none on serverless compute). Without one they are local checkpoints, which are quicker.
    `cache` is the folder in which each executor keeps arrays, and `ended` has the keys of those that may go.
    `exchanged` counts the supersteps of the blocks, and the bytes of their messages and of the state that travelled.
    """

    def __init__(self, spark: SparkSession, scratch: str = "") -> None:
        self.spark, self.backend, name = spark, backend(spark), f"centrality-{uuid.uuid4().hex[:16]}"
        self.scratch = (scratch := scratch or self.backend.scratch) and f"{scratch.rstrip('/')}/{name}"
        self.cache = os.path.join(local := self.backend.local_folder, f"{name}-arrays")
        self.warnings: list[str] = []
        self.timings: dict[str, float] = {}
        self.on_closing: Callable[[], None] = lambda: None
        self.ended, self.exchanged = list[str](), Counter[str]()
        self.held: dict[DataFrame, str] = {}
        self._on_machine = f"file:{local}" if local and is_remote(self.backend.default_storage) else local
        self._files = files_for(scratch, spark) if scratch else None
        if advice := self.backend.memory().advice:
            self.warn(advice)
        if scratch and self.backend.has_jvm:  # a client need not see it
            mounts.require_shared_folder(spark, scratch)

    def timed(self, stage: str) -> AbstractContextManager[None]:
        return progress.announced(stage, self.timings)

    def warn(self, message: str) -> None:
        progress.log.warning(message)
        self.warnings.append(message)

    def checkpoint(self, table: DataFrame | ArrowFrame) -> DataFrame:
        """Compute `table` now, once, and return it without its history."""
        if not isinstance(table, ArrowFrame) and table in self.held:
            return table
        if folder := self.scratch or (self._on_machine if isinstance(table, ArrowFrame) else ""):
            path = f"{folder}/{uuid.uuid4().hex[:12]}"
            result = parquet.write(table, path, _SCRATCH)
        elif not self.backend.has_jvm:
            raise InputError("on Spark Connect, set spark.scratch to a folder for intermediate results")
        else:
            path, result = "", self._without_estimates(as_frame(table).localCheckpoint())
        self.held[result] = path
        return result

    def release(self, *frames: DataFrame) -> None:
        """Free results of `checkpoint` that nothing will read again."""
        for frame in frames:
            path = self.held.pop(frame, None)
            if path:
                files_for(path, self.spark).delete(path)
            elif path is not None:
                frame._jdf.queryExecution().analyzed().rdd().unpersist(False)

    @contextmanager
    def releasing(self) -> Iterator[list[DataFrame]]:
        """Frees what is checkpointed in here, but for what is put in the list."""
        before, keep = set(self.held), list[DataFrame]()
        yield keep
        self.release(*(set(self.held) - before - set(keep)))

    def close(self, *keep: DataFrame) -> None:
        """The files go first, as the JVM may be gone."""
        interrupts.end_tasks()
        on_closing, self.on_closing = self.on_closing, lambda: None
        with suppress(Exception):
            on_closing()
        if self._files and not keep:
            self._files.delete(self.scratch)
        self.release(*(frame for frame in list(self.held) if all(frame is not kept for kept in keep)))

    def _without_estimates(self, checkpoint: DataFrame) -> DataFrame:
        """A checkpoint inherits its plan's size estimate, and each join multiplies estimates: in a loop their
        digits double with every turn, until planning takes longer than the work."""
        return self.backend.as_frame(checkpoint._jdf.queryExecution().analyzed().rdd(), checkpoint)


def needs_scratch(spark: SparkSession, input_bytes: int) -> bool:
    """Whether intermediate results belong in storage: an executor could take them down with it, or they would
    not fit the heap, from which Spark spills them slowly."""
    return not backend(spark).shares_disk or input_bytes > _HEAP_INPUT_BYTES
