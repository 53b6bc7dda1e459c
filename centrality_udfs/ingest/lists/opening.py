"""From a user's file or catalog table to a table of people: how it is opened, and which column has the ids.

A list needs no header, and its text is read on the driver. A node table has one, and is read as records are.
"""

from dataclasses import replace
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.bulk import read_each
from centrality_udfs.ingest.layout import position_of
from centrality_udfs.ingest.lists import idlist
from centrality_udfs.ingest.lists.attributes import as_text
from centrality_udfs.ingest.loading import load, typed_table
from centrality_udfs.ingest.parsing import edges
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.reading import Reading, Sample, Source
from centrality_udfs.ingest.sniffing import text
from centrality_udfs.ingest.sniffing.samples import sample_file, sample_frame
from centrality_udfs.ingest.sources import TABLE, find
from centrality_udfs.ingest.tables import catalog_table
from centrality_udfs.ingest.vocabulary import plain, vocabulary
from centrality_udfs.runtime.spark.files import for_spark
from centrality_udfs.runtime.spark.frames import from_arrays, quoted, struct_of, union_all
from centrality_udfs.settings import RecordSettings


def split_off_ids(table: DataFrame, *, is_list: bool) -> tuple[Column, list[Column]]:
    """The ids as text, and the other columns. The ids are in the first column unless a name says otherwise."""
    key = table.columns[_id_column("the list", table.columns, is_list=is_list) or 0]
    return as_text(table, key), [quoted(name) for name in table.columns if name != key]


def _id_column(source: str, names: list[str], *, is_list: bool) -> int | None:
    """A list's ids may have any of ID_NAMES. In a node table, `phone` may be an attribute, so fewer names count."""
    if not is_list:
        named = [position_of(name, names) for name in ("node", "id")]
        return next((at for at in named if at is not None), None)
    named = [at for at, name in enumerate(names) if plain(name) in idlist.ID_NAMES]
    if len(named) > 1:
        raise InputError(f"{source} has several columns that may be the ids; keep only the one that the records use")
    return named[0] if named else None


def open_list(spark: SparkSession, source: str) -> DataFrame:
    if source.startswith(TABLE):
        return catalog_table(spark, source)
    paths = [entry.path for entry in find(source, spark)]
    if all(path.endswith(".parquet") for path in paths):
        return spark.read.parquet(*map(for_spark, paths))
    texts = [read_text_list(path, spark) for path in paths]
    if len({tuple(columns) for columns in texts}) > 1:
        raise InputError(f"the files of {source} have different columns; give them all the same header")
    arrays = ({name: pa.array(cells, pa.string()) for name, cells in each.items()} for each in texts)
    return union_all([from_arrays(spark, each) for each in arrays])


def read_text_list(path: str, spark: SparkSession | None) -> dict[str, list[str]]:
    rows, comments = idlist.read_rows(path, spark)
    return idlist.as_columns(path, rows, comments, _id_column(path, rows[0], is_list=True) if rows else None)


def open_node_table(spark: SparkSession, source: str, settings: RecordSettings) -> DataFrame:
    settings = replace(settings, separator="auto")
    if source.startswith(TABLE):
        return _below_header(spark, sample_frame(catalog_table(spark, source), source), 0, settings)
    entries = find(source, spark)
    sampled = zip(entries, read_each(spark, entries, partial(sample_file, settings=settings)), strict=True)
    tables = [(ways[0], entry.size) for entry, found in sampled for ways in found]
    if not tables:
        raise InputError(f"{source} is empty; give it a header and a row for each node")
    return union_all([_below_header(spark, sample, size, settings) for sample, size in tables])


def _below_header(spark: SparkSession, sample: Sample, size: int, settings: RecordSettings) -> DataFrame:
    width = text.evenness(sample.rows)[0]
    full = (at for at, row in enumerate(sample.rows) if len(row) == width and sum(map(bool, row)) > 1)
    header = 0 if sample.names else next(full, 0)
    names = sample.names or sample.rows[header]
    named = [at for at, name in enumerate(names) if name]
    if len({names[at].lower() for at in named}) < max(len(named), 2):
        raise InputError(f"{sample.path} needs a header of two or more different names, the node's id first")
    reading = Reading(sample.form, "", tuple((f"c{at}", at) for at in named), tuple(names), len(names), vocabulary())
    sources = [Source(sample, reading, [] if sample.names else sample.rows[: header + 1], [], size)]
    if sample.form.types:
        return typed_table(spark, sources, names)
    schema = struct_of(dict.fromkeys([*(f"c{at}" for at in named), "flaw"], "string"))
    rows = load(spark, sources).map(partial(edges.nodes, Parser.of(sources, settings)), schema).frame()
    if bad := rows.select("flaw").dropna().take(1):
        raise InputError(f"{sample.path} has a row that cannot be read ({bad[0].flaw}); mend it")
    return rows.select(*(F.col(f"c{at}").alias(names[at]) for at in named))
