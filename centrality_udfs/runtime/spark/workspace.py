"""What the stages of one computation share: the session, checkpoints, warnings and timings."""

import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.runtime.progress import Work
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark import interrupts, mounts, parquet
from centrality_udfs.runtime.spark.arrow import ArrowFrame, as_frame
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.frames import from_arrays
from centrality_udfs.runtime.spark.rows import RowsInTasks, SparkRows

# Small row groups, even where a row is a block of megabytes.
_SCRATCH = {"parquet.page.size.row.check.min": "2", "parquet.block.size": str(16 << 20)}


class Workspace(Work):
    """Holds intermediate results until it is closed.

    With a `scratch` folder they are Parquet files, which outlive a lost executor and need no cache (there is
    none on serverless compute). Without one they are local checkpoints, which are quicker.
    """

    def __init__(self, spark: SparkSession, scratch: str = "") -> None:
        super().__init__()
        self.spark, self.backend = spark, backend(spark)
        name = f"centrality-{uuid.uuid4().hex[:16]}"
        scratch = scratch or self.backend.default_scratch()
        self.scratch = f"{scratch.rstrip('/')}/{name}" if scratch else ""
        self.task_folder = self.backend.task_folder(f"{name}-arrays")
        self.exchanged = Counter[str]()  # the blocks' supersteps, and the bytes of messages and state that travelled
        self.held: dict[DataFrame, str] = {}  # the checkpoints, with their folders
        self._arrow_scratch = self.scratch or self.backend.arrow_scratch()
        self._files = self.backend.files(scratch) if scratch else None
        if advice := self.backend.memory().advice:
            self.warn(advice)
        if scratch and self.backend.must_check_writes(scratch):
            mounts.require_shared_folder(spark, scratch)

    def rows(self, source: DataFrame | ArrowFrame) -> SparkRows:
        return SparkRows(self, source)

    def frame(self, rows: Rows) -> DataFrame:
        if isinstance(rows, SparkRows):
            return rows.frame()
        return rows.send(self.checkpoint) if isinstance(rows, RowsInTasks) else from_arrays(self.spark, rows.table())

    def result(self, rows: Rows) -> DataFrame:
        """The rows for a caller to keep. Without a `scratch` folder, Spark frees them when the caller lets go."""
        return rows.send(self._for_the_caller) if isinstance(rows, RowsInTasks) else self.frame(rows)

    def _for_the_caller(self, table: DataFrame | ArrowFrame) -> DataFrame:
        return self.checkpoint(as_frame(table))

    def checkpoint(self, table: DataFrame | ArrowFrame) -> DataFrame:
        """Compute `table` now, once, and return it without its history."""
        if not isinstance(table, ArrowFrame) and table in self.held:
            return table
        folder = self._arrow_scratch if isinstance(table, ArrowFrame) else self.scratch
        path = f"{folder}/{uuid.uuid4().hex[:12]}" if folder else ""
        result = parquet.write(table, path, _SCRATCH) if path else self.backend.local_checkpoint(as_frame(table))
        self.held[result] = path
        return result

    def release(self, *frames: DataFrame) -> None:
        """Free results of `checkpoint` that nothing will read again."""
        for frame in frames:
            path = self.held.pop(frame, None)
            if path:
                self.backend.files(path).delete(path)
            elif path is not None:
                self.backend.free(frame)

    @contextmanager
    def releasing(self) -> Iterator[list[DataFrame]]:
        """Frees what is checkpointed in here, except what is put in the list."""
        before, keep = set(self.held), list[DataFrame]()
        yield keep
        self.release(*(set(self.held) - before - set(keep)))

    def close(self, *keep: DataFrame) -> None:
        """Frees everything but `keep`. The files go first, as the JVM may be gone."""
        interrupts.end_tasks()
        if self.task_folder.in_use:  # a session may go on for days
            self.task_folder.in_use = False
            with suppress(Exception):
                self.task_folder.clear()
        if self._files and not keep:
            self._files.delete(self.scratch)
        self.release(*(frame for frame in list(self.held) if all(frame is not kept for kept in keep)))


def needs_scratch(spark: SparkSession, input_bytes: int) -> bool:
    return backend(spark).needs_scratch(input_bytes)
