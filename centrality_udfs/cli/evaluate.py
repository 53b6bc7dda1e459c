"""The command evaluate."""

from argparse import Namespace

from centrality_udfs import api
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_frame
from centrality_udfs.records.detect import inspect


def evaluate(arguments: Namespace) -> None:
    settings = context.settings_from(arguments)
    inputs = inspect(arguments.calls, context.spark_to_reach(arguments.calls, settings), settings.records)
    spark = context.start(settings, sum(entry.size for entry in inputs.entries))
    print_frame(api.evaluate(spark, arguments.calls, settings, holdout=arguments.holdout), arguments.format)
