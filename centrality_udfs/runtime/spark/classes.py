"""Keeps the classes that embedded Spark loads in an archive of the JVM's, with which it starts twice as fast."""

import atexit
import hashlib
import os
import subprocess
from contextlib import suppress
from pathlib import Path
from threading import Event

import pyspark

from centrality_udfs.runtime.spark.launch import cache_folder

_MOST_ARCHIVES = 3  # of some 180 MB, one for each installation
# The JVM archives nothing if a folder is on the class path, as these would put there.
_FOLDERS = ("SPARK_CONF_DIR", "HADOOP_CONF_DIR", "YARN_CONF_DIR", "SPARK_DIST_CLASSPATH")
_whole = Event()


def java_options(banner: str, record: bool) -> str:
    """`banner` is what `java -version` says. If there is no archive and this run is to `record` one, see `keep`."""
    home = Path(os.environ.get("SPARK_HOME") or Path(pyspark.__file__).parent)
    if "sharing" not in banner or (home / "conf").exists() or any(map(os.environ.get, _FOLDERS)):
        return ""
    with suppress(OSError, RuntimeError):
        digest = hashlib.sha256(f"{banner} {home} {(home / 'jars').stat().st_mtime}".encode()).hexdigest()[:16]
        archive = cache_folder() / "classes" / f"{digest}.jsa"
        if archive.exists():
            return f' -Xlog:disable "-XX:SharedArchiveFile={archive.as_posix()}"'
        if record:
            archive.parent.mkdir(parents=True, exist_ok=True)
            for old in sorted(archive.parent.iterdir(), key=lambda each: -each.stat().st_mtime)[_MOST_ARCHIVES - 1 :]:
                old.unlink()
            draft = archive.with_suffix(f".{os.getpid()}")
            atexit.register(_publish, archive, draft)
            return f' -Xlog:disable "-XX:ArchiveClassesAtExit={draft.as_posix()}"'
    return ""


def keep() -> None:
    """Says that the run has loaded what a run needs. The JVM writes the archive as it ends."""
    _whole.set()


def _publish(archive: Path, draft: Path) -> None:
    """Waits after a run that was cut short too, or the JVM would outlive the command."""
    with suppress(OSError, AttributeError, subprocess.TimeoutExpired):
        jvm = pyspark.SparkContext._gateway.proc  # type: ignore[union-attr]
        if context := pyspark.SparkContext._active_spark_context:
            context.stop()  # or PySpark prints a traceback as its connection breaks
        jvm.stdin.close()
        if jvm.wait(60) == 0 and _whole.is_set():
            draft.replace(archive)
        draft.unlink()
