"""The file system that Spark means by a path, reached through Spark's own connectors where it is not a local one."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import unquote

from centrality_udfs.runtime.files.systems import (
    VOLUMES,
    ArrowFiles,
    Files,
    LocalFiles,
    is_remote,
)
from centrality_udfs.runtime.spark.hadoop import HadoopFiles

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

WHOLE_BYTES = 16 << 20  # of a file that goes through Spark as one value, of which the JVM makes several copies


def for_spark(path: str) -> str:
    """Spark takes every path for a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", path)


def files_for(path: str, spark: "SparkSession | None") -> Files:
    """A path without a scheme is on the cluster's default storage."""
    if spark is not None and not path.startswith(VOLUMES):
        from centrality_udfs.runtime.spark.backend import backend

        if backend(spark).has_jvm and (is_remote(path) or is_remote(backend(spark).default_storage)):
            return HadoopFiles(spark, path)
    return ArrowFiles(path) if is_remote(path) else LocalFiles()


def tasks_may_open(path: str, spark: "SparkSession") -> bool:
    """Elsewhere only Spark knows the storage, and the bytes go through it."""
    from centrality_udfs.runtime.spark.backend import backend

    files = files_for(path, spark)
    return backend(spark).shares_disk and isinstance(files, LocalFiles) and not files.absolute(path).startswith(VOLUMES)


def whole_files(spark: "SparkSession", paths: list[str], names: str = "*") -> "DataFrame":
    """A row for each, as `each_file` takes them."""
    rows = spark.read.format("binaryFile").option("pathGlobFilter", names).load(list(map(for_spark, paths)))
    content = "binary(null)" if all(tasks_may_open(path, spark) for path in paths) else "content"
    return rows.selectExpr("_metadata.file_path as file", f"{content} as content")


def each_file(batches: Iterable[Any]) -> Iterator[tuple[str, IO[bytes]]]:
    for uri, content in (row for batch in batches for row in zip(batch["file"], batch["content"], strict=True)):
        path = path_of(uri.as_py())
        with io.BytesIO(content.as_buffer()) if content.is_valid else open(path, "rb") as file:
            yield path, file


def path_of(uri: str) -> str:
    """From Spark's spelling to that of an Entry."""
    return re.sub("^file:(//)?|^dbfs:(?=/Volumes/)", "", unquote(uri))
