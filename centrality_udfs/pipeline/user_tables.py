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
from centrality_udfs.ingest.lists.people import as_assignment, only_ids, read_node_table, read_people
from centrality_udfs.ingest.sources import find
from centrality_udfs.pipeline.job import Job, Tables
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import RecordSettings, Settings


def stamps(settings: Settings, spark: SparkSession | None, inherited: Collection[str] = ()) -> dict[str, str | None]:
    """A stamp of each table's files, or None if they are gone. That is an error unless the setting is `inherited`."""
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
    """The stamps of the files that have not changed since a run. It has read them, even if it noted no stamp."""
    finished = run.info.finished_at.timestamp()
    found = {}
    for name, path in user_table_paths(settings).items():
        with suppress(InputError):
            entries = find(path, run.store.spark)
            if all(entry.modified <= finished for entry in entries):
                found[name] = stamp_of(entries, Identity.of(settings.records))
    return found


def read(job: Job, inherited: Collection[str] = ()) -> Tables:
    """Reads the tables. This comes first in a run, so that a mistake in them costs no time.

    An inherited table whose file is unchanged or gone is taken from the last run, so nobody forgotten comes back.
    """
    known = job.folder.side_files
    tables, stamped = {}, {}
    for name, stamp in stamps(job.settings, job.work.spark, inherited).items():
        stamped[name] = known.get(name, "") if stamp is None else stamp
        if stamp is None:
            job.work.warn(f"the file of {USER_TABLES[name]} is no longer there, so the stored table is used")
        is_unchanged = stamp is None or (stamp and stamp == known.get(name))
        if job.previous and USER_TABLES[name] in inherited and is_unchanged:
            tables[name] = job.previous.table(name)
        else:
            tables[name] = erasing.frame_without(job.people, name, _table(job, name))
    job.folder = replace(job.folder, side_files=stamped)
    return tables


def _table(job: Job, name: str) -> DataFrame:
    spark, settings = job.work.spark, job.settings.records
    path = user_table_paths(job.settings)[name]
    if name in LISTS:
        return only_ids(read_people(spark, path, settings), USER_TABLES[name])
    table = read_node_table(spark, path, settings)
    return as_assignment(table) if name == "assignment" else table


def stored_in(run: Run) -> Tables:
    """The user's tables in a run. Subscribers that came from the records are not among them."""
    return {name: run.table(name) for name in user_table_paths(settings_of(run)) if name in run.tables}


def write(job: Job, given: Tables, pairs: DataFrame) -> Tables:
    """Stores the tables. `pairs` has the src and dst of the folder's people."""
    written = {}
    for name, table in given.items():
        if name not in LISTS:
            table = without_numbers(job.work, USER_TABLES[name], table, job.settings.records, pairs)
            # Somebody who was named by their pseudonym can be recognised only now.
            if job.identity.key:
                table = erasing.frame_without(job.people, name, table)
        written[name] = job.draft.write(name, table)
    return written


def without_numbers(
    work: Workspace, called: str, table: DataFrame, settings: RecordSettings, pairs: DataFrame | None = None
) -> DataFrame:
    """Under a key, phone numbers in any column become pseudonyms. The src and dst of `pairs` help to tell them."""
    identity = Identity.of(settings)
    ids = [table.select("node")]
    if not identity.key:
        return table
    if pairs is not None:
        ids.append(pairs.select(F.explode(F.array("src", "dst")).alias("node")))
    if columns := attributes.columns_with_numbers(table, union_all(ids).distinct(), identity):
        work.warn(f"phone numbers in the columns {', '.join(columns)} of {called} become pseudonyms")
        return attributes.with_pseudonyms(table, columns, identity)
    return table
