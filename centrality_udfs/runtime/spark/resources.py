"""The memory and the cores of this machine, and the memory that Spark's settings grant an executor's Python."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

# Beside its heap, an executor's JVM takes so much; and each core's Python workers so much, even while they are idle.
_JVM_MB, _IDLE_MB = 400, 300
# What a core's workers take on top of that while they parse or shuffle, and the address space that libraries reserve.
_WORKING_MB, _RESERVED_MB = 400, 2000
CGROUP = Path("/sys/fs/cgroup")


class Memory(NamedTuple):
    """The MB that so many `tasks` may take for the graph. `advice` says what to raise, if even less will not fit."""

    mb: float
    setting: str = "graph.host_mb"
    advice: str = ""
    tasks: int = 1


def under_python_limit(limit_mb: float, cores: int) -> Memory:
    """Spark divides spark.executor.pyspark.memory among the cores, as a limit on each process's address space."""
    free = limit_mb / cores - _RESERVED_MB
    advice = "spark.executor.pyspark.memory is too low for a task; unset it, and add it to memoryOverhead"
    return Memory(free, "spark.executor.pyspark.memory", advice if free < _WORKING_MB else "")


def in_container(overhead: float, cores: int, setting: Callable[[str, str], str]) -> Memory:
    """YARN and Kubernetes count all processes against the container. `overhead` is 0 if the user has set none."""
    # In cluster mode, Kubernetes' launcher sets its own factor to 0.4 for Python.
    factor = float(setting("executor.memoryOverheadFactor", setting("kubernetes.memoryOverheadFactor", "0.1")))
    least = megabytes(setting("executor.minMemoryOverhead", "384"))
    overhead = overhead or max(factor * megabytes(setting("executor.memory", "1g")), least)
    needed = _JVM_MB + cores * (_IDLE_MB + _WORKING_MB)
    advice = (
        f"an executor is granted {overhead:,.0f} MB beside its heap, and may be killed for taking more; "
        f"raise spark.executor.memoryOverhead to at least {needed}m, and for a large graph as docs/sizing.md says"
    )
    free = overhead - _JVM_MB - cores * _IDLE_MB
    return Memory(free, "spark.executor.memoryOverhead", advice if overhead < needed else "", cores)


def machine_cores() -> int:
    """Gives the machine's cores, or the container's quota where that is lower."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = _cgroup("cpu.max") or _cgroup("cpu/cpu.cfs_quota_us") + _cgroup("cpu/cpu.cfs_period_us")
    return min(count, math.ceil(quota[0] / quota[1])) if len(quota) == 2 else count


def machine_mb() -> int:
    return min([psutil.virtual_memory().total, *_cgroup("memory.max"), *_cgroup("memory/memory.limit_in_bytes")]) >> 20


def megabytes(size: str) -> float:
    number, unit = re.findall(r"(\d+)([bkmgt]?)", size.lower())[0]
    return int(number) * 1024.0 ** ("bkmgt".index(unit or "m") - 2)


def _cgroup(name: str) -> list[int]:
    path = CGROUP / name
    return [int(word) for word in path.read_text().split() if word.isdigit()] if path.exists() else []
