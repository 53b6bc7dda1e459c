"""The command features."""

from argparse import Namespace

from centrality_udfs import api
from centrality_udfs.cli import context
from centrality_udfs.feature_table.dates import instants
from centrality_udfs.feature_table.sources import run_at
from centrality_udfs.journal.kept import run_named
from centrality_udfs.journal.stored import settings_of
from centrality_udfs.records.sources import find
from centrality_udfs.store.features import DICTIONARY, FeatureFolder
from centrality_udfs.store.runs import stored_bytes


def features(arguments: Namespace) -> None:
    """The dates and the folder are checked before Spark starts."""
    early = context.spark_to_reach([*arguments.calls, arguments.out], context.settings_from(arguments))
    if run := run_at(early, arguments.calls):
        run = run_named(run._store, arguments.run)
    else:
        context.refuse_run(arguments)
    settings = context.settings_from(arguments, settings_of(run) if run else None)
    dates = instants(arguments.at, settings.records.timezone)
    folder = FeatureFolder(arguments.out, early)
    folder.check_free()
    size = stored_bytes(run) if run else sum(entry.size for entry in find(arguments.calls, early))
    spark = context.start(settings, max(size, 1))
    source = run if run and arguments.run is not None else arguments.calls
    table = api.features(spark, source, arguments.at, settings, out=arguments.out)
    print(f"{table.count():,} rows for {len(dates):,} dates, with {len(table.columns):,} columns: {folder.path}")
    print(f"Dictionary: {folder.path}/{DICTIONARY}")
