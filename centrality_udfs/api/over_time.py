"""The feature table. See docs/features.md."""

import os
from contextlib import closing
from typing import NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.analysis.features.activity import schema_of
from centrality_udfs.analysis.features.coverage import Dates, instants
from centrality_udfs.analysis.features.sources import MarkedCalls, PeopleLists, run_at
from centrality_udfs.analysis.features.table import FeatureTable, build, check, dictionary_of, read_stored
from centrality_udfs.api.arguments import NOT_SETTINGS, inputs_from, workspace
from centrality_udfs.errors import InputError, Overtaken
from centrality_udfs.folder.copies import derived
from centrality_udfs.folder.copies.features import OF_IDS, FeatureFolder, dictionary
from centrality_udfs.folder.draft import SCRATCH
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.privacy.suppression import SuppressionList
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import check_ids, settings_of, with_folder_settings, with_ids_of
from centrality_udfs.folder.tables import LISTS, user_table_paths
from centrality_udfs.ingest.frames import Frame
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.lists.people import People
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sniffing.country import with_country
from centrality_udfs.ingest.sources import Paths
from centrality_udfs.runtime.files.replacing import NewTable
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark import mounts, parquet
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.workspace import Workspace, needs_scratch
from centrality_udfs.settings import Settings
from centrality_udfs.settings.values import as_dict


@explained()
def features(
    spark: SparkSession,
    source: Paths | Frame | Run,
    at: Dates,
    settings: Settings | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    subscribers: People | None = None,
    seeds: People | None = None,
) -> DataFrame:
    """A row for each date and person, with their activity and their place in the network, from earlier records only.

    Args:
        spark: Your session.
        source: Call records as `read_calls` takes them; or a run or its folder, for the records that it keeps.
        at: The dates, such as `["2025-02-01", "2025-03-01"]`. Each is its first instant in `records.timezone`.
        settings: From `load_settings`. Without them, a folder's own are used.
        out: A folder to store the table in, with its dictionary.
        subscribers: Those who have a row at every date, in the place of the file `graph.subscribers`.
        seeds: Ids, and the date on which each became a seed, in the place of the file `graph.seeds`.

    Returns:
        as_of, node, date, and the columns of docs/features.md. Each field's comment says what it is.

    >>> settings = cu.load_settings(overrides=["measures=degree", "features.windows=1"])
    >>> table = cu.features(spark, "calls.csv", ["2025-03-04"], settings)
    >>> table.filter("node = 'ann'").select("calls_out_1d", "contacts_1d", "degree").first()
    Row(calls_out_1d=2, contacts_1d=2, degree=2.0)
    """
    if not isinstance(settings, Settings | None):
        raise InputError(NOT_SETTINGS)
    given = {"graph.subscribers": subscribers, "graph.seeds": seeds}
    order = _Order(source, at, settings, {key: each for key, each in given.items() if each is not None})
    if out is None:
        return _computed(spark, order)
    folder = FeatureFolder(os.fspath(out), spark)
    folder.check_free()
    try:
        return _stored(spark, order, folder)
    except Overtaken:
        log.info("another command has changed the folder or the table meanwhile; starting again")
        return _stored(spark, order, folder)


class _Order(NamedTuple):
    """`lists` are those that take the place of files, by the names of their settings."""

    source: Paths | Frame | Run
    at: Dates
    settings: Settings | None
    lists: dict[str, People]


class _Source(NamedTuple):
    calls: Run | Inputs
    settings: Settings
    dates: list[int]

    @classmethod
    def of(cls, spark: SparkSession, order: _Order) -> "_Source":
        run = run_at(spark, order.source)
        settings = order.settings or (settings_of(run) if run else Settings())
        dates = instants(order.at, settings.records.timezone)
        if run is None:
            inputs = inputs_from(spark, order.source, settings)
            return cls(inputs, with_country(settings, inputs), dates)
        settings = with_ids_of(run, with_folder_settings(settings, run))
        check_ids(run, settings)
        return cls(run, settings, dates)

    @property
    def run(self) -> Run | None:
        return self.calls if isinstance(self.calls, Run) else None

    @property
    def forgotten(self) -> Forgotten:
        """Those who stay forgotten in the folder."""
        return SuppressionList.of(self.run and self.run.store.latest()).under(Identity.of(self.settings.records))

    def table(self, work: Workspace, given_lists: dict[str, People]) -> FeatureTable:
        check(work, self.settings)
        lists = PeopleLists.read(work, _lists_named(self.run, self.settings) | given_lists, self.settings)
        if people := self.forgotten:
            lists = lists._replace(
                subscribers=lists.subscribers and erasing.frame_without(people, "subscribers", lists.subscribers),
                seeds=lists.seeds and erasing.frame_without(people, "seeds", lists.seeds),
            )
        with work.timed("records"):
            if isinstance(self.calls, Run):
                calls = MarkedCalls.kept(work, self.calls, self.settings)
            else:
                calls = MarkedCalls.read(work, self.calls, self.settings)
        return build(work, calls, self.dates, lists, self.settings)


def _computed(spark: SparkSession, order: _Order) -> DataFrame:
    source = _Source.of(spark, order)
    with workspace(spark, source.settings) as (work, keep):
        table = source.table(work, order.lists)
        with work.timed("activity and writing"):
            keep.append(work.checkpoint(table.rows))
    return _described(keep[0], table, source.settings)


def _stored(spark: SparkSession, order: _Order, folder: FeatureFolder) -> DataFrame:
    """The table is noted and begun before its run is read. So a `forget` is either seen here, or cancels it."""
    run = run_at(spark, order.source)
    with NewTable(folder.files, folder.path) as new:
        token = run and derived.note(run, "feature table", folder.path)
        mounts.require_shared_folder(spark, new.draft)
        source = _Source.of(spark, order)
        settings = source.settings
        size = source.calls.size
        scratch = settings.spark.scratch or (f"{new.draft}/{SCRATCH}" if needs_scratch(spark, size) else "")
        with closing(Workspace(spark, scratch)) as work:
            table = source.table(work, order.lists)
            with work.timed("activity and writing"):
                parquet.write(table.rows, new.draft, {})
        folder.files.delete(f"{new.draft}/{SCRATCH}")
        new.publish(dictionary(dictionary_of(work, table, source.dates, settings, source.forgotten) | {"token": token}))
    return _described(read_stored(folder, table), table, settings)


def _described(rows: DataFrame, table: FeatureTable, settings: Settings) -> DataFrame:
    """The field `node` also says how its ids are written, for `evaluate_scores`."""
    fields = {each.name: each.metadata for each in schema_of(table.columns)}
    fields["node"] |= {key: value for key, value in as_dict(settings).items() if key in OF_IDS}
    return rows.select(*(F.col(name).alias(name, metadata=metadata) for name, metadata in fields.items()))


def _lists_named(run: Run | None, settings: Settings) -> dict[str, People | None]:
    """By their settings. Where a list is the run's own, its stored table is used; but that of seeds has no dates."""
    named, own = user_table_paths(settings), user_table_paths(settings_of(run)) if run else {}
    return {
        key: run.table(name)
        if run and name != "seeds" and name in own and own[name] == named.get(name)
        else named.get(name)
        for name, key in LISTS.items()
    }
