"""The file system that Spark means by a path, and whole files as rows. Importing this does not import Spark."""

import io
import re
from collections.abc import Iterable, Iterator
from typing import IO, TYPE_CHECKING, Any

from centrality_udfs.runtime.files.systems import Files, files_without_jvm, path_of

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

WHOLE_BYTES = 16 << 20  # of a file that goes through Spark as one value, of which the JVM makes several copies


def for_spark(path: str) -> str:
    """Escapes a path, since Spark takes every one for a glob."""
    return re.sub(r"([*?\[\]{}\\])", r"\\\1", path)


def files_for(path: str, spark: "SparkSession | None") -> Files:
    if spark is None:
        return files_without_jvm(path)
    from centrality_udfs.runtime.spark.backend import backend

    return backend(spark).files(path)


def tasks_may_open(path: str, spark: "SparkSession") -> bool:
    from centrality_udfs.runtime.spark.backend import backend

    return backend(spark).tasks_may_open(path)


def whole_files(spark: "SparkSession", paths: list[str], names: str = "*") -> "DataFrame":
    """Gives a row for each file, as `each_file` takes them."""
    rows = spark.read.format("binaryFile").option("pathGlobFilter", names).load(list(map(for_spark, paths)))
    content = "binary(null)" if all(tasks_may_open(path, spark) for path in paths) else "content"
    return rows.selectExpr("_metadata.file_path as file", f"{content} as content")


def each_file(batches: Iterable[Any]) -> Iterator[tuple[str, IO[bytes]]]:
    for batch in batches:
        for uri, content in zip(batch["file"], batch["content"], strict=True):
            path = path_of(uri.as_py())
            with io.BytesIO(content.as_buffer()) if content.is_valid else open(path, "rb") as file:
                yield path, file
