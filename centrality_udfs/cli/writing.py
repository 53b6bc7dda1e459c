"""The commands that publish a run: run, update and forget."""

from argparse import Namespace

import pyarrow.compute as pc
from pyspark.sql import SparkSession

from centrality_udfs import forgetting, pipeline
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_table
from centrality_udfs.cli.reading import brief
from centrality_udfs.progress import log
from centrality_udfs.records.detect import Inputs, inspect
from centrality_udfs.records.sources import find
from centrality_udfs.settings import Settings
from centrality_udfs.store import queries
from centrality_udfs.store.runs import Run, Store, settings_of, stored_bytes


def run(arguments: Namespace) -> None:
    spark, inputs, settings = _prepare(arguments, with_state=False)
    published = pipeline.run(spark, inputs, arguments.out, settings, edges=bool(arguments.edges), until=arguments.until)
    if published:
        _summarise(published)
    else:
        log.info("stopped after %s; the same command without --until goes on from here", arguments.until)


def update(arguments: Namespace) -> None:
    spark, inputs, settings = _prepare(arguments, with_state=True)
    _summarise(pipeline.update(spark, inputs, arguments.out, settings))


def forget(arguments: Namespace) -> None:
    before = context.newest_run(arguments.out)
    settings = context.settings_from(arguments, settings_of(before))
    _summarise(
        forgetting.forget(context.start(settings, stored_bytes(before)), arguments.person, arguments.out, settings)
    )


def _prepare(arguments: Namespace, with_state: bool) -> tuple[SparkSession, Inputs, Settings]:
    """Everything that can be checked without Spark is checked before it starts."""
    settings = context.settings_from(arguments)
    paths, edges = context.named_inputs(arguments)
    side_files = list(pipeline.side_files(settings).values())
    early = context.spark_to_reach([*paths, *side_files, arguments.out], settings)
    inputs, store = inspect(paths, early, settings.records, edges), Store(arguments.out, early)
    for path in side_files:
        find(path, early)
    size = inputs.size
    if with_state and store.log.head():
        pipeline.check_state(store.latest(), settings)
        size += stored_bytes(store.latest())
    return context.start(settings, size), inputs, settings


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
