"""All that differs between a cluster, embedded Spark and Spark Connect. No other module asks which it has."""

import os
import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from pyspark import SparkFiles
from pyspark.sql import DataFrame, SparkSession

# Beside its heap, an executor's JVM takes so much; and each core's Python workers so much, even while they are idle.
_JVM_MB, _IDLE_MB = 400, 300
# What a core's workers take on top of that while they parse or shuffle, and the address space that libraries reserve.
_WORKING_MB, _RESERVED_MB = 400, 2000
_WAIT_SECONDS = 30
CGROUP = Path("/sys/fs/cgroup")


class Executor(NamedTuple):
    """One without an `id` is any that Spark chooses."""

    id: str = ""
    host: str = ""
    cores: int = 1


class Memory(NamedTuple):
    """The MB that so many `tasks` may take for the graph. `advice` says what to raise, if even less will not fit."""

    mb: float
    setting: str = "graph.host_mb"
    advice: str = ""
    tasks: int = 1


class Cluster:
    """Classic Spark with executors of its own. Intermediate results belong in storage, as one may be lost."""

    has_jvm, shares_disk = True, False

    def __init__(self, spark: SparkSession) -> None:
        self.spark = spark

    @property
    def slots(self) -> int:
        """How many tasks can run at once, when the cluster has grown as far as it may."""
        most = self._setting("dynamicAllocation.maxExecutors", "8") if self._grows else "0"
        return max(self.spark.sparkContext.defaultParallelism, min(int(most), 1000) * self._cores)

    @property
    def default_storage(self) -> str:
        return self.spark.sparkContext._jsc.hadoopConfiguration().get("fs.defaultFS")

    @property
    def scratch(self) -> str:
        """For a caller who names none."""
        return self.spark.sparkContext.getCheckpointDir() or ""

    @property
    def local_folder(self) -> str:
        """Where the tasks keep files, if the driver sees it."""
        return ""

    def memory(self) -> Memory:
        """A standalone worker counts nothing. YARN and Kubernetes count all processes against the container."""
        cores, overhead = self._cores, _megabytes(self._setting("executor.memoryOverhead", "0"))
        if limit := _megabytes(self._setting("executor.pyspark.memory", "0")):
            # Spark divides it among the cores, as a limit on each process's address space.
            advice = "spark.executor.pyspark.memory is too low for a task; unset it, and add it to memoryOverhead"
            free = limit / cores - _RESERVED_MB
            return Memory(free, "spark.executor.pyspark.memory", advice * (free < _WORKING_MB))
        if not str(self.spark.sparkContext.master).startswith(("yarn", "k8s:")):
            return Memory(overhead or 8192, tasks=max(each.cores for each in self.executors()))
        # In cluster mode, Kubernetes' launcher sets its own factor to 0.4 for Python.
        factor = self._setting("executor.memoryOverheadFactor", self._setting("kubernetes.memoryOverheadFactor", "0.1"))
        least = _megabytes(self._setting("executor.minMemoryOverhead", "384"))
        overhead = overhead or max(float(factor) * _megabytes(self._setting("executor.memory", "1g")), least)
        needed = _JVM_MB + cores * (_IDLE_MB + _WORKING_MB)
        advice = (
            f"an executor is granted {overhead:,.0f} MB beside its heap, and may be killed for taking more; "
            f"raise spark.executor.memoryOverhead to at least {needed}m, and for a large graph as docs/sizing.md says"
        )
        free = overhead - _JVM_MB - cores * _IDLE_MB
        return Memory(free, "spark.executor.memoryOverhead", advice * (overhead < needed), cores)

    def executors(self, cores: int = 0) -> list[Executor]:
        """Those that are up. A task for each would never make the cluster grow, so more are asked for by name."""
        context, found = self.spark.sparkContext._jsc.sc(), self._up()
        if self._grows and (wanted := min(cores, self.slots) // self._cores) > max(len(found), 1):
            context.requestExecutors(wanted - len(found))
            deadline = time.monotonic() + _WAIT_SECONDS
            while len(found := self._up()) < wanted and time.monotonic() < deadline:
                time.sleep(0.5)
        return found or [Executor(cores=self._cores)]

    def to_each(self, executors: Sequence[Executor], rows: DataFrame) -> DataFrame:
        """A partition for each executor, which prefers to run there and streams all `rows`."""
        return self.as_frame(self._preferring(executors, self._rdd(rows.coalesce(1))), rows)

    def pinned(self, executors: Sequence[Executor], rows: DataFrame) -> DataFrame:
        """`rows` has a partition for each executor, which is to prefer running there."""
        if not any(executor.id for executor in executors):
            return rows
        jvm: Any = self.spark._jvm
        whole, as_seq, only = (
            self._rdd(rows),
            jvm.PythonUtils.toSeq,
            jvm.org.apache.spark.rdd.PartitionPruningRDD.create,
        )
        parts = [self._preferring([each], only(whole, as_seq([at]).toSet())) for at, each in enumerate(executors)]
        context = self.spark.sparkContext._jsc
        return self.as_frame(context.sc().union(as_seq(parts), context.emptyRDD().classTag()), rows)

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

    def as_frame(self, rdd: Any, like: DataFrame) -> DataFrame:
        return DataFrame(self.spark._jsparkSession.internalCreateDataFrame(rdd, like._jdf.schema(), False), self.spark)

    def _up(self) -> list[Executor]:
        listed = self.spark.sparkContext._jsc.sc().statusStore().executorList(True)
        found = (listed.apply(at) for at in range(listed.size()))
        return [Executor(e.id(), e.hostPort().rpartition(":")[0], e.totalCores()) for e in found if e.totalCores()]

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

    shares_disk, scratch = True, ""

    @property
    def local_folder(self) -> str:
        """Spark's own, which it deletes even if this process is killed."""
        return os.path.dirname(SparkFiles.getRootDirectory())

    def memory(self) -> Memory:
        return Memory(machine_mb() / 2, tasks=self.slots)


class Connect(Cluster):
    """A client sees no JVM and no executors. So each task stands for one, and keeps nothing."""

    has_jvm, default_storage, scratch = False, "", ""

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
    if str(spark.sparkContext.master).split("[")[0] != "local":
        return Cluster(spark)
    # Local mode never comes back to a task that waits for a better host, such as that of its HDFS block.
    spark.sparkContext._conf.set("spark.locality.wait", "0")
    return Embedded(spark)


def shuffle_partitions(spark: SparkSession) -> int:
    count = str(spark.conf.get("spark.sql.shuffle.partitions"))
    return int(count) if count.isdigit() else 200  # Databricks may say "auto"


def machine_cores() -> int:
    """Or the container's quota, where that is lower."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = _cgroup("cpu.max") or _cgroup("cpu/cpu.cfs_quota_us") + _cgroup("cpu/cpu.cfs_period_us")
    return min(count, -(-quota[0] // quota[1])) if len(quota) == 2 else count


def machine_mb() -> int:
    return min([psutil.virtual_memory().total, *_cgroup("memory.max"), *_cgroup("memory/memory.limit_in_bytes")]) >> 20


def _cgroup(name: str) -> list[int]:
    path = CGROUP / name
    return [int(word) for word in path.read_text().split() if word.isdigit()] if path.exists() else []


def _megabytes(size: str) -> float:
    number, unit = re.findall(r"(\d+)([bkmgt]?)", size.lower())[0]
    return int(number) * 1024.0 ** ("bkmgt".index(unit or "m") - 2)
