"""What follows from the way in which this process was started. It is known without importing Spark."""

import os
from pathlib import Path


def jvm_is_provided() -> bool:
    """spark-submit starts the JVM before Python, with the user's settings."""
    return "PYSPARK_GATEWAY_PORT" in os.environ


def platform_owns_session() -> bool:
    """Databricks starts and stops the session itself."""
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def prints_to_job_log() -> bool:
    """A job's log is kept and read by others, so it must name nobody."""
    return jvm_is_provided() or platform_owns_session()


def plain_paths_may_be_remote() -> bool:
    """If so, only Spark knows where a path without a scheme lies."""
    return jvm_is_provided() or "HADOOP_CONF_DIR" in os.environ


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "centrality-udfs"
