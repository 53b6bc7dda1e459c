"""The feature table. See docs/features.md."""

import os

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.api.arguments import NOT_SETTINGS, inputs_from, workspace
from centrality_udfs.errors import InputError
from centrality_udfs.feature_table.columns import schema_of
from centrality_udfs.feature_table.dates import Dates, instants
from centrality_udfs.feature_table.sources import Calls, Lists, run_at
from centrality_udfs.feature_table.stored import Folder
from centrality_udfs.feature_table.table import build, check
from centrality_udfs.journal import lasting
from centrality_udfs.journal.stored import check_ids, settings_of, with_ids_of
from centrality_udfs.pipeline import side_tables
from centrality_udfs.records.frames import Frame
from centrality_udfs.records.identity import Identity
from centrality_udfs.records.people import People
from centrality_udfs.records.sniffing.country import with_country
from centrality_udfs.records.sources import Paths
from centrality_udfs.settings import Settings
from centrality_udfs.spark.failures import explained
from centrality_udfs.store.runs import Run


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
        as_of, node, and the columns of docs/features.md. Each field's comment says what it is.

    >>> table = cu.features(spark, "calls.csv", ["2025-03-04"], cu.load_settings(overrides=["measures=degree"]))
    >>> table.filter("node = 'ann'").select("calls_out_7d", "contacts_7d", "degree").first()
    Row(calls_out_7d=2, contacts_7d=2, degree=2.0)
    """
    if not isinstance(settings, Settings | None):
        raise InputError(NOT_SETTINGS)
    run = run_at(spark, source)
    settings = settings or (settings_of(run) if run else Settings())
    dates, folder = instants(at, settings.records.timezone), out and Folder(os.fspath(out), spark)
    if folder:
        folder.check_free()
    source_of_calls = run or inputs_from(spark, source, settings)
    if isinstance(source_of_calls, Run):
        settings = with_ids_of(source_of_calls, settings)
        check_ids(source_of_calls, settings)
    else:
        settings = with_country(settings, source_of_calls)
    with workspace(spark, settings) as (work, keep):
        check(work, settings)
        given = {"graph.subscribers": subscribers, "graph.seeds": seeds}
        sources = _lists_named(run, settings) | {key: each for key, each in given.items() if each is not None}
        lists = Lists.read(work, sources, settings)
        with work.timed("records"):
            if isinstance(source_of_calls, Run):
                calls = Calls.kept(work, source_of_calls, settings)
            else:
                calls = Calls.read(work, source_of_calls, settings)
        table = build(work, calls, dates, lists, settings)
        with work.timed("activity and writing"):
            if folder:
                stored = folder.write(
                    work, table, dates, settings, lasting.Lists.of(run).under(Identity.of(settings.records))
                )
            else:
                keep.append(stored := work.checkpoint(table.rows))
        return stored.select(
            *(F.col(each.name).alias(each.name, metadata=each.metadata) for each in schema_of(table.columns))
        )


def _lists_named(run: Run | None, settings: Settings) -> dict[str, People | None]:
    """By their settings. Where a list is the run's own, its stored table is used; but that of seeds has no dates."""
    named, own = side_tables.paths(settings), side_tables.paths(settings_of(run)) if run else {}
    return {
        key: run.table(name)
        if run and name != "seeds" and name in own and own[name] == named.get(name)
        else named.get(name)
        for name, key in side_tables.LISTS.items()
    }
