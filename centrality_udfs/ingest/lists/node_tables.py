"""A user's table with a row for each node, such as their names or their communities."""

from dataclasses import replace
from functools import partial

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.bulk import read_each
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.numbers import PSEUDONYM
from centrality_udfs.ingest.layout import position_of
from centrality_udfs.ingest.lists.attributes import as_text
from centrality_udfs.ingest.loading import load, typed_table
from centrality_udfs.ingest.parsing import edges, ids
from centrality_udfs.ingest.parsing.calls import Parser
from centrality_udfs.ingest.parsing.cells import as_typed
from centrality_udfs.ingest.reading import Reading, Sample, Source
from centrality_udfs.ingest.sniffing import text
from centrality_udfs.ingest.sniffing.samples import sample_file, sample_table
from centrality_udfs.ingest.sources import TABLE, find
from centrality_udfs.ingest.vocabulary import plain, vocabulary
from centrality_udfs.runtime.spark.frames import quoted, struct_of, union_all
from centrality_udfs.settings import RecordSettings


def read_node_table(spark: SparkSession, path: str, settings: RecordSettings) -> DataFrame:
    """A table with a header. The column called `node`, or else `id`, or else the first, becomes `node`."""
    settings = replace(settings, separator="auto")
    entries = find(path, spark)
    sampled = zip(entries, read_each(spark, entries, partial(sample_file, settings=settings)), strict=True)
    tables = [(ways[0], entry.size) for entry, found in sampled for ways in found]
    tables += [(sample_table(path, spark), 0)] if path.startswith(TABLE) else []
    if not tables:
        raise InputError(f"{path} is empty; give it a header and a row for each node")
    return keyed_by_node(union_all([_node_rows(spark, *table, settings) for table in tables]), settings)


def keyed_by_node(table: DataFrame, settings: RecordSettings) -> DataFrame:
    names = table.columns
    key = names[next((at for name in ("node", "id") if (at := position_of(name, names)) is not None), 0)]
    node = as_stored(as_text(table, key), settings)
    return table.select(node.alias("node"), *(quoted(name) for name in names if name != key))


def as_stored(written: Column, settings: RecordSettings) -> Column:
    """Ids of a user's table. Under a key, each may be the real one or its pseudonym."""
    identity = Identity.of(settings)

    def stored(cells: pd.Series) -> pd.Series:
        texts = pa.array(cells.astype(object), pa.string(), from_pandas=True)
        return ids.stored([ids.person(as_typed(texts))], identity)[0].to_pandas()

    made = F.pandas_udf(stored, StringType())(written)  # type: ignore[call-overload]
    return F.when(written.rlike(f"^{PSEUDONYM}$"), written).otherwise(made) if identity.key else made


def as_assignment(table: DataFrame) -> DataFrame:
    """node and community, from a table keyed by node."""
    rest = table.columns[1:]
    named = [name for name in rest if plain(name) in ("community", "group", "cluster")]
    if not named and len(rest) != 1:
        raise InputError("the communities need a column called community beside the node's id; rename yours")
    label = quoted((named or rest)[0]).cast("string")
    return table.select("node", F.when(label != "", label).alias("community"))


def _node_rows(spark: SparkSession, sample: Sample, size: int, settings: RecordSettings) -> DataFrame:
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
