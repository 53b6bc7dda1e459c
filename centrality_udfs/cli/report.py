"""The command report."""

from argparse import Namespace

import centrality_udfs as cu
from centrality_udfs.cli import context


def report(arguments: Namespace) -> None:
    run = context.chosen_run(arguments)
    cu.write_report(run, arguments.file, people=arguments.person, share=arguments.share, since=arguments.since)
    context.note("wrote the report" + (" for sharing; read it before you pass it on" if arguments.share else ""))
