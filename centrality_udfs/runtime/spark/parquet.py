"""Tables as Parquet. Where they can, tasks encode and decode the files, which is faster than converting rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
from pyspark import TaskContext
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql.pandas.types import to_arrow_schema

from centrality_udfs.runtime.files.parts import CHECKSUMMED
from centrality_udfs.runtime.spark import files, mounts
from centrality_udfs.runtime.spark.arrow import READERS, ArrowFrame, Batches, Step, as_frame
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.frames import struct_of
from centrality_udfs.runtime.spark.shuffle import chunks

# A dictionary of ids or measures is slow to give up.
_BY_ARROW: dict[str, int] = {"store_schema": False, "write_statistics": False, "dictionary_pagesize_limit": 1 << 15}
_BY_SPARK = {"parquet.enable.dictionary": "false", "parquet.column.statistics.enabled": "false"}
_BY_SPARK |= {"parquet.size.statistics.enabled": "false", "maxRecordsPerFile": "200000"}
_FILES = struct_of({"file": "binary"})


def write(table: DataFrame | ArrowFrame, folder: str, options: Mapping[str, str]) -> DataFrame:
    """In a folder that holds no table. `options` are for Spark's writer."""
    assert table.schema is not None
    spark = (table.source if isinstance(table, ArrowFrame) else table).sparkSession
    storage, direct = files.files_for(folder, spark), files.tasks_may_open(folder, spark)
    folder = storage.absolute(folder)
    if isinstance(table, ArrowFrame) and (direct or backend(spark).can_rename(folder)):
        schema = to_arrow_schema(table.schema)
        encoded = ArrowFrame(table.source, partial(_encoded, table.step, schema), _FILES)
        (_save if direct else _save_as_text)(encoded, storage, folder)
        if not any(each.name.endswith(".parquet") for each in storage.children(folder)):
            storage.write(f"{folder}/part-empty.parquet", as_bytes(schema.empty_table()))
    else:
        with mounts.counted(as_frame(table), folder) as rows:
            rows.write.mode("append").options(**_BY_SPARK, **options).parquet(folder)
    stored = spark.read.schema(table.schema).parquet(files.for_spark(folder))
    READERS[stored] = partial(_reader, spark, folder, len(table.schema))
    return stored


def as_bytes(table: pa.Table) -> bytes:
    pyarrow.parquet.write_table(table, sink := pa.BufferOutputStream(), **_BY_ARROW, **CHECKSUMMED)
    return sink.getvalue().to_pybytes()


def _encoded(step: Step, schema: pa.Schema, batches: Batches) -> Iterator[pa.Table]:
    for table in step(batches):
        columns = [c if pa.types.is_dictionary((c := table[each.name]).type) else c.cast(each.type) for each in schema]
        table = pa.table(columns, schema.names)
        rows = -(-len(table) // (1 + table.nbytes // files.WHOLE_BYTES))
        yield from (pa.table({"file": [as_bytes(table.slice(at, rows))]}) for at in range(0, len(table), rows or 1))


def _save(encoded: ArrowFrame, storage: Any, folder: str) -> None:
    def save(step: Step, batches: Batches) -> Iterator[pa.Table]:
        task = TaskContext.get().partitionId()  # type: ignore[union-attr]
        for number, row in enumerate(step(batches)):  # if it is tried again, over its own files
            storage.write(f"{folder}/part-{task:05}-{number}.parquet", row["file"][0].as_buffer())
        yield from ()

    replace(encoded, step=partial(save, encoded.step)).frame().collect()
    storage.write(f"{folder}/_SUCCESS", b"")


def _save_as_text(encoded: ArrowFrame, storage: Any, folder: str) -> None:
    """Spark has no writer of bytes. But a Parquet file ends in PAR1, so it can go as a line with that separator."""
    lines = encoded.map(lambda row: pa.table({"file": pc.binary_slice(row["file"], 0, -4)}), _FILES).frame()
    lines.selectExpr("string(file)").write.mode("append").option("maxRecordsPerFile", 1).text(folder, "none", "PAR1")
    for part in (each for each in storage.children(folder) if each.name.endswith(".txt")):
        storage.rename(part.path, f"{part.path[:-4]}.parquet") if part.size else storage.delete(part.path)


def _reader(spark: SparkSession, folder: str, width: int, columns: list[str], labels: Sequence[str]) -> tuple | None:
    """Whole files are worth moving only for a third of their columns or more."""
    sizes = (each.size for each in files.files_for(folder, spark).children(folder))
    if not files.tasks_may_open(folder, spark) and (3 * len(columns) < width or max(sizes) > 2 * files.WHOLE_BYTES):
        return None
    return files.whole_files(spark, [folder], "*.parquet"), partial(_decoded, columns, list({*labels} & {*columns}))


def _decoded(columns: list[str], labels: list[str], batches: Batches) -> Iterator[pa.Table]:
    opened = partial(pyarrow.parquet.ParquetFile, read_dictionary=labels, coerce_int96_timestamp_unit="us")
    return chunks(filter(len, (opened(file).read(columns, use_threads=False) for _, file in files.each_file(batches))))
