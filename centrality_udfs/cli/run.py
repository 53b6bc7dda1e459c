"""The commands run and update."""

from argparse import Namespace

import pyarrow as pa

from centrality_udfs.cli import context
from centrality_udfs.cli.output import note, print_table
from centrality_udfs.cli.show import summarise
from centrality_udfs.folder.history import summary
from centrality_udfs.folder.history.fingerprints import Listing
from centrality_udfs.folder.settings import ChosenSettings, settings_for_run, with_id_rules
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.tables import user_table_paths
from centrality_udfs.ingest import accounting, bulk
from centrality_udfs.ingest.detect import inspect_files
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.pipeline import run as running
from centrality_udfs.pipeline import update as updating
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.records import Planned
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark import classes


def run(arguments: Namespace) -> None:
    """Everything that can be checked without Spark is checked before it starts."""
    settings = context.settings_from(arguments)
    paths, edges = context.named_inputs(arguments)
    early = context.spark_to_reach([*paths, *user_table_paths(settings).values(), arguments.out], settings)
    settings = settings_for_run(Store(arguments.out, early), settings)
    listing = Listing.of(paths, early, Identity.of(settings.records))
    if len(listing.entries) > bulk.ON_THE_DRIVER:
        early = context.start(settings, Inputs(list(listing.entries.values()), [], []).size)
    inputs = inspect_files(list(listing.entries.values()), early, settings.records, edges)
    settings = with_id_rules(settings, inputs, Store(arguments.out, early).newest_if_any(), afresh=True)
    user_tables.stamps(settings, early)
    spark = context.start(settings, inputs.size, whole_run=not arguments.until)
    if published := running.run(spark, listing, inputs, arguments.out, settings, edges=edges, until=arguments.until):
        summarise(published)
        classes.keep()
    else:
        log.info("stopped after %s; the same command without --until goes on from here", arguments.until)


def update(arguments: Namespace) -> None:
    order = updating.UpdateRequest(
        arguments.calls, context.given_settings(arguments), arguments.delivery, arguments.accept
    )
    store = context.store_of(arguments, *arguments.calls)
    settings = ChosenSettings.of(order.settings, store.latest() if store.log.head() else None).settings
    early = store.spark or context.spark_to_reach(list(user_table_paths(settings).values()), settings)
    prepared = updating.PreparedUpdate(Store(arguments.out, early), order)
    spark = context.start(prepared.settings, max(prepared.size, 1), whole_run=not arguments.dry_run)
    if arguments.dry_run:
        prepared.dry_run(spark, arguments.out, _show_plan)
        note("nothing was changed")
    else:
        summarise(updating.update(spark, order, arguments.out, prepared))
        classes.keep()


def _show_plan(planned: Planned, counts: accounting.Counts) -> None:
    """The files are named here, among the results, and never in the log."""
    rows = [
        {"action": action, "delivery": file.delivery, "records": file.records, "file": file.file, "reason": reason}
        for action, reason, file in planned.plan.decisions
    ]
    if rows:
        print_table(pa.Table.from_pylist(rows))
        print()
    print("\n".join([*summary.describe(planned.summary), *accounting.describe(counts)]))
    for warning in planned.transition.warnings:
        log.warning(warning)
