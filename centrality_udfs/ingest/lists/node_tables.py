"""A user's table with a row for each node, such as their names or their communities."""

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from centrality_udfs.errors import InputError
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.ids.numbers import PSEUDONYM
from centrality_udfs.ingest.lists.opening import open_node_table, split_off_ids
from centrality_udfs.ingest.parsing import ids
from centrality_udfs.ingest.parsing.cells import in_plain_characters
from centrality_udfs.ingest.vocabulary import plain
from centrality_udfs.runtime.spark.frames import quoted
from centrality_udfs.settings import RecordSettings


def read_node_table(spark: SparkSession, path: str, settings: RecordSettings) -> DataFrame:
    return keyed_by_node(open_node_table(spark, path, settings), settings)


def keyed_by_node(table: DataFrame, settings: RecordSettings) -> DataFrame:
    """The table with the stored form of its ids in `node`, the first column."""
    written, rest = split_off_ids(table, is_list=False)
    return table.select(as_stored(written, settings).alias("node"), *rest)


def as_stored(written: Column, settings: RecordSettings) -> Column:
    """The stored form of the ids in a user's table. Under a key, each may be the real id or its pseudonym."""
    identity = Identity.of(settings)

    def stored(cells: pd.Series) -> pd.Series:
        texts = pa.array(cells.astype(object), pa.string(), from_pandas=True)
        return ids.stored([ids.person(in_plain_characters(texts))], identity)[0].to_pandas()

    made = F.pandas_udf(stored, StringType())(written)  # type: ignore[call-overload]
    return F.when(written.rlike(f"^{PSEUDONYM}$"), written).otherwise(made) if identity.key else made


def as_assignment(table: DataFrame) -> DataFrame:
    """The columns node and community of a table that is keyed by node."""
    rest = table.columns[1:]
    named = [name for name in rest if plain(name) in ("community", "group", "cluster")]
    if not named and len(rest) != 1:
        raise InputError("the communities need a column called community beside the node's id; rename yours")
    label = quoted((named or rest)[0]).cast("string")
    return table.select("node", F.when(label != "", label).alias("community"))
