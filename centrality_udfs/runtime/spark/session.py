"""The command's own Spark session. The Python API never comes here: it uses the caller's."""

import atexit
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession

from centrality_udfs.errors import CentralityError
from centrality_udfs.runtime.spark import classes, interrupts, launch
from centrality_udfs.runtime.spark.backend import SIZE_BY_INPUT, SMALL_INPUT_BYTES, backend
from centrality_udfs.runtime.spark.resources import machine_cores, machine_mb
from centrality_udfs.settings import SparkSettings

_INSTALL_JAVA = (
    "`sudo apt-get install openjdk-17-jre-headless`, or "
    "`brew install openjdk@17` and `export JAVA_HOME=$(brew --prefix openjdk@17)`"
)
# Defaults for a session that we start, on a cluster too; spark-submit's --conf wins over them.
_TUNING = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.execution.arrow.pyspark.enabled": "true",
    "spark.sql.execution.arrow.localRelationThreshold": "262144",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
    "spark.sql.execution.arrow.maxBytesPerBatch": "16m",
    "spark.sql.sources.parallelPartitionDiscovery.parallelism": "32",  # or listing files takes a task for each
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
    "spark.sql.join.preferSortMergeJoin": "false",
    "spark.sql.constraintPropagation.enabled": "false",
    "spark.python.sql.dataFrameDebugging.enabled": "false",
    "spark.sql.adaptive.maxShuffledHashJoinLocalMapThreshold": "128m",
    # A few tasks of Spark's usual size would leave cores idle at the end of each stage.
    "spark.sql.adaptive.advisoryPartitionSizeInBytes": "16m",
    "spark.sql.files.maxPartitionBytes": "32m",
    "spark.sql.codegen.hugeMethodLimit": "8000",  # the JVM would only interpret a larger method
    # Spark 4 gives each cached plan a class loader of its own, and so compiles every superstep anew.
    "spark.sql.artifact.isolation.enabled": "false",
    "spark.buffer.size": "1048576",  # between the JVM and Python
    # HDFS would sleep for 400 ms on closing most files. The wait doubles with each try, so it needs more of them.
    "spark.hadoop.dfs.client.block.write.locateFollowingBlock.initial.delay.ms": "10",
    "spark.hadoop.dfs.client.block.write.locateFollowingBlock.retries": "15",
    "spark.ui.showConsoleProgress": "false",
}
# The JVM's optimising compiler would spend a core on Spark's planner; the loops over rows still reach it at once.
_OPTIMISE_LATE = (
    "-XX:Tier4InvocationThreshold=100000 -XX:Tier4MinInvocationThreshold=10000 "
    "-XX:Tier4CompileThreshold=300000 -XX:Tier4BackEdgeThreshold=400000"
)
_SOCKET_FOLDER_BYTES = 60  # a socket's whole path may have 104


def start(settings: SparkSettings, input_bytes: int = 0, whole_run: bool = False) -> SparkSession:
    """Gives the session that is already there (a notebook, spark-submit, Spark Connect), or an embedded one."""
    if active := SparkSession.getActiveSession():
        backend(active).size_by_input(input_bytes)
        return active
    if launch.platform_owns_session() and not settings.master.startswith("sc://"):
        return SparkSession.builder.getOrCreate()
    remote = settings.master if settings.master.startswith("sc://") else os.environ.get("SPARK_REMOTE")
    if remote:
        try:
            return SparkSession.builder.remote(remote).getOrCreate()
        except ImportError as error:
            raise CentralityError("Spark Connect needs its client; `pip install 'pyspark[connect]'`") from error
    if not settings.verbose:
        _silence_pyspark()
    spark = _submitted() if launch.jvm_is_provided() else _embedded(settings, input_bytes, whole_run)
    interrupts.reclaim()
    backend(spark).size_by_input(input_bytes)
    return spark


def require_java() -> tuple[int, str]:
    """Gives Java's version, and the output of `java -version`."""
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=os.path.join(home, "bin") if home else None)
    if java is None and home:
        raise CentralityError(f"JAVA_HOME holds no bin/java; unset it, or install Java: {_INSTALL_JAVA}")
    banner = subprocess.run([java, "-version"], capture_output=True, text=True).stderr if java else ""
    version = re.search(r'version "(?:1\.)?(\d+)', banner)
    fitting = range(8, 18) if pyspark.__version__.startswith("3") else range(17, 22)
    if not version or int(version[1]) not in fitting:
        found = f"found Java {version[1]}" if version else "found no Java"
        raise CentralityError(f"Spark needs Java 17 and {found}; install it with {_INSTALL_JAVA}")
    return int(version[1]), banner


