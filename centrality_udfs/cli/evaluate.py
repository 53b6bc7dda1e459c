"""The command evaluate."""

from argparse import Namespace
from typing import Any

import pandas as pd
import pyarrow as pa

import centrality_udfs as cu
from centrality_udfs.analysis.campaigns.statistics import TOP_PERCENTS
from centrality_udfs.analysis.features.stored import id_settings
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_frame, print_table
from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies.features import FeatureFolder
from centrality_udfs.ingest.detect import inspect
from centrality_udfs.settings import Settings

_MOST_SHOWN = 15


def evaluate(arguments: Namespace) -> None:
    (_tie_settings if arguments.outcomes is None else _scores)(arguments)


def _scores(arguments: Namespace) -> None:
    if len(arguments.calls) > 1:
        raise InputError("with --outcomes, name one folder of results: centrality evaluate DIR --outcomes FILE")
    [path], given = arguments.calls, context.given_settings(arguments)
    if (folder := FeatureFolder(path, context.spark_to_reach([path], Settings()))).holds_features:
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
        print_table(pa.Table.from_pandas(table, preserve_index=False), arguments.format)


def _print_best(rows: pd.DataFrame) -> None:
    first = rows.iloc[0]
    when = "an edge list" if pd.isna(first["as_of"]) else f"{first['as_of']:%Y-%m-%d %H:%M %Z}"
    print(f"Scores of {when}. The baseline is {first['baseline']}, with an AUC of {first['baseline_auc']:.3f}.")
    best = rows.head(_MOST_SHOWN)
    shown = {
        name: best.apply(f"{{0[{name}]:{form}}} ({{0[{name}_low]:{form}}} to {{0[{name}_high]:{form}}})".format, axis=1)
        for name, form in (("auc", ".3f"), ("over_baseline", "+.3f"))
    }
    shown |= {f"lift {top}%": best[f"lift_{top}"].map("{:.2f}".format) for top in TOP_PERCENTS}
    print_table(pa.Table.from_pandas(best[["score"]].assign(**shown), preserve_index=False))
    print(f"--format csv has {len(rows) - len(best):,} more.\n" if len(rows) > len(best) else "")


def _tie_settings(arguments: Namespace) -> None:
    context.refuse_run(arguments)
    settings = context.settings_from(arguments)
    inputs = inspect(arguments.calls, context.spark_to_reach(arguments.calls, settings), settings.records)
    spark = context.start(settings, sum(entry.size for entry in inputs.entries))
    print_frame(cu.evaluate(spark, arguments.calls, settings, holdout=arguments.holdout), arguments.format)
