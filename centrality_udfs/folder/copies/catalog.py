"""Copies of the newest tables in a catalog, under names that dashboards can rely on.

Delta and Iceberg replace a table in one step. A plain Parquet table is written to a new folder, and the catalog is then
pointed to that. The folder before it stays for those who are still reading it.
"""

import re
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from typing import NamedTuple, TypeVar

import pyarrow as pa
from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError, Overtaken
from centrality_udfs.folder.draft import SCRATCH
from centrality_udfs.folder.log import OVERTAKEN
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.stored_table import StoredTable
from centrality_udfs.folder.tables import TABLES
from centrality_udfs.graph.columns import AS_OF, MARK
from centrality_udfs.runtime.files import parts
from centrality_udfs.runtime.files.replacing import NewTable, drafts_of
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.spark import mounts
from centrality_udfs.runtime.spark.arrow import ArrowFrame, with_rows_changed
from centrality_udfs.runtime.spark.backend import backend
from centrality_udfs.runtime.spark.files import files_for
from centrality_udfs.runtime.spark.frames import quoted
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings.definitions import StoreSettings

_TABLES = [name for name, table in TABLES.items() if table.in_catalog]
_EVERY_RUN = "scores_history"
_ALL = [*_TABLES, _EVERY_RUN]
_RETENTION = "'delta.deletedFileRetentionDuration'"
_VERSION = r"\.centrality-\d{19}"  # after a table's name, in the name of a folder
Result = TypeVar("Result")


class Copy(NamedTuple):
    """A table in a `schema`, or a `folder` of files that no table of this session points to."""

    spark: SparkSession
    table: str
    schema: str = ""
    folder: str = ""

    @property
    def of_table(self) -> str:
        """The run's table that it is a copy of."""
        return "scores" if self.table == _EVERY_RUN else self.table

    @property
    def holder(self) -> str:
        """The schema; and the table's own name too, if that is not the name of the run's table."""
        return self.schema if self.table == self.of_table else f"{self.schema}.{self.table}"

    def frame(self) -> DataFrame:
        return self.spark.read.table(_name(self.schema, self.table)) if self.schema else self._files().frame()

    def collect(self, ask: Callable[[pa.Table], Result]) -> list[Result]:
        return ArrowFrame.of_any(self.frame()).collect(ask) if self.schema else self._files().collect(ask)

    def rewrite(self, work: Workspace, run: Run, change: Callable[[pa.Table], pa.Table]) -> None:
        """Replaces the rows, and keeps no earlier version of a plain table. `run` is the newest."""
        if self.schema:
            rows = work.checkpoint(with_rows_changed(self.frame(), change))
            _replace(run, self.schema, self.table, rows, keeps_previous=False)
            return
        with NewTable(files_for(self.folder, self.spark), self.folder) as new:
            table = self._files()
            table.rewrite(new.draft, change)
            new.publish({}, table.contents)

    def _files(self) -> StoredTable:
        return StoredTable.at(self.spark, self.folder)


def check_catalog(spark: SparkSession, settings: StoreSettings) -> None:
    schema = settings.catalog
    if not exists(spark, schema):
        raise InputError(
            f"store.catalog names the schema {schema}, which does not exist; create it, or set store.catalog="
        )
    for table in _ALL if settings.scores_history else _TABLES:
        name = _name(schema, table)
        if spark.catalog.tableExists(name) and MARK not in spark.read.table(name).columns:
            raise InputError(
                f"the table {schema}.{table} was not written by centrality; set store.catalog to another schema"
            )
    if _is_plain(spark, schema, "scores"):
        mounts.require_shared_folder(spark, _folder_of(spark, schema))


def copy_to_catalog(run: Run, schema: str) -> None:
    """Writes the tables in the session's default format, which on Databricks is Delta."""
    spark = run.store.spark
    assert spark is not None
    as_of = F.timestamp_micros(F.lit(run.info.as_of_micros).cast("long"))
    stamps = {MARK: F.lit(run.info.run), AS_OF: as_of}
    if run.settings.store.scores_history:
        _add_scores(run, schema, run.table("scores").withColumns(stamps))
    for table in _TABLES:
        if table in run.tables:
            _replace(run, schema, table, run.table(table).withColumns(stamps))
            continue
        is_plain = _is_plain(spark, schema, table)
        spark.sql(f"DROP TABLE IF EXISTS {_name(schema, table)}")
        if is_plain:
            for entry in _versions(spark, _folder_of(spark, schema), table):
                files_for(entry.path, spark).delete(entry.path)


