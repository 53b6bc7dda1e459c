"""Makes all the tables of `score` for each group of a few, one group after the other."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.api.library.request import column_named
from centrality_udfs.errors import InputError
from centrality_udfs.ingest.frames import in_spark, is_frame
from centrality_udfs.runtime.spark.frames import quoted, union_all

MOST_GROUPS = 200
Tables = dict[str, DataFrame]


def in_each_group(
    edges: DataFrame, given: dict[str, Any], by: str | Sequence[str], score: Callable[[DataFrame, dict], Tables]
) -> Tables:
    """`given` are the caller's other tables. One that has the `by` columns is divided as the edges are."""
    names = [str(column_named(name, edges.columns, "by")) for name in ([by] if isinstance(by, str) else by)]
    types = [edges.schema[name].dataType for name in names]
    if any(kind.typeName() in ("struct", "array", "map", "binary") for kind in types):
        raise InputError("by takes columns of text, numbers or times; cast yours to one of these")
    # Values are compared as text, which comes back from the driver exactly as it left Spark.
    groups = edges.select(*(quoted(name).cast("string") for name in names)).distinct().limit(MOST_GROUPS + 1).collect()
    if not groups:
        raise InputError("the edges have no rows; check the filter that made them")
    if len(groups) > MOST_GROUPS:
        raise InputError(f"score takes up to {MOST_GROUPS} groups; cu.centrality and each measure's function take more")
    given = {role: in_spark(edges.sparkSession, each) if is_frame(each) else each for role, each in given.items()}
    parts = defaultdict(list)
    for values in groups:
        own = {role: _part(each, names, values) for role, each in given.items()}
        labels = [_label(*each) for each in zip(names, values, types, strict=True)]
        for name, table in score(_part(edges, names, values), own).items():
            if {each.lower() for each in names} & {each.lower() for each in table.columns}:
                raise InputError(f"the table {name} has a column of the same name as by; rename yours")
            parts[name].append(table.select(*labels, "*"))
    return {name: union_all(tables) for name, tables in parts.items()}


def _label(name: str, value: str | None, kind: Any) -> Column:
    return F.lit(value).cast(kind).alias(name)


def _part(table: Any, names: list[str], values: Sequence[str | None]) -> Any:
    if not is_frame(table) or not set(names) <= set(table.columns):
        return table
    for name, value in zip(names, values, strict=True):
        table = table.filter(quoted(name).cast("string").eqNullSafe(F.lit(value)))
    return table.select(*(quoted(name) for name in table.columns if name not in names))
