"""Copies of the newest tables in a catalog, under names that dashboards can rely on."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.spark.backend import backend
from centrality_udfs.spark.files import files_for, for_spark
from centrality_udfs.spark.workspace import Workspace
from centrality_udfs.store import contents
from centrality_udfs.store.runs import Run
from centrality_udfs.store.tables import TABLES

_TABLES = [name for name, table in TABLES.items() if table.in_catalog]
# Says which run a row is from, and marks the table as ours to replace.
MARK = "centrality_run"
AS_OF = "centrality_as_of"
_NO_RETENTION = "SET spark.databricks.delta.retentionDurationCheck.enabled = false"


class Copy(NamedTuple):
    """It is in a `schema`, or else only its files are left, in a `folder`."""

    table: str
    rows: DataFrame
    schema: str = ""
    folder: str = ""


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
    for copy in copies(spark, [schema], []):
        if copy.folder:  # Spark makes no table over files that it does not know
            files_for(copy.folder, spark).delete(copy.folder)
    as_of = F.timestamp_micros(F.lit((run.manifest["state"] or {}).get("as_of")).cast("long"))
    stamps = {MARK: F.lit(run.manifest["run"]), AS_OF: as_of}
    for table in _TABLES:
        if table in run.tables:
            _replace(schema, table, run.table(table).withColumns(stamps))
        else:
            spark.sql(f"DROP TABLE IF EXISTS {_name(schema, table)}")


def warehouse_of(spark: SparkSession, schema: str) -> str:
    """The schema's folder, if its catalog ends with the session. The next session knows nothing of the files there."""
    if not schema or not backend(spark).has_jvm or spark.conf.get("spark.sql.catalogImplementation") != "in-memory":
        return ""
    found = spark.catalog.getDatabase(_name(schema)) if _exists(spark, schema) else None
    return found.locationUri if found and found.catalog == "spark_catalog" else ""


def copies(spark: SparkSession, schemas: Sequence[str], warehouses: Sequence[str]) -> list[Copy]:
    """The tables that were written here, also those of which only the files are left."""
    found, known = [], set()
    for schema in (schema for schema in schemas if _exists(spark, schema)):
        for table in (table for table in _TABLES if spark.catalog.tableExists(_name(schema, table))):
            found.append(Copy(table, spark.read.table(_name(schema, table)), schema=schema))
            known.add((warehouse_of(spark, schema), table))
    for folder in filter(None, dict.fromkeys([*warehouses, *(warehouse_of(spark, schema) for schema in schemas)])):
        found += [copy for name in _TABLES if (folder, name) not in known and (copy := _left_in(spark, folder, name))]
    return [copy for copy in found if MARK in copy.rows.columns]


def erase(
    work: Workspace, schemas: Sequence[str], tables: list[Copy], changed: Callable[[str, DataFrame], DataFrame | None]
) -> None:
    """Replace each of the tables for which `changed` gives rows, and warn of what is out of reach."""
    for schema in (schema for schema in schemas if not _exists(work.spark, schema)):
        work.warn(f"this session has no schema {schema}, which the folder wrote to; forget again where it is")
    for copy in tables:
        if (rows := changed(copy.table, copy.rows)) is None:
            continue
        if copy.schema:
            _replace(copy.schema, copy.table, work.checkpoint(rows))
        else:
            work.checkpoint(rows).write.mode("overwrite").parquet(copy.folder)
    if statements := [each for copy in tables if copy.schema and (each := _purge(work.spark, copy))]:
        work.warn(f"earlier versions of the catalog's tables keep their rows until you run: {'; '.join(statements)}")


def _purge(spark: SparkSession, copy: Copy) -> str:
    """It is left to the user, since it also ends the time travel of everybody who reads the table."""
    name = f"{copy.schema}.{copy.table}"
    described = spark.sql(f"DESCRIBE TABLE EXTENDED {_name(copy.schema, copy.table)}").collect()
    provider = next((row.data_type.lower() for row in described[::-1] if row.col_name == "Provider"), "")
    if provider == "iceberg":
        within = spark.catalog.getDatabase(_name(copy.schema)).catalog
        return (
            f"CALL {within}.system.expire_snapshots(table => '{name}', older_than => TIMESTAMP '9999-01-01 00:00:00')"
        )
    return f"{_NO_RETENTION}; VACUUM {name} RETAIN 0 HOURS" * (provider == "delta")


def _left_in(spark: SparkSession, warehouse: str, table: str) -> Copy | None:
    files = files_for(folder := f"{warehouse}/{table}", spark)
    if not contents.listed(files, folder):
        return None
    return Copy(table, spark.read.parquet(for_spark(files.absolute(folder))), folder=files.absolute(folder))


def _exists(spark: SparkSession, schema: str) -> bool:
    try:
        return spark.catalog.databaseExists(_name(schema))
    except AnalysisException:  # nor is there such a catalog
        return False


def _replace(schema: str, table: str, rows: DataFrame) -> None:
    """Other formats pass over Delta's options. Its log would keep the smallest and the largest id of each file."""
    options = {"overwriteSchema": "true", "delta.dataSkippingNumIndexedCols": "0"}
    if re.search(r"[ ,;{}()\n\t=]", "".join(rows.columns)):  # only then, as old readers cannot open such a table
        options["delta.columnMapping.mode"] = "name"
    rows.write.mode("overwrite").options(**options).saveAsTable(_name(schema, table))


def _name(schema: str, *table: str) -> str:
    return ".".join(f"`{part}`" for part in (*schema.split("."), *table))