def warehouse_of(spark: SparkSession, schema: str) -> str:
    """The schema's folder, if its tables are plain Parquet. Their files may outlast the catalog."""
    return _folder_of(spark, schema) if schema and exists(spark, schema) and _is_plain(spark, schema, "scores") else ""


def copies(spark: SparkSession, schemas: Sequence[str], warehouses: Sequence[str]) -> list[Copy]:
    """The folders of files that no table points to, followed by the tables that this package has written."""
    tables = [Copy(spark, table, schema) for schema in schemas if exists(spark, schema) for table in _ALL]
    tables = [each for each in tables if spark.catalog.tableExists(_name(each.schema, each.table))]
    in_use = {_described(spark, each.schema, each.table).location for each in tables}
    folders = [
        Copy(spark, table, folder=entry.path)
        for warehouse in _warehouses(spark, schemas, warehouses)
        for table in _ALL
        for entry in _versions(spark, warehouse, table)
        if entry.path not in in_use and parts.listed(files_for(entry.path, spark), entry.path)
    ]
    return [*folders, *(each for each in tables if MARK in each.frame().columns)]


def delete_unfinished(spark: SparkSession, schemas: Sequence[str], warehouses: Sequence[str]) -> None:
    """Deletes what a writer of a plain table left when it died."""
    for warehouse in _warehouses(spark, schemas, warehouses):
        files = files_for(warehouse, spark)
        for table in _ALL:
            unfinished = [each for each in _versions(spark, warehouse, table) if not parts.listed(files, each.path)]
            for entry in (*unfinished, *drafts_of(files, f"{warehouse}/{table}")):
                files.delete(entry.path)


def purge_statement(copy: Copy) -> str:
    """The SQL that deletes a table's earlier versions. It is left to the user, as it ends time travel too."""
    name = f"{copy.schema}.{copy.table}"
    provider = _described(copy.spark, copy.schema, copy.table).provider
    if provider == "iceberg":
        within = copy.spark.catalog.getDatabase(_name(copy.schema)).catalog
        older_than = "TIMESTAMP '9999-01-01 00:00:00'"
        return f"CALL {within}.system.expire_snapshots(table => '{name}', older_than => {older_than})"
    if provider != "delta":
        return ""
    # Serverless compute does not let a session switch off the check of a short retention, but the table may have one.
    alter = f"ALTER TABLE {name}"
    shorten, restore = (
        f"{alter} SET TBLPROPERTIES ({_RETENTION} = '0 hours')",
        f"{alter} UNSET TBLPROPERTIES ({_RETENTION})",
    )
    return f"{shorten}; VACUUM {name}; {restore}"


def exists(spark: SparkSession, schema: str) -> bool:
    try:
        return spark.catalog.databaseExists(_name(schema))
    except AnalysisException:  # nor is there such a catalog
        return False


class _Described(NamedTuple):
    provider: str
    location: str


def _described(spark: SparkSession, schema: str, table: str) -> _Described:
    rows = spark.sql(f"DESCRIBE TABLE EXTENDED {_name(schema, table)}").collect()
    facts = {row.col_name: row.data_type for row in rows}  # a column of the same name comes before these
    provider = facts.get("Provider", "").lower()
    return _Described(provider, _as_path(spark, facts["Location"]) if provider == "parquet" else "")


def _is_plain(spark: SparkSession, schema: str, table: str) -> bool:
    if spark.catalog.getDatabase(_name(schema)).catalog != "spark_catalog":
        return False
    if spark.catalog.tableExists(_name(schema, table)):
        return _described(spark, schema, table).provider == "parquet"
    return str(spark.conf.get("spark.sql.sources.default")).lower() == "parquet"


def _folder_of(spark: SparkSession, schema: str) -> str:
    return _as_path(spark, spark.catalog.getDatabase(_name(schema)).locationUri)


def _as_path(spark: SparkSession, uri: str) -> str:
    path = backend(spark).path_of(uri)
    return files_for(path, spark).absolute(path)


def _warehouses(spark: SparkSession, schemas: Sequence[str], earlier: Sequence[str]) -> list[str]:
    found = [*(_as_path(spark, each) for each in earlier), *(warehouse_of(spark, schema) for schema in schemas)]
    return [each for each in dict.fromkeys(found) if each]


