"""Tables as Parquet. Where they can, tasks encode and decode the files, which is faster than converting rows."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import IO, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.runtime.files.parts import CHECKSUMMED, VERIFIED
from centrality_udfs.runtime.files.systems import is_remote
from centrality_udfs.runtime.spark import files, mounts
from centrality_udfs.runtime.spark.arrow import READERS, ArrowFrame, Batches, Step, as_frame
from centrality_udfs.runtime.spark.frames import arrow_schema, struct_of
from centrality_udfs.runtime.spark.hadoop import HadoopFiles
from centrality_udfs.runtime.spark.shuffle import chunks
from centrality_udfs.runtime.spark.workers import numbered, task_number

# A dictionary of ids or measures is slow to give up.
_BY_ARROW: dict[str, int] = {"store_schema": False, "write_statistics": False, "dictionary_pagesize_limit": 1 << 15}
_BY_SPARK = {"parquet.enable.dictionary": "false", "parquet.column.statistics.enabled": "false"}
_BY_SPARK |= {"parquet.size.statistics.enabled": "false", "maxRecordsPerFile": "200000"}
_RENAMING = ("hdfs:", "viewfs:")  # where a file gets another name without being copied
_FILES = struct_of({"file": "binary"})


def write(table: DataFrame | ArrowFrame, folder: str, options: Mapping[str, str]) -> DataFrame:
    """Writes to a folder that holds no table yet, and gives the stored table. `options` are for Spark's writer."""
    assert table.schema is not None
    spark = (table.source if isinstance(table, ArrowFrame) else table).sparkSession
    storage, direct = files.files_for(folder, spark), files.tasks_may_open(folder, spark)
    folder = storage.absolute(folder)
    can_rename = isinstance(storage, HadoopFiles) and folder.startswith(_RENAMING)
    if isinstance(table, ArrowFrame) and (direct or can_rename):
        schema = arrow_schema(table.schema)
        encoded = ArrowFrame(table.source, partial(_encoded, table.step, schema), _FILES)
        save = _save if direct else _save_as_text
        save(encoded, storage, folder)
        if not any(each.name.endswith(".parquet") for each in storage.children(folder)):
            storage.write(f"{folder}/part-empty.parquet", as_bytes(schema.empty_table()))
    else:
        with mounts.counted(as_frame(table), folder) as rows:
            rows.write.mode("append").options(**_BY_SPARK, **options).parquet(folder)
    return read_in_tasks(spark.read.schema(table.schema).parquet(files.for_spark(folder)), folder)


def read_in_tasks(stored: DataFrame, folder: str) -> DataFrame:
    """Notes that tasks may decode the files of this table themselves."""
    READERS[stored] = partial(_reader, stored.sparkSession, folder, len(stored.schema))
    return stored


def as_bytes(table: pa.Table) -> bytes:
    """Measures and times hardly ever repeat, so packing them would only cost time."""
    sink = pa.BufferOutputStream()
    is_packed = {
        each.name: not pa.types.is_floating(each.type) and not pa.types.is_timestamp(each.type) for each in table.schema
    }
    packed = [name for name in is_packed if is_packed[name]]
    options = {"compression": dict.fromkeys(packed, "snappy"), "use_dictionary": packed}
    pyarrow.parquet.write_table(table, sink, **options, **_BY_ARROW, **CHECKSUMMED)
    return sink.getvalue().to_pybytes()


def _encoded(step: Step, schema: pa.Schema, batches: Batches) -> Iterator[pa.Table]:
    for table in step(batches):
        typed = ((table[field.name], field.type) for field in schema)
        columns = [column if pa.types.is_dictionary(column.type) else column.cast(kind) for column, kind in typed]
        table = pa.table(columns, schema.names)
        rows = math.ceil(len(table) / (1 + table.nbytes // files.WHOLE_BYTES))
        yield from (pa.table({"file": [as_bytes(table.slice(at, rows))]}) for at in range(0, len(table), rows or 1))


def _save(encoded: ArrowFrame, storage: Any, folder: str) -> None:
    def save(step: Step, batches: Batches) -> Iterator[pa.Table]:
        for number, row in enumerate(step(batches)):  # a second attempt writes over the same files
            storage.write(f"{folder}/part-{task_number():05}-{number}.parquet", row["file"][0].as_buffer())
        yield from ()

    replace(encoded, source=numbered(encoded.source), step=partial(save, encoded.step)).frame().collect()
    storage.write(f"{folder}/_SUCCESS", b"")


def _save_as_text(encoded: ArrowFrame, storage: Any, folder: str) -> None:
    """Spark has no writer of bytes. But a Parquet file ends in PAR1, so it can go as a line with that separator."""
    lines = encoded.map(lambda row: pa.table({"file": pc.binary_slice(row["file"], 0, -4)}), _FILES).frame()
    lines.selectExpr("string(file)").write.mode("append").option("maxRecordsPerFile", 1).text(folder, "none", "PAR1")
    for part in storage.children(folder):
        if part.name.endswith(".txt") and part.size:
            storage.rename(part.path, f"{part.path[:-4]}.parquet")
        elif part.name.endswith(".txt"):
            storage.delete(part.path)


def _reader(spark: SparkSession, folder: str, width: int, columns: list[str], labels: Sequence[str]) -> tuple | None:
    """Whole files are worth moving only for a third of their columns or more."""
    sizes = (each.size for each in files.files_for(folder, spark).children(folder))
    if not files.tasks_may_open(folder, spark) and (3 * len(columns) < width or max(sizes) > 2 * files.WHOLE_BYTES):
        return None
    return files.whole_files(spark, [folder], "*.parquet"), partial(_decoded, columns, list({*labels} & {*columns}))


def _decoded(columns: list[str], labels: list[str], batches: Batches) -> Iterator[pa.Table]:
    def read(path: str, file: IO[bytes]) -> pa.Table:
        try:
            opened = pyarrow.parquet.ParquetFile(
                file, read_dictionary=labels, coerce_int96_timestamp_unit="us", **VERIFIED
            )
            return opened.read(columns, use_threads=False)
        except (pa.ArrowInvalid, OSError) as error:  # in Spark's words, so that it is explained alike
            raise OSError(f"error while reading file {path if is_remote(path) else f'file:{path}'}") from error

    return chunks(filter(len, starmap(read, files.each_file(batches))))
