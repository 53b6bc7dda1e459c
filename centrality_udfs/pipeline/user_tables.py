"""The user's tables by node that a run stores beside its records: node table, assignment and lists of people."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.history.fingerprints import stamp_of
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.folder.tables import LISTS, USER_TABLES, user_table_paths
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.lists import attributes
from centrality_udfs.ingest.lists.node_tables import as_assignment, read_node_table
from centrality_udfs.ingest.lists.people import only_ids, read_people
from centrality_udfs.ingest.sources import find
from centrality_udfs.pipeline.job import Job, Tables
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings


def stamps(settings: Settings, spark: SparkSession | None, inherited: Collection[str] = ()) -> dict[str, str | None]:
    """Of each table's files. None if they are gone, which is an error unless the setting is `inherited`."""
    found: dict[str, str | None] = {}
    for name, path in user_table_paths(settings).items():
        try:
            found[name] = stamp_of(find(path, spark), Identity.of(settings.records))
        except InputError:
            if USER_TABLES[name] not in inherited:
                raise
            found[name] = None
    return found


def unchanged_since(run: Run, settings: Settings) -> dict[str, str]:
    """The stamps of the files that are older than a run, which format version 1 did not note."""
    finished = run.info.finished_at.timestamp()
    found = {}
    for name, path in user_table_paths(settings).items():
        with suppress(InputError):
            entries = find(path, run.store.spark)
            if all(entry.modified <= finished for entry in entries):
                found[name] = stamp_of(entries, Identity.of(settings.records))
    return found


def read(job: Job, inherited: Collection[str] = ()) -> Tables:
    """They are read first, so that a mistake in them costs no time. The stored table goes on if its setting is
    inherited and its file has not changed, and so does not bring back those who were forgotten."""
    tables, known, stamped = {}, job.folder.side_files, {}
    for name, stamp in stamps(job.settings, job.work.spark, inherited).items():
        stamped[name] = known.get(name, "") if stamp is None else stamp
        if stamp is None:
            job.work.warn(f"the file of {USER_TABLES[name]} is no longer there, so the stored table is used")
        if job.previous and USER_TABLES[name] in inherited and (stamp is None or (stamp and stamp == known.get(name))):
            tables[name] = job.previous.table(name)
        else:
            tables[name] = erasing.frame_without(job.people, name, _table(job, name))
    job.folder = replace(job.folder, side_files=stamped)
    return tables


def _table(job: Job, name: str) -> DataFrame:
    spark, path, settings = job.work.spark, user_table_paths(job.settings)[name], job.settings.records
    if name in LISTS:
        return only_ids(read_people(spark, path, settings), USER_TABLES[name])
    table = read_node_table(spark, path, settings)
    return as_assignment(table) if name == "assignment" else table


def stored_in(run: Run) -> Tables:
    """Not the subscribers that came from the records, which each run finds for itself."""
    return {name: run.table(name) for name in user_table_paths(settings_of(run)) if name in run.tables}


def write(job: Job, side: Tables, pairs: DataFrame) -> Tables:
    """`pairs` has the src and dst of the folder's people."""
    written = {}
    for name, table in side.items():
        if name not in LISTS:
            table = without_numbers(job.work, USER_TABLES[name], table, job.settings.records, pairs)
            # Somebody who was named by their pseudonym can be recognised only now.
            table = erasing.frame_without(job.people, name, table) if job.identity.key else table
        written[name] = job.draft.write(name, table)
    return written


def without_numbers(
    work: Workspace, called: str, table: DataFrame, settings: RecordSettings, pairs: DataFrame | None = None
) -> DataFrame:
    """Under a key, phone numbers in any column become pseudonyms. The src and dst of `pairs` help to tell them."""
    identity, ids = Identity.of(settings), [table.select("node")]
    if not identity.key:
        return table
    if pairs is not None:
        ids.append(pairs.select(F.explode(F.array("src", "dst")).alias("node")))
    if columns := attributes.columns_with_numbers(table, union_all(ids).distinct(), identity):
        work.warn(f"phone numbers in the columns {', '.join(columns)} of {called} become pseudonyms")
        return attributes.with_pseudonyms(table, columns, identity)
    return table
