"""The command features."""

from argparse import Namespace

import centrality_udfs as cu
from centrality_udfs.analysis.features.dates import instants
from centrality_udfs.analysis.features.sources import run_at
from centrality_udfs.cli import context
from centrality_udfs.folder.copies.features import DICTIONARY, FeatureFolder
from centrality_udfs.folder.kept import run_named
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.ingest.sources import find


def features(arguments: Namespace) -> None:
    """The dates and the folder are checked before Spark starts."""
    early = context.spark_to_reach([*arguments.calls, arguments.out], context.settings_from(arguments))
    if run := run_at(early, arguments.calls):
        run = run_named(run.store, arguments.run)
    else:
        context.refuse_run(arguments)
    settings = context.settings_from(arguments, settings_of(run) if run else None)
    dates = instants(arguments.at, settings.records.timezone)
    folder = FeatureFolder(arguments.out, early)
    folder.check_free()
    size = run.size if run else sum(entry.size for entry in find(arguments.calls, early))
    spark = context.start(settings, max(size, 1))
    source = run if run and arguments.run is not None else arguments.calls
    table = cu.features(spark, source, arguments.at, settings, out=arguments.out)
    print(f"{table.count():,} rows for {len(dates):,} dates, with {len(table.columns):,} columns: {folder.path}")
    print(f"Dictionary: {folder.path}/{DICTIONARY}")
