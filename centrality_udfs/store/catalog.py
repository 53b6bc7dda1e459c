"""Copies of the newest tables in a catalog, under names that dashboards can rely on."""

from collections.abc import Callable

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.store.runs import Run
from centrality_udfs.store.tables import TABLES

_TABLES = [name for name, table in TABLES.items() if table.in_catalog]
# Says which run a row is from, and marks the table as ours to replace.
MARK = "centrality_run"


def check_catalog(spark: SparkSession, schema: str) -> None:
    if not _exists(spark, schema):
        raise InputError(f"store.catalog names the schema {schema}, which does not exist; create it first")
    for table in _TABLES:
        name = _name(schema, table)
        if spark.catalog.tableExists(name) and MARK not in spark.read.table(name).columns:
            raise InputError(
                f"the table {schema}.{table} was not written by centrality; set store.catalog to another schema"
            )


def copy_to_catalog(spark: SparkSession, run: Run, schema: str) -> None:
    """In the session's default format, which on Databricks is Delta."""
    for table in _TABLES:
        if table in run.tables:
            _replace(schema, table, run.table(table).withColumn(MARK, F.lit(run.manifest["run"])))
        else:
            spark.sql(f"DROP TABLE IF EXISTS {_name(schema, table)}")


def ours(spark: SparkSession, schema: str) -> list[tuple[str, DataFrame]]:
    """The tables in a schema that were written here, with their names."""
    there = [name for name in _TABLES if _exists(spark, schema) and spark.catalog.tableExists(_name(schema, name))]
    tables = [(name, spark.read.table(_name(schema, name))) for name in there]
    return [(name, table) for name, table in tables if MARK in table.columns]


def change(work: Workspace, schema: str, changed: Callable[[str, DataFrame], DataFrame | None]) -> bool:
    """Replace each of `ours` for which `changed` gives rows. False if the session has no such schema."""
    for name, table in ours(work.spark, schema):
        if (rows := changed(name, table)) is not None:
            _replace(schema, name, work.checkpoint(rows))
    return _exists(work.spark, schema)


def _exists(spark: SparkSession, schema: str) -> bool:
    try:
        return spark.catalog.databaseExists(_name(schema))
    except AnalysisException:  # nor is there such a catalog
        return False


def _replace(schema: str, table: str, rows: DataFrame) -> None:
    rows.write.mode("overwrite").option("overwriteSchema", "true").saveAsTable(_name(schema, table))


def _name(schema: str, *table: str) -> str:
    return ".".join(f"`{part}`" for part in (*schema.split("."), *table))
