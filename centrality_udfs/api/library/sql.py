"""The table function `centrality`, for Spark SQL."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructField, StructType

from centrality_udfs.api.library.in_process import answered
from centrality_udfs.api.library.on_spark import arrow_type, result_types
from centrality_udfs.api.library.request import Request, Roles, checked, measures_named, with_options
from centrality_udfs.errors import InputError, nearest
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.resources import Memory
from centrality_udfs.settings import Settings
from centrality_udfs.settings.loading import given_values, with_values

_OPTIONS = ("src", "dst", "weight", "by", "directed", "settings")
_PARTS_PER_CORE = 4  # Spark starts the function anew for each value of a key, so a key stands for many groups
_ROWS_PER_TABLE = 1 << 16
_EXAMPLE = "centrality(TABLE(edges), 'closeness,pcc', by => 'region')"


def register(spark: SparkSession, name: str = "centrality") -> None:
    """Lets the session's SQL call the measures as a table function. It needs Spark 4.0 or later.

    The function takes a table and the measures, and by name any of src, dst, weight, by, directed and settings. Each
    group is scored in one task, so it must fit that task's memory. See docs/library.md.

    Args:
        spark: Your session.
        name: The function's name in SQL.

    >>> cu.register(spark)
    >>> edges = "SELECT * FROM VALUES ('a', 'b'), ('b', 'c') AS edges(src, dst)"
    >>> spark.sql(f"SELECT * FROM centrality(TABLE({edges}), 'degree') WHERE node = 'b'").collect()
    [Row(node='b', degree=2)]
    """
    if spark.version.startswith("3.") or not hasattr(F, "AnalyzeResult"):
        raise InputError(
            "the SQL function needs Spark 4.0 or later, as before that a table function cannot choose its columns; "
            "call cu.centrality(spark.table(...), measures, by=...), and make a view of its result"
        )
    granted = backend(spark).memory()

    class Registered(_Centrality):
        memory = Memory(granted.mb / granted.tasks, granted.setting)

        @staticmethod
        def analyze(*arguments: Any, **options: Any) -> Any:
            return _plan(parts, *arguments, **options)

    parts = _PARTS_PER_CORE * backend(spark).slots
    function: Any = F.udtf(Registered, useArrow=False)
    spark.udtf.register(name, function)


class _Centrality:
    """Gathers the rows of some whole groups, and scores them at the end."""

    memory: Memory

    def __init__(self, plan: Any) -> None:
        self.request: Request = plan.request
        self.places: list[int] = plan.places
        self.types: list[pa.DataType] = plan.types
        self.rows: list[tuple] = []
        self.tables: list[pa.Table] = []

    def eval(self, row: tuple, *_: Any, **__: Any) -> None:
        self.rows.append(row)
        if len(self.rows) == _ROWS_PER_TABLE:
            self._pack()

    def terminate(self) -> Iterator[tuple]:
        self._pack()
        for batch in answered(self.request, self.tables, 1, self.memory).to_batches(_ROWS_PER_TABLE):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    def _pack(self) -> None:
        columns = [
            pa.array([row[at] for row in self.rows], kind) for at, kind in zip(self.places, self.types, strict=True)
        ]
        self.tables.append(pa.table(columns, list(self.request.roles.sources)))
        self.rows = []


def _plan(parts: int, *arguments: Any, **options: Any) -> Any:
    """Checks a call while Spark plans the query, and says which columns come back and how the rows are shared out."""
    from pyspark.sql.udtf import AnalyzeResult, PartitioningColumn

    @dataclass
    class Plan(AnalyzeResult):
        request: Any = None
        places: Any = None  # of the request's sources in a row, which have these `types`
        types: Any = None

    if len(arguments) != 2 or not arguments[0].isTable or not isinstance(arguments[1].value, str):
        raise InputError(f"the function takes a table, the measures as text, and the rest by name: {_EXAMPLE}")
    schema = arguments[0].dataType
    roles, settings = _chosen(options)
    roles = roles.among(schema.names, settings)
    types = {plain: _type_in_rows(schema[name]) for plain, name in roles.sources.items()}
    request = checked(measures_named(arguments[1].value), settings, roles, types)
    result = zip(request.names, result_types(request, schema).values(), strict=True)
    by = ", ".join("`" + name.replace("`", "``") + "`" for name in roles.by)
    return Plan(
        StructType([StructField(name, kind) for name, kind in result]),
        withSinglePartition=not by,
        partitionBy=[PartitioningColumn(f"pmod(xxhash64({by}), {parts})")] if by else [],
        request=request,
        places=[schema.names.index(name) for name in roles.sources.values()],
        types=list(types.values()),
    )


def _chosen(options: dict[str, Any]) -> tuple[Roles, Settings]:
    values = {}
    for name, argument in options.items():
        if name.lower() not in _OPTIONS:
            raise InputError(f"the function has no argument {name}; {nearest(name.lower(), _OPTIONS)}")
        if not argument.isConstantExpression:
            raise InputError(f"{name} takes a constant, so put a column's name in quotes: {_EXAMPLE}")
        values[name.lower()] = argument.value
    assignments = filter(str.strip, str(values.pop("settings", None) or "").split(";"))
    settings = with_options(with_values(Settings(), given_values(None, assignments)), values.pop("directed", False), {})
    if isinstance(values.get("by"), str):
        values["by"] = [name.strip() for name in values["by"].split(",")]
    return Roles(**values), settings


def _type_in_rows(field: StructField) -> pa.DataType:
    """A row has its times as Python's, without a zone, and they go back to Spark in that form."""
    is_time = field.dataType.typeName().startswith("timestamp")
    return pa.timestamp("us") if is_time else arrow_type(field.dataType, field.name)
