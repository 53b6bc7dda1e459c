"""What started this process, told without importing Spark."""

import os
from pathlib import Path


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "centrality-udfs"