def _versions(spark: SparkSession, warehouse: str, table: str) -> list[Entry]:
    """The folders that were written for a plain table, oldest first. The first has just the table's name."""
    entries = files_for(warehouse, spark).children(warehouse)
    found = [each for each in entries if re.fullmatch(f"{table}({_VERSION})?", each.name)]
    if found and found[0].name == table:
        first = StoredTable.at(spark, found[0].path)
        if not first.contents or MARK not in first.frame().columns:
            return found[1:]
    return found


def _add_scores(run: Run, schema: str, scores: DataFrame) -> None:
    """Appends to the scores of every run. The whole table is written anew only if it lacks a column or its type."""
    spark, name = scores.sparkSession, _name(schema, _EVERY_RUN)
    if not spark.catalog.tableExists(name) and not _adopted(spark, schema, _EVERY_RUN):
        _replace(run, schema, _EVERY_RUN, scores)
        return
    stored = spark.read.table(name)
    is_own = F.col(MARK) == run.info.run
    if stored.filter(is_own).count() == run.info.people:  # an earlier attempt got this far
        return
    if set(scores.dtypes) <= set(stored.dtypes) and stored.filter(is_own).isEmpty():
        stored.limit(0).unionByName(scores, allowMissingColumns=True).write.insertInto(name)
        return
    types = dict(stored.dtypes)
    as_text = {
        column: quoted(column).cast("string") for column, kind in scores.dtypes if types.get(column, kind) != kind
    }
    rows = (
        stored.filter(~is_own).withColumns(as_text).unionByName(scores.withColumns(as_text), allowMissingColumns=True)
    )
    with closing(Workspace(spark, f"{run.path}/{SCRATCH}")) as work:
        _replace(run, schema, _EVERY_RUN, work.checkpoint(rows))


def _adopted(spark: SparkSession, schema: str, table: str) -> bool:
    """Points the catalog to the plain table that an earlier session wrote, whose own catalog has ended."""
    versions = _versions(spark, _folder_of(spark, schema), table) if _is_plain(spark, schema, table) else []
    whole = [each.path for each in versions if parts.listed(files_for(each.path, spark), each.path)]
    if whole:
        spark.catalog.createTable(_name(schema, table), whole[-1], "parquet")
    return bool(whole)


def _replace(run: Run, schema: str, table: str, rows: DataFrame, keeps_previous: bool = True) -> None:
    if _is_plain(rows.sparkSession, schema, table):
        _replace_plain(run, schema, table, rows, keeps_previous)
        return
    # Other formats pass over Delta's options. Its log would keep the smallest and the largest id of each file.
    options = {"overwriteSchema": "true", "delta.dataSkippingNumIndexedCols": "0"}
    if re.search(r"[ ,;{}()\n\t=]", "".join(rows.columns)):  # only then, as old readers cannot open such a table
        options["delta.columnMapping.mode"] = "name"
    rows.write.mode("overwrite").options(**options).saveAsTable(_name(schema, table))


def _replace_plain(run: Run, schema: str, table: str, rows: DataFrame, keeps_previous: bool) -> None:
    spark = rows.sparkSession
    name = _name(schema, table)
    warehouse = _folder_of(spark, schema)
    files = files_for(warehouse, spark)
    versions = _versions(spark, warehouse, table)
    previous = _described(spark, schema, table).location if spark.catalog.tableExists(name) else ""
    folder = f"{warehouse}/{table}"
    if not previous and versions and versions[0].path == folder:  # an earlier session's, whose catalog has ended
        with NewTable(files, folder) as new:
            rows.write.mode("append").parquet(new.draft)
            new.publish({})
    else:
        if previous or files.entry(folder):
            folder += f".centrality-{time.time_ns():019}"
        try:
            rows.write.parquet(folder)
            if run.store.published().run != run.id:
                raise Overtaken(OVERTAKEN)
        except BaseException:
            files.delete(folder)
            raise
    if previous and spark.read.table(name).dtypes == rows.dtypes:
        location = folder.replace("\\", "\\\\").replace("'", "\\'")
        spark.sql(f"ALTER TABLE {name} SET LOCATION '{location}'")
        spark.catalog.refreshTable(name)
    else:  # such a catalog cannot change the columns of a table
        spark.sql(f"DROP TABLE IF EXISTS {name}")
        spark.catalog.createTable(name, folder, "parquet")
    for entry in versions:
        if entry.path != folder and not (keeps_previous and previous and entry.path >= previous):
            files.delete(entry.path)


def _name(schema: str, *table: str) -> str:
    return ".".join(f"`{part}`" for part in (*schema.split("."), *table))
