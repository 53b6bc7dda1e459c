"""All that differs between a cluster, embedded Spark and Spark Connect. No other module asks which it has."""

import math
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

import pyarrow as pa
import pyspark
from pyspark import SparkFiles
from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.runtime.files.systems import VOLUMES, Files, LocalFiles, files_without_jvm, is_remote, path_of
from centrality_udfs.runtime.spark import resources
from centrality_udfs.runtime.spark.hadoop import HadoopFiles
from centrality_udfs.runtime.spark.resources import Memory, megabytes
from centrality_udfs.runtime.spark.workers import SharedTaskFolder, TaskFolder

SIZE_BY_INPUT = "spark.centrality.sizeByInput"
SMALL_INPUT_BYTES = 4 << 20  # below this, a second task or compiler costs more than it saves
_BYTES_PER_PARTITION = 24 << 20
_MOST_PARTITIONS = 2000  # a task cuts its rows into a block for each, and tiny blocks cost more than their rows
_HEAP_INPUT_BYTES = 1 << 30
_WAIT_SECONDS = 30
_CHANGING = threading.Lock()
_changed: dict[str, tuple[str | None, int]] = {}  # by setting: its value before, and how many calls need the change


class Executor(NamedTuple):
    """An executor. One without an `id` stands for any that Spark chooses."""

    id: str = ""
    host: str = ""
    cores: int = 1