def _silence_pyspark() -> None:
    """From 4.0 on, PySpark logs every failed query, with whatever values the error quotes."""
    if not pyspark.__version__.startswith("3"):
        from pyspark.logger import PySparkLogger

        for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
            PySparkLogger.getLogger(name).disabled = True


def _submitted() -> SparkSession:
    pyspark.SparkContext._ensure_initialized()
    given = pyspark.SparkConf()
    if given.get("spark.master", "local").startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    tuning: dict[str, Any] = {key: value for key, value in _TUNING.items() if not given.contains(key)}
    tuning |= _in_one_process(given.get("spark.master", "local"))
    spark = SparkSession.builder.config(map=tuning).getOrCreate()
    if not given.contains("spark.sql.shuffle.partitions"):
        backend(spark).size_by_input_later()
    return spark


def _embedded(settings: SparkSettings, input_bytes: int, whole_run: bool) -> SparkSession:
    version, banner = require_java()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    master = settings.master or f"local[{machine_cores()}]"
    # The heap takes a third; Python workers, the replicated graph and the page cache need the rest.
    # An input of unknown size may be of any.
    wanted_mb = 1024 * (machine_cores() + 1) + (input_bytes >> 21) if input_bytes else machine_mb()
    heap_mb = settings.memory_mb or max(1024, min(machine_mb() // 3, wanted_mb))
    java_options = f"-XX:+UseParallelGC -XX:-UsePerfData -Xss16m {_OPTIMISE_LATE}"
    if version >= 17:
        java_options += classes.java_options(banner, record=whole_run)
    if sys.platform == "linux":
        java_options += " -XX:+UseTransparentHugePages"
    if 0 < input_bytes < SMALL_INPUT_BYTES and not settings.master:
        java_options += " -XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m"  # which would shrink with it
    elif input_bytes:  # a heap grows by full collections
        java_options += f" -XX:InitialHeapSize={min(heap_mb, 3072)}m"
    if not settings.verbose:
        java_options += f" -Dlog4j2.configurationFile={Path(__file__).with_name('log4j2.properties').as_uri()}"
    conf = {
        **_TUNING,
        **_in_one_process(master),
        "spark.driver.memory": f"{heap_mb}m",
        "spark.driver.extraJavaOptions": java_options,
        "spark.driver.maxResultSize": "0",
        "spark.ui.enabled": "false",
        "spark.sql.ui.retainedExecutions": "5",
        "spark.sql.ui.explainMode": "simple",
        "spark.sql.codegen.cache.maxEntries": "1000",
    }
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        conf |= {SIZE_BY_INPUT: "true", "spark.sql.shuffle.partitions": str(16 * machine_cores()), **_unix_sockets()}
    builder = SparkSession.builder.appName("centrality").master(master).config(map=dict(conf))
    with nullcontext() if settings.verbose else _stderr_set_aside():
        return builder.getOrCreate()


def _in_one_process(master: str) -> dict[str, str]:
    """Local mode never comes back to a task that waits for a better host."""
    return {"spark.locality.wait": "0"} if master.split("[")[0] == "local" else {}


def _unix_sockets() -> dict[str, str]:
    """Over TCP, each Python task waits 40 ms for a delayed acknowledgement. Spark knows these settings from 4.1.

    It asks for no secret on such a socket, so they lie in a folder that only the user may enter.
    """
    if sys.platform != "linux":
        return {}
    folder = tempfile.mkdtemp(prefix="centrality-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if len(os.fsencode(folder)) > _SOCKET_FOLDER_BYTES:
        return {}
    return {"spark.python.unix.domain.socket.enabled": "true", "spark.python.unix.domain.socket.dir": folder}


@contextmanager
def _stderr_set_aside() -> Iterator[None]:
    """A JVM started in here keeps writing its banners and warnings to a file that nobody reads."""
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile() as aside:
        os.dup2(aside.fileno(), 2)
        try:
            yield
        except Exception as error:
            aside.seek(0)
            said = aside.read().decode(errors="replace").strip().splitlines()[-1:] or str(error).splitlines()
            raise CentralityError(
                f"Spark did not start ({' '.join(said[:2])}); see why with --set spark.verbose=true"
            ) from error
        finally:
            os.dup2(saved, 2)
            os.close(saved)


if __name__ == "__main__":  # `make setup` ends with this check
    try:
        require_java()
    except CentralityError as missing:
        sys.exit(str(missing))
