"""The commands that publish a run: run, update, withdraw, restore and forget."""

from argparse import Namespace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import SparkSession

from centrality_udfs import forgetting, pipeline, revising, side_tables, updating
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_table
from centrality_udfs.cli.reading import brief
from centrality_udfs.config import given_values
from centrality_udfs.errors import InputError
from centrality_udfs.journal import plan, summary
from centrality_udfs.journal.inheritance import Chosen
from centrality_udfs.journal.offers import Listing
from centrality_udfs.progress import log
from centrality_udfs.records import accounting
from centrality_udfs.records.detect import inspect_files
from centrality_udfs.records.identity import Identity
from centrality_udfs.records.idlist import read_ids
from centrality_udfs.store import queries
from centrality_udfs.store.runs import Run, Store, stored_bytes


def run(arguments: Namespace) -> None:
    """Everything that can be checked without Spark is checked before it starts."""
    settings = context.settings_from(arguments)
    paths, edges = context.named_inputs(arguments)
    early = context.spark_to_reach([*paths, *side_tables.paths(settings).values(), arguments.out], settings)
    listing = Listing.of(paths, early, Identity.of(settings.records))
    inputs = inspect_files(list(listing.entries.values()), early, settings.records, edges)
    Store(arguments.out, early)
    side_tables.stamps(settings, early)
    spark = context.start(settings, inputs.size)
    if published := pipeline.run(spark, listing, inputs, arguments.out, settings, edges=edges, until=arguments.until):
        _summarise(published)
    else:
        log.info("stopped after %s; the same command without --until goes on from here", arguments.until)


def update(arguments: Namespace) -> None:
    order = updating.Order(arguments.calls, _given(arguments), arguments.delivery)
    store = _store(arguments, *arguments.calls)
    settings = Chosen.of(order.settings, store.latest() if store.log.head() else None).settings
    early = store.spark or context.spark_to_reach(list(side_tables.paths(settings).values()), settings)
    prepared = updating.prepare(Store(arguments.out, early), order)
    spark = context.start(prepared.settings, max(prepared.size, 1))
    if arguments.dry_run:
        _show_plan(*updating.dry_run(spark, prepared, arguments.out))
    else:
        _summarise(updating.update(spark, order, arguments.out, prepared))


def withdraw(arguments: Namespace) -> None:
    deliveries = _after_folder(arguments)
    spark, given = _start(arguments, _store(arguments).latest())
    _summarise(revising.withdraw(spark, deliveries, arguments.out, given))


def restore(arguments: Namespace) -> None:
    names = _after_folder(arguments)
    name = names[0] if names else None
    if len(names) > 1:
        raise InputError("name one run to restore; `centrality history` lists them")
    spark, given = _start(arguments, revising.run_to_restore(_store(arguments), name))
    _summarise(revising.restore(spark, name, arguments.out, given))


def forget(arguments: Namespace) -> None:
    store = _store(arguments, *arguments.file)
    ids = [*arguments.person, *(each for path in arguments.file for each in read_ids(path, store.spark))]
    if not ids:
        raise InputError("name the people to forget, or a file of their ids with --file")
    spark, given = _start(arguments, store.latest())
    _summarise(forgetting.forget(spark, ids, arguments.out, given, arguments.keep_forgotten))


def _given(arguments: Namespace) -> dict[str, Any]:
    return given_values(arguments.config, arguments.set)


def _store(arguments: Namespace, *more_paths: str) -> Store:
    """With Spark only if one of the paths needs it."""
    return Store(arguments.out, context.spark_to_reach([*more_paths, arguments.out], context.settings_from(arguments)))


def _after_folder(arguments: Namespace) -> list[str]:
    """The folder comes first, as for `history`, or after --out, as for `update`."""
    if arguments.out is None:
        arguments.out, *arguments.names = arguments.names or [None]
    if arguments.out is None:
        raise InputError("name the folder of results")
    return arguments.names


def _start(arguments: Namespace, run: Run) -> tuple[SparkSession, dict[str, Any]]:
    return context.start(revising.settings_for(run, _given(arguments)), stored_bytes(run)), _given(arguments)


def _show_plan(planned: updating.Planned, counts: dict[str, Any]) -> None:
    """The files are named here, among the results, and never in the log."""
    rows = [
        {"action": action, "delivery": file.delivery, "records": file.records, "file": file.file, "reason": reason}
        for action, reason, file in planned.plan.decisions
    ]
    if rows:
        print_table(pa.Table.from_pylist(rows))
        print()
    print("\n".join([*summary.describe(planned.summary), *accounting.describe(counts)]))
    for warning in planned.moved.warnings:
        log.warning(warning)
    plan.refuse_if_need_be(planned.plan)
    context.note("nothing was changed")


def _summarise(published: Run) -> None:
    figures = published.manifest["network"]
    by = next(
        name for name in ("betweenness", "closeness", "strength") if name in queries.columns_of(published, "scores")
    )
    circles = f", {figures['circles']:,} circles" if "circles" in figures else ""
    print(
        "{nodes:,} people, {edges:,} ties, {components:,} components, {communities:,} communities".format(**figures)
        + circles
    )
    if published.manifest["settings"]["store.report"]:
        print(f"Report: {published.path}/report.html")
    flagged = queries.has_flags(published) and queries.top(published, "scores", None, 1, pc.field("service")).num_rows
    print(f"\nLeaders by {by}" + (", passing over suspected service numbers" if flagged else ""))
    print_table(brief(published, queries.leaders(published, [by], 10)[0], by))
    print("\nLeaders of the largest communities")
    print_table(queries.top(published, "communities", "size", 10).select(["community", "size", "leader"]))
    if figures.get("circles", 0) > figures["communities"]:
        print("\nLeaders of the largest circles")
        print_table(queries.top(published, "circles", "size", 10).select(["circle", "community", "size", "leader"]))