class Cluster:
    """Classic Spark with executors of its own. Intermediate results belong in storage, as one may be lost."""

    shares_disk = False  # whether the tasks see the driver's files
    keeps_files = True  # whether a later task can be sent to where an earlier one has left files

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark

    def require_jvm(self, refusal: str) -> None:
        """Raises an InputError with this text if the driver has no JVM."""

    def size_by_input_later(self) -> None:
        """Lets `size_by_input` choose the number of partitions, unless the cluster's settings should."""

    def size_by_input(self, input_bytes: int) -> None:
        """Fits a local session of ours to its input, which for remote files is known only once Spark is up."""
        if input_bytes and self.spark.conf.get(SIZE_BY_INPUT, "") == "true":
            self.spark.conf.set(SIZE_BY_INPUT, "false")
            cores = resources.machine_cores()
            partitions = min(_MOST_PARTITIONS, cores * math.ceil(input_bytes / (_BYTES_PER_PARTITION * cores)))
            self.spark.conf.set("spark.sql.shuffle.partitions", partitions if input_bytes > SMALL_INPUT_BYTES else 1)

    def files(self, path: str) -> Files:
        """A path without a scheme is on the cluster's default storage."""
        if not path.startswith(VOLUMES) and (is_remote(path) or is_remote(self._default_storage)):
            return HadoopFiles(self.spark, path)
        return files_without_jvm(path)

    def path_of(self, uri: str) -> str:
        """Where the default storage is HDFS, a local path keeps its scheme."""
        return uri if self._default_storage.startswith(("hdfs", "viewfs")) else path_of(uri)

    def tasks_may_open(self, path: str) -> bool:
        """If they may not, only Spark knows the storage, and the bytes go through it."""
        files = self.files(path)
        return self.shares_disk and isinstance(files, LocalFiles) and not files.absolute(path).startswith(VOLUMES)

    def may_differ_by_host(self, path: str) -> bool:
        return not (self.shares_disk or path.startswith(VOLUMES) or is_remote(self.files(path).absolute(path)))

    def must_check_writes(self, folder: str) -> bool:
        """Says whether the driver has to make sure that it sees what the executors write there."""
        return self.may_differ_by_host(folder)

    def needs_scratch(self, input_bytes: int) -> bool:
        """Says whether intermediate results belong in storage, as an executor may be lost or the heap be too small."""
        return not self.shares_disk or input_bytes > _HEAP_INPUT_BYTES

    def default_scratch(self) -> str:
        return self.spark.sparkContext.getCheckpointDir() or ""

    def arrow_scratch(self) -> str:
        """Gives a folder for checkpoints of Arrow tables that needs no setting, if there is one."""
        return ""

    def local_checkpoint(self, frame: DataFrame) -> DataFrame:
        """Drops the plan's size estimate too. Each join multiplies estimates, so in a loop their digits would double
        with every turn, until planning took longer than the work."""
        frame = frame.localCheckpoint()
        return self._as_frame(frame._jdf.queryExecution().analyzed().rdd(), frame)

    def with_shuffle_kept(self, frame: DataFrame) -> DataFrame:
        """Shuffles now. Every job on the result reads the same files, which Spark makes again if they are lost."""
        return self._as_frame(self._rdd(frame), frame)

    def arrow_batches(self, frame: DataFrame) -> list[pa.RecordBatch]:
        """Collects them on Spark 3.5, which has no `toArrow`. Gives none if only pandas can get the rows."""
        return frame._collect_as_arrow()  # type: ignore[operator]

    def free(self, checkpoint: DataFrame) -> None:
        """Frees a `local_checkpoint`."""
        checkpoint._jdf.queryExecution().analyzed().rdd().unpersist(False)

    def without_speculation(self) -> AbstractContextManager[None]:
        """For tasks that need what their executor keeps. A copy elsewhere would give up at once, and so be first."""
        if self._setting("speculation", "").lower() != "true":
            return nullcontext()
        return _with_setting(self.spark.sparkContext, "spark.speculation.multiplier", "1e9")

    def task_folder(self, name: str) -> TaskFolder:
        return TaskFolder(name, self._one_task_each)

    @property
    def slots(self) -> int:
        """The number of tasks that can run at once, when the cluster has grown as far as it may."""
        most = int(self._setting("dynamicAllocation.maxExecutors", "8")) if self._grows else 0
        cores = min(most, 1000) * self._cores
        # Databricks adds workers while tasks are waiting, so there must be a task for each core that it may have.
        if workers := int(self._setting("databricks.clusterUsageTags.clusterMaxWorkers", "0")):
            cores = workers * max(each.cores for each in self._live() or [Executor()])
        return max(self.spark.sparkContext.defaultParallelism, cores)

    def memory(self) -> Memory:
        if limit := megabytes(self._setting("executor.pyspark.memory", "0")):
            return resources.under_python_limit(limit, self._cores)
        overhead = megabytes(self._setting("executor.memoryOverhead", "0"))
        if str(self.spark.sparkContext.master).startswith(("yarn", "k8s:")):
            return resources.in_container(overhead, self._cores, self._setting)
        return Memory(overhead or 8192, tasks=max(each.cores for each in self.executors()))  # nothing enforces it

    def executors(self, cores: int = 0) -> list[Executor]:
        """Gives the live executors. A task for each would never make the cluster grow, so it is asked for `cores`."""
        found = self._live()
        wanted = min(cores, self.slots) // self._cores if self._grows else 0
        if wanted > max(len(found), 1):
            no_hosts = self.spark._jvm.PythonUtils.toScalaMap({})  # type: ignore[union-attr]
            self.spark.sparkContext._jsc.sc().requestTotalExecutors(wanted, 0, no_hosts)
            deadline = time.monotonic() + _WAIT_SECONDS
            while len(self._live()) < wanted and time.monotonic() < deadline:
                time.sleep(0.5)
            found = self._live()
        return found or [Executor(cores=self._cores)]

    def to_each(self, executors: Sequence[Executor], rows: DataFrame) -> DataFrame:
        """Gives a partition for each executor, which prefers to run there and streams all `rows`."""
        return self._as_frame(self._preferring(executors, self._rdd(rows.coalesce(1))), rows)

    def pinned(self, executors: Sequence[Executor], rows: DataFrame) -> DataFrame:
        """Makes each partition of `rows` prefer to run on the executor at its position."""
        if not any(executor.id for executor in executors):
            return rows
        jvm: Any = self.spark._jvm
        as_seq, only = jvm.PythonUtils.toSeq, jvm.org.apache.spark.rdd.PartitionPruningRDD.create
        whole, context = self._rdd(rows), self.spark.sparkContext._jsc
        parts = [self._preferring([each], only(whole, as_seq([at]).toSet())) for at, each in enumerate(executors)]
        return self._as_frame(context.sc().union(as_seq(parts), context.emptyRDD().classTag()), rows)

    def _one_task_each(self) -> DataFrame | None:
        known = [each for each in self.executors() if each.id]
        return self.to_each(known, self.spark.range(1, numPartitions=1)) if known else None

    def _rdd(self, rows: DataFrame) -> Any:
        # The shuffles of `toRdd` run without the session's settings, and another size means a second set of workers.
        self.spark.sparkContext.setLocalProperty("spark.buffer.size", self._setting("buffer.size", "65536"))
        return rows._jdf.queryExecution().toRdd()

    def _preferring(self, executors: Sequence[Executor], partition: Any) -> Any:
        jvm: Any = self.spark._jvm
        as_seq, context = jvm.PythonUtils.toSeq, self.spark.sparkContext._jsc
        places = [jvm.scala.Tuple2(0, as_seq([f"executor_{e.host}_{e.id}"] if e.id else [])) for e in executors]
        pinned = context.sc().makeRDD(as_seq(places), context.emptyRDD().classTag()).toJavaRDD()
        return pinned.cartesian(partition.toJavaRDD()).values().rdd()

    def _as_frame(self, rdd: Any, like: DataFrame) -> DataFrame:
        return DataFrame(self.spark._jsparkSession.internalCreateDataFrame(rdd, like._jdf.schema(), False), self.spark)

    def _live(self) -> list[Executor]:
        listed = self.spark.sparkContext._jsc.sc().statusStore().executorList(True)
        found = (listed.apply(at) for at in range(listed.size()))
        executors = [Executor(e.id(), e.hostPort().rpartition(":")[0], e.totalCores()) for e in found]
        return [each for each in executors if each.cores and self._takes_tasks(each)]

    def _takes_tasks(self, executor: Executor) -> bool:
        """One that is being decommissioned is still listed as up."""
        scheduler = self.spark.sparkContext._jsc.sc().schedulerBackend()
        return executor.id == "driver" or scheduler.isExecutorActive(executor.id)

    @property
    def _default_storage(self) -> str:
        return self.spark.sparkContext._jsc.hadoopConfiguration().get("fs.defaultFS")

    @property
    def _grows(self) -> bool:
        return self._setting("dynamicAllocation.enabled", "").lower() == "true"

    @property
    def _cores(self) -> int:
        return int(self._setting("executor.cores", "1"))

    def _setting(self, name: str, default: str) -> str:
        return self.spark.sparkContext._conf.get(f"spark.{name}", default)


