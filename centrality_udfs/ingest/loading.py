"""Loads the rows of sources that share a reading, in the form that `parsing.cells` takes."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.types import DataType, LongType, StringType, StructField, StructType, TimestampType

from centrality_udfs.ingest.parsing import objects
from centrality_udfs.ingest.reading import JOINED, Reading, Source
from centrality_udfs.ingest.tables import partition_name
from centrality_udfs.runtime.files import lines
from centrality_udfs.runtime.files.compression import compression_of
from centrality_udfs.runtime.files.systems import path_of
from centrality_udfs.runtime.native.columns import labels
from centrality_udfs.runtime.spark.arrow import ArrowFrame, Batches
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.files import WHOLE_BYTES, each_file, for_spark, tasks_may_open, whole_files
from centrality_udfs.runtime.spark.frames import from_arrays, id_text, quoted, struct_of, union_all
from centrality_udfs.runtime.spark.mounts import require_shared_files
from centrality_udfs.runtime.spark.shuffle import CHUNK_BYTES, chunks

_JAVA_NAMES = {"utf-8": "UTF-8", "utf-16": "UTF-16", "utf-16-le": "UTF-16LE", "utf-16-be": "UTF-16BE"}
_BYTES = "ISO-8859-1"  # keeps every byte, for a code page that Spark 4 does not know
_SPARE_FIELDS = 4
_BYTES_PER_BATCH = 32 << 20
_LINES = struct_of({"file": "string", "line": "binary"})


def load(spark: SparkSession, sources: list[Source]) -> ArrowFrame:
    reading = sources[0].reading
    form = reading.form
    if form.format in ("csv", "jsonl", "parquet", "orc"):  # the driver has read the others whole
        require_shared_files(spark, {source.sample.path: source.size for source in sources})
    if form.format in ("parquet", "orc", "frame"):
        return _typed(spark, sources)
    if form.format == "jsonl":
        return _lines(spark, sources).map(partial(objects.rows_of_lines, reading))
    if form.format != "csv":
        files = [source.sample.path for source in sources for _ in source.sample.whole]
        joined = [JOINED.join(row) for source in sources for row in source.sample.whole]
        rows = from_arrays(spark, {"file": files, "line": joined})
        return ArrowFrame.of(rows.withColumn("flaw", F.lit(None).cast("string")))
    return _lines(spark, sources) if form.is_by_line else _through_csv_reader(spark, sources)


def _lines(spark: SparkSession, sources: list[Source]) -> ArrowFrame:
    """The tasks open the files themselves if they may, since Spark's reader is slow and holds lines of any length."""
    sizes = {source.sample.path: source.size for source in sources}
    if all(tasks_may_open(path, spark) for path in sizes):
        spans = [span for path, size in sizes.items() for span in lines.spans(path, size)]
        tasks = min(len(spans), backend(spark).slots + sum(sizes.values()) // _BYTES_PER_BATCH)
        return ArrowFrame(spark.range(len(spans), numPartitions=tasks), partial(_of_spans, spans), _LINES)
    small = [path for path, size in sizes.items() if size <= WHOLE_BYTES]
    large = [each for each in sources if each.size > WHOLE_BYTES]
    parts = [whole_files(spark, small).selectExpr("*", "true as whole")] if small else []
    if large:
        rows = spark.read.text(_paths(large)).select(
            *_file_column(sources), F.col("value").cast("binary").alias("content")
        )
        # Spark 3 would hand a whole decompressed file to Python in one batch, which holds 2 GB at most.
        if spark.version.startswith("3") and any(compression_of(each.sample.path) for each in large):
            rows = rows.repartition(1 + 4 * sum(each.size for each in large) // _BYTES_PER_BATCH)
        parts.append(rows.selectExpr("*", "false as whole") if small else rows)
    return ArrowFrame(union_all(parts), partial(_split, _single_path(sources)), _LINES)


def _of_spans(spans: list[lines.Span], numbers: Batches) -> Iterator[pa.Table]:
    return chunks(rows for batch in numbers for at in batch["id"].to_pylist() for rows in lines.of_span(*spans[at]))


def _split(single: str, batches: Batches) -> Iterator[pa.Table]:
    def tables() -> Iterator[pa.Table]:
        for batch in filter(len, batches):  # a partition has either lines or whole files
            if "whole" in batch.schema.names and batch["whole"][0].as_py():
                for path, file in each_file([batch]):
                    yield from lines.of_stream(single or path, file, CHUNK_BYTES)
            else:
                rows = _with_paths(single, pa.Table.from_batches([batch]))
                yield pa.table([rows["file"], rows["content"]], _LINES.names)

    return chunks(tables())


def _single_path(sources: list[Source]) -> str:
    return sources[0].sample.path if len(sources) == 1 else ""


def _file_column(sources: list[Source]) -> list[Column]:
    return [] if _single_path(sources) else [F.col("_metadata.file_path").alias("file")]


def _with_paths(single: str, rows: pa.Table) -> pa.Table:
    if single:
        return rows.append_column("file", labels(np.zeros(len(rows)), single))
    uris = rows["file"].combine_chunks().dictionary_encode()
    return rows.set_column(0, "file", labels(uris.indices.to_numpy(), *map(path_of, uris.dictionary.to_pylist())))


def _selected(table: DataFrame, sources: list[Source], *columns: Column) -> ArrowFrame:
    rows = ArrowFrame.of(table.select(*_file_column(sources), *columns))
    return rows.map(partial(_with_paths, _single_path(sources)))


def _paths(sources: list[Source]) -> list[str]:
    return [for_spark(source.sample.path) for source in sources]


def _through_csv_reader(spark: SparkSession, sources: list[Source]) -> ArrowFrame:
    """Only Spark's own reader finds where a row ends in UTF-16, or if fields hold line breaks."""
    reading = sources[0].reading
    form, names = reading.form, [f"_c{at}" for at in range(reading.width + _SPARE_FIELDS)]
    table = spark.read.csv(
        _paths(sources),
        schema=", ".join(f"{name} string" for name in names),
        sep=form.separator,
        encoding=_JAVA_NAMES.get(form.encoding, _BYTES),
        escape='"',
        multiLine=True,
        maxCharsPerColumn=lines.LONGEST >> 2,
        ignoreLeadingWhiteSpace=True,
        unescapedQuoteHandling="STOP_AT_DELIMITER",
    )
    fields = F.array(*(F.coalesce(name, F.lit("")) for name in names))

    def holds_rows(field: Column) -> Column:
        separator, inner = re.escape(form.separator), r"[^\r\n]*"
        record = rf"(\r\n?|\n)({inner}{separator}){{{max(reading.width, 3) - 1}}}{inner}"
        return field.rlike(rf"\A{inner}({record})+([\r\n]+\z|.*\"|[\r\n]+{inner}\")")

    # An unclosed quote makes one field of the records after it, up to the end or to the next quote.
    flaw = F.when(F.exists(fields, holds_rows), "a quote is not closed, and its field holds the lines after it")
    texts = (F.concat_ws(JOINED, fields).alias("line"), F.concat_ws(JOINED, *names).alias("shown"))
    rows = _selected(table, sources, *texts, flaw.alias("flaw"))
    return rows if form.encoding in _JAVA_NAMES else rows.map(partial(_decoded, form.encoding))


def _decoded(encoding: str, rows: pa.Table) -> pa.Table:
    for name in ("line", "shown"):
        texts = [text.encode("latin-1").decode(encoding, errors="replace") for text in rows[name].to_pylist()]
        rows = rows.set_column(rows.column_names.index(name), name, pa.array(texts, pa.string()))
    return rows


def _typed(spark: SparkSession, sources: list[Source]) -> ArrowFrame:
    reading = sources[0].reading
    names = {f"c{at}": reading.names[at] for at in reading.positions}
    table = typed_table(spark, sources, list(names.values()))
    kinds = dict(table.dtypes)
    cells = (_for_arrow(quoted(name), kinds[name]).alias(alias) for alias, name in names.items())
    if partitions := sources[0].partitions:
        file = partition_name(sources[0].sample.path, partitions.columns).alias("file")
        rows = ArrowFrame.of(table.select(file, *cells)).map(_with_file_as_labels)
    else:
        rows = _selected(table, sources, *cells)
    return rows.map(partial(_as_stored, reading))


def _with_file_as_labels(rows: pa.Table) -> pa.Table:
    return rows.set_column(0, "file", rows["file"].cast(pa.string()).combine_chunks().dictionary_encode())


def _for_arrow(cell: Column, kind: str) -> Column:
    if kind.startswith("interval"):
        return cell.cast("interval second").cast("decimal(20, 6)").cast("string")
    as_it_is = kind in ("string", "float", "double", "date") or kind.endswith("int") or kind.startswith("timestamp")
    if kind.startswith("struct"):  # as plain text, two different ones may look alike
        return F.to_json(cell)
    return cell if as_it_is else id_text(cell, kind)


def _as_stored(reading: Reading, rows: pa.Table) -> pa.Table:
    """Restores the types that Spark reads as integers, and the zone that Parquet's INT96 timestamps lack."""
    for at in reading.positions:
        stored, column = reading.form.types[at], rows[f"c{at}"]
        if stored.endswith("stored in ns") and pa.types.is_integer(column.type):
            column = column.cast(pa.timestamp("ns", "UTC" if "tz=" in stored else None))
        elif stored.startswith("duration[") and pa.types.is_integer(column.type):
            column = column.cast(pa.type_for_alias(stored))
        elif stored.endswith("stored as INT96"):
            column = column.cast(pa.timestamp("us", "UTC"))
        rows = rows.set_column(rows.column_names.index(f"c{at}"), f"c{at}", column)
    return rows


def typed_table(spark: SparkSession, sources: list[Source], names: list[str]) -> DataFrame:
    sample, form = sources[0].sample, sources[0].reading.form
    if form.format == "frame":
        return sample.whole
    reader = spark.read.format(form.format)
    if any(kind.endswith("stored in ns") for kind in form.types):
        stored = dict(zip(sources[0].reading.names, form.types, strict=True))
        fields = [StructField(name, _spark_type(stored[name])) for name in dict.fromkeys(names)]
        reader = reader.schema(StructType(fields))
    return reader.load(_paths(sources))


def _spark_type(arrow: str) -> DataType:
    if arrow.endswith("stored as INT96"):
        return TimestampType()
    if "string" in arrow:
        return StringType()
    if arrow.endswith("stored in ns") or arrow.startswith("duration"):
        return LongType()
    return from_arrow_type(pa.type_for_alias(arrow), prefer_timestamp_ntz=True)
