"""The commands evaluate, features, pick, flow and split, which compute on Spark and publish no run."""

from argparse import Namespace
from typing import Any, cast

import pandas as pd
from pyspark.sql import SparkSession

import centrality_udfs as cu
from centrality_udfs.analysis.campaigns.statistics import TOP_PERCENTS
from centrality_udfs.analysis.export import no_such_group
from centrality_udfs.analysis.features.coverage import instants
from centrality_udfs.analysis.features.sources import run_at
from centrality_udfs.analysis.features.table import id_settings
from centrality_udfs.analysis.flow import cut_of_run, dendrogram_of
from centrality_udfs.analysis.people.finding import find_person
from centrality_udfs.api.arguments import workspace
from centrality_udfs.cli import context
from centrality_udfs.cli.output import note, print_frame, print_pandas, print_table
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.copies.features import DICTIONARY, FeatureFolder
from centrality_udfs.folder.kept import run_named
from centrality_udfs.folder.settings import settings_of
from centrality_udfs.ingest.detect import inspect
from centrality_udfs.ingest.sources import find
from centrality_udfs.settings import Settings

_MOST_SHOWN = 15


def evaluate(arguments: Namespace) -> None:
    if arguments.outcomes is None:
        _tie_settings(arguments)
    else:
        _scores(arguments)


def _scores(arguments: Namespace) -> None:
    if len(arguments.calls) > 1:
        raise InputError("with --outcomes, name one folder of results: centrality evaluate DIR --outcomes FILE")
    [path], given = arguments.calls, context.given_settings(arguments)
    folder = FeatureFolder(path, context.spark_to_reach([path], Settings()))
    if folder.holds_features:
        context.refuse_run(arguments)
        given = id_settings(folder, given)
        scores: Any = FeatureFolder(path, context.start(context.settings_from(arguments))).table().frame()
    else:
        scores, _ = context.with_session(context.chosen_run(arguments, path), arguments)
    table = cu.evaluate_scores(scores, arguments.outcomes, overrides=given, horizon_days=arguments.horizon)
    if arguments.format == "table":
        for _, rows in table.groupby("as_of", dropna=False):
            _print_best(rows)
    else:
        print_pandas(table, arguments.format)


def _print_best(rows: pd.DataFrame) -> None:
    first = rows.iloc[0]
    when = "an edge list" if pd.isna(first["as_of"]) else f"{first['as_of']:%Y-%m-%d %H:%M %Z}"
    print(f"Scores of {when}. The baseline is {first['baseline']}, with an AUC of {first['baseline_auc']:.3f}.")
    best = rows.head(_MOST_SHOWN)
    shown = {}
    for name, form in (("auc", "{:.3f}"), ("over_baseline", "{:+.3f}")):
        value, low, high = (best[name + end].map(form.format) for end in ("", "_low", "_high"))
        shown[name] = value + " (" + low + " to " + high + ")"
    shown |= {f"lift {top}%": best[f"lift_{top}"].map("{:.2f}".format) for top in TOP_PERCENTS}
    print_pandas(best[["score"]].assign(**shown))
    print(f"--format csv has {len(rows) - len(best):,} more.\n" if len(rows) > len(best) else "")


def _tie_settings(arguments: Namespace) -> None:
    context.refuse_run(arguments)
    settings = context.settings_from(arguments)
    inputs = inspect(arguments.calls, context.spark_to_reach(arguments.calls, settings), settings.records)
    spark = context.start(settings, sum(entry.size for entry in inputs.entries))
    print_frame(cu.evaluate(spark, arguments.calls, settings, holdout=arguments.holdout), arguments.format)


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


def pick(arguments: Namespace) -> None:
    run, _ = context.with_session(context.chosen_run(arguments), arguments)
    picks = cu.pick(run, arguments.count, exclude=arguments.exclude, overrides=context.given_settings(arguments))
    print_frame(picks, arguments.format)


def flow(arguments: Namespace) -> None:
    stored = context.chosen_run(arguments)
    source, target = (str(find_person(stored, person).name) for person in (arguments.source, arguments.target))
    run, settings = context.with_session(stored, arguments)
    with workspace(cast(SparkSession, run.store.spark), settings) as (work, _):
        cut = cut_of_run(work, run, source, target, settings)
        total = sum(cut["weight"].to_pylist())
        note(f"maximum flow {total:.10g}, through this minimum cut:", arguments.format)
        print_table(cut, arguments.format)


def split(arguments: Namespace) -> None:
    stored = context.chosen_run(arguments)
    if queries.rows_where(stored, "communities", queries.in_community(arguments.community)).empty:
        raise no_such_group("community", arguments.community)
    run, settings = context.with_session(stored, arguments)
    with workspace(cast(SparkSession, run.store.spark), settings) as (work, _):
        print_table(dendrogram_of(work, run, arguments.community, settings), arguments.format)