class Embedded(Cluster):
    """A cluster of one executor, which is the driver."""

    shares_disk = True

    def size_by_input_later(self) -> None:
        self.spark.conf.set(SIZE_BY_INPUT, "true")

    def default_scratch(self) -> str:
        return ""

    def arrow_scratch(self) -> str:
        return f"file:{self._local_folder}" if is_remote(self._default_storage) else self._local_folder

    def task_folder(self, name: str) -> TaskFolder:
        return SharedTaskFolder(os.path.join(self._local_folder, name), self._one_task_each)

    def memory(self) -> Memory:
        return Memory(resources.machine_mb() / 2, tasks=self.slots)

    @property
    def _local_folder(self) -> str:
        """Spark's own folder, which it deletes even if this process is killed."""
        return os.path.dirname(SparkFiles.getRootDirectory())


class Connect(Cluster):
    """A client sees no JVM and no executors. So each task stands for one, and keeps nothing."""

    keeps_files = False
    _default_storage = ""

    def require_jvm(self, refusal: str) -> None:
        raise InputError(refusal)

    def size_by_input(self, input_bytes: int) -> None:
        """The server's settings decide."""

    def files(self, path: str) -> Files:
        return files_without_jvm(path)

    def must_check_writes(self, folder: str) -> bool:
        return False  # a client need not see the folder

    def default_scratch(self) -> str:
        return ""

    def local_checkpoint(self, frame: DataFrame) -> DataFrame:
        raise InputError("on Spark Connect, set spark.scratch to a folder for intermediate results")

    def with_shuffle_kept(self, frame: DataFrame) -> DataFrame:
        return frame

    def without_speculation(self) -> AbstractContextManager[None]:
        return nullcontext()

    def arrow_batches(self, frame: DataFrame) -> list[pa.RecordBatch]:
        return []

    @property
    def slots(self) -> int:
        return min(shuffle_partitions(self.spark), 16)

    def memory(self) -> Memory:
        return Memory(640)  # serverless compute gives a Python task 1 GB, its libraries included

    def executors(self, cores: int = 0) -> list[Executor]:
        return [Executor()] * self.slots

    def to_each(self, executors: Sequence[Executor], rows: DataFrame) -> DataFrame:
        each = self.spark.range(len(executors), numPartitions=len(executors))
        return rows.coalesce(1).hint("shuffle_replicate_nl").crossJoin(each).drop("id")


def backend(spark: SparkSession) -> Cluster:
    if ".connect." in type(spark).__module__:
        return Connect(spark)
    return Embedded(spark) if _is_local(spark.sparkContext) else Cluster(spark)


def without_waiting_for_hosts() -> AbstractContextManager[None]:
    """Local mode never comes back to a task that waits for a better host, such as that of its HDFS block."""
    context = getattr(getattr(pyspark, "SparkContext", None), "_active_spark_context", None)
    return _with_setting(context, "spark.locality.wait", "0") if context and _is_local(context) else nullcontext()


def _is_local(context: Any) -> bool:
    return str(context.master).split("[")[0] == "local"


@contextmanager
def _with_setting(context: Any, name: str, value: str) -> Iterator[None]:
    """The scheduler reads such a setting for each new stage. The last thread to leave puts the caller's own back."""
    conf = context._conf
    with _CHANGING:
        before, users = _changed.get(name) or (conf.get(name, None), 0)
        _changed[name] = before, users + 1
        conf.set(name, value)
    try:
        yield
    finally:
        with _CHANGING, suppress(Exception):  # the JVM may be gone
            before, users = _changed.pop(name)
            if users > 1:
                _changed[name] = before, users - 1
            elif before is None:
                conf._jconf.remove(name)
            else:
                conf.set(name, before)


def shuffle_partitions(spark: SparkSession) -> int:
    count = str(spark.conf.get("spark.sql.shuffle.partitions"))
    return int(count) if count.isdigit() else 200  # Databricks may say "auto"
