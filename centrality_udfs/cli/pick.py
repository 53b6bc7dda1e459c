"""The command pick."""

from argparse import Namespace

import centrality_udfs as cu
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_frame


def pick(arguments: Namespace) -> None:
    run, _ = context.with_session(context.chosen_run(arguments), arguments)
    picks = cu.pick(run, arguments.count, exclude=arguments.exclude, overrides=context.given_settings(arguments))
    print_frame(picks, arguments.format)
