"""Answers a request on a Spark DataFrame: on the driver if it is small, and otherwise each group where it fits."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema, from_arrow_type
from pyspark.sql.types import DataType, StructType, TimestampNTZType

from centrality_udfs.api.arguments import workspace
from centrality_udfs.api.library.in_process import answered, as_table, plain_nodes
from centrality_udfs.api.library.one_graph import scores_of_edges
from centrality_udfs.api.library.request import EXACT_FLOATS, Request, Roles, checked, column_named, node_column
from centrality_udfs.engines import choice
from centrality_udfs.errors import InputError
from centrality_udfs.ingest.frames import is_spark
from centrality_udfs.runtime.spark.arrow import ArrowFrame, by_column, regroup
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.frames import arrow_schema, collect_table, from_arrays, quoted, union_all
from centrality_udfs.runtime.spark.resources import Memory
from centrality_udfs.settings import Settings

# A larger group is quicker on all executors than in one task. A row takes up to so many bytes there, with its nodes.
_MOST_ROWS_IN_A_TASK, _BYTES_PER_ROW = 1_000_000, 1500


@explained()
def of_a_dataframe(
    edges: DataFrame, measures: tuple[str, ...], roles: Roles, nodes: Any, settings: Settings
) -> DataFrame:
    spark = edges.sparkSession
    choice.check_session(spark, settings)
    roles = roles.among(edges.columns, settings)
    listed = None if nodes is None else _plain_nodes(edges, nodes, roles)
    given = edges.select(*(quoted(str(name)).alias(plain) for plain, name in roles.sources.items()))
    request = checked(
        measures, settings, roles, _types(given, roles), None if listed is None else _types(listed, roles)
    )
    plain = union_all([_as_plain_edges(request, each) for each in (given, listed) if each is not None])

    few = None if choice.asks_for_spark(settings) else collect_table(plain.limit(choice.IN_PROCESS_ROWS + 1))
    if few is not None and len(few) <= choice.IN_PROCESS_ROWS:
        result = from_arrays(spark, answered(request, [few], memory=backend(spark).memory()))
    else:
        result = _on_executors(plain, request)
    types = result_types(request, edges.schema)
    return result.select(*(F.col(name).cast(kind) for name, kind in types.items())).toDF(*request.names)


def arrow_type(kind: DataType, column: Hashable) -> pa.DataType:
    """The type in which a column travels. Times without a zone go as text, as Spark would give them the session's."""
    try:
        return pa.string() if isinstance(kind, TimestampNTZType) else arrow_schema(StructType().add("c", kind))[0].type
    except TypeError:
        raise InputError(f"{column} is of the type {kind.simpleString()}; cast it to text or to a number") from None


def result_types(request: Request, given: StructType) -> dict[str, DataType]:
    """Spark's type for each column of `request.result`. `given` is the schema of the caller's table."""
    types = {field.name: from_arrow_type(field.type) for field in request.result}
    for plain, name in (request.roles.sources | dict.fromkeys(request.keys, request.roles.src)).items():
        if plain in types and isinstance(given[str(name)].dataType, TimestampNTZType):
            types[plain] = TimestampNTZType()
    return types


def _types(plain: DataFrame, roles: Roles) -> dict[str, pa.DataType]:
    return {name: arrow_type(plain.schema[name].dataType, source) for name, source in roles.sources.items()}


def _plain_nodes(edges: DataFrame, nodes: Any, roles: Roles) -> DataFrame:
    if not is_spark(nodes):
        table = plain_nodes(as_table(nodes), roles)
        times = [field.name for field in table.schema if pa.types.is_timestamp(field.type) and not field.type.tz]
        as_text = pa.schema([field.with_type(pa.string()) if field.name in times else field for field in table.schema])
        frame = from_arrays(edges.sparkSession, table.cast(as_text))
        return frame.withColumns({name: F.col(name).cast("timestamp_ntz") for name in times})
    ids = quoted(str(node_column(nodes.columns, roles.by)))
    by = [quoted(str(column_named(name, nodes.columns, "by"))).alias(f"by{at}") for at, name in enumerate(roles.by)]
    return nodes.select(ids.alias("src"), ids.alias("dst"), F.lit(0.0).alias("weight"), *by)


def _as_plain_edges(request: Request, table: DataFrame) -> DataFrame:
    def cast(field: pa.Field) -> Column:
        kind = from_arrow_type(field.type)
        return F.expr(f"try_cast({field.name} as {kind.simpleString()})") if field.name in table.columns else F.lit(1.0)

    return table.select(*(cast(field).alias(field.name) for field in request.edges))


def _on_executors(plain: DataFrame, request: Request) -> DataFrame:
    """Groups that fit a task share tasks. Every other group is scored as a run's graph is."""
    memory = backend(plain.sparkSession).memory()
    in_a_task = Memory(memory.mb / memory.tasks, memory.setting)
    most_rows = min(_MOST_ROWS_IN_A_TASK, in_a_task.mb * 2**20 / _BYTES_PER_ROW)
    if choice.asks_for_spark(request.settings) or not request.by:
        most_rows = 0
    # Spark's hash skips nulls, so it is told where they are.
    plain = plain.withColumn("group", F.xxhash64(F.lit(0), *request.by, *map(F.isnull, request.by)))
    sizes = plain.groupBy("group").agg(F.count("*").alias("rows"), F.count_if(~_is_sound(request)).alias("unsound"))
    large_groups = F.collect_list(F.when(F.col("rows") > most_rows, F.col("group")))
    [(large, groups, unsound)] = sizes.agg(large_groups, F.count("*"), F.sum("unsound")).collect()
    if unsound:
        raise request.refusal(unsound)
    parts = [_of_a_large_group(plain.filter(F.col("group") == group), request) for group in large]
    if groups > len(large) or not groups:
        small = regroup([ArrowFrame.of(plain.filter(~F.col("group").isin(large)))], by_column("group"))
        parts.append(small.map(partial(_in_a_task, request, in_a_task), from_arrow_schema(request.result)).frame())
    return union_all(parts)


def _is_sound(request: Request) -> Column:
    ids = request.edges.field("src").type
    has_id = f"abs({{}}) < {EXACT_FLOATS[ids]}" if ids in EXACT_FLOATS else "{} is not null"
    has_ends = f"{has_id.format('src')} and {has_id.format('dst')}"
    return F.expr(f"coalesce({has_ends} and weight >= 0 and weight < double('inf'), false)")


def _in_a_task(request: Request, memory: Memory, edges: pa.Table) -> pa.Table:
    return answered(request, [edges.select(request.edges.names)], 1, memory)


def _of_a_large_group(plain: DataFrame, request: Request) -> DataFrame:
    with workspace(plain.sparkSession, request.settings) as (work, keep):
        edges = work.checkpoint(plain.select("src", "dst", "weight"))
        runner = choice.runner_for(work, edges, request.settings)
        keep.append(work.result(scores_of_edges(runner, work.rows(edges), request)))
    if not request.by:
        return keep[0]
    labels = from_arrays(plain.sparkSession, collect_table(plain.select(*request.by).limit(1)))
    return keep[0].crossJoin(F.broadcast(labels))
