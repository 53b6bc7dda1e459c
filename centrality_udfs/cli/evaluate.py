"""The command evaluate."""

from argparse import Namespace

import pyarrow as pa

from centrality_udfs import api
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_frame, print_table
from centrality_udfs.errors import InputError
from centrality_udfs.records.detect import inspect


def evaluate(arguments: Namespace) -> None:
    (_tie_settings if arguments.outcomes is None else _scores)(arguments)


def _scores(arguments: Namespace) -> None:
    if len(arguments.calls) > 1:
        raise InputError("with --outcomes, name one folder of results: centrality evaluate DIR --outcomes FILE")
    run, _ = context.with_session(context.newest_run(arguments.calls[0]), arguments)
    table = api.evaluate_scores(run, arguments.outcomes, overrides=context.given_settings(arguments))
    if arguments.format == "table":
        figures = {
            name: table.apply(
                f"{{0[{name}]:{form}}} ({{0[{name}_low]:{form}}} to {{0[{name}_high]:{form}}})".format, axis=1
            )
            for name, form in (("auc", ".3f"), ("over_degree", "+.3f"), ("lift", ".2f"))
        }
        table = table[["score"]].assign(**figures)
    print_table(pa.Table.from_pandas(table, preserve_index=False), arguments.format)


def _tie_settings(arguments: Namespace) -> None:
    settings = context.settings_from(arguments)
    inputs = inspect(arguments.calls, context.spark_to_reach(arguments.calls, settings), settings.records)
    spark = context.start(settings, sum(entry.size for entry in inputs.entries))
    print_frame(api.evaluate(spark, arguments.calls, settings, holdout=arguments.holdout), arguments.format)
