"""The commands history, withdraw, restore and forget."""

from argparse import Namespace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_table
from centrality_udfs.cli.summary import summarise
from centrality_udfs.errors import InputError
from centrality_udfs.journal import summary
from centrality_udfs.pipeline import forget as forgetting
from centrality_udfs.pipeline import restore as restoring
from centrality_udfs.pipeline import side_tables
from centrality_udfs.pipeline import withdraw as withdrawing
from centrality_udfs.records.idlist import read_ids
from centrality_udfs.store.runs import Run, stored_bytes


def history(arguments: Namespace) -> None:
    run = context.newest_run(arguments.out)
    tables = {"deliveries": summary.deliveries(run), "runs": summary.runs(run._store)}
    if arguments.table or arguments.format != "table":
        print_table(tables[arguments.table or "deliveries"], arguments.format)
        return
    for place, (name, table) in enumerate(tables.items()):
        print("\n" * bool(place) + name.capitalize())
        print_table(table)


def withdraw(arguments: Namespace) -> None:
    deliveries = _after_folder(arguments)
    spark, given = _start(arguments, context.store_of(arguments).latest())
    summarise(withdrawing.withdraw(spark, deliveries, arguments.out, given))


def restore(arguments: Namespace) -> None:
    names = _after_folder(arguments)
    name = names[0] if names else None
    if len(names) > 1:
        raise InputError("name one run to restore; `centrality history` lists them")
    spark, given = _start(arguments, restoring.run_to_restore(context.store_of(arguments), name))
    summarise(restoring.restore(spark, name, arguments.out, given))


def forget(arguments: Namespace) -> None:
    store = context.store_of(arguments, *arguments.file)
    ids = [*arguments.person, *(each for path in arguments.file for each in read_ids(path, store.spark))]
    if not ids:
        raise InputError("name the people to forget, or a file of their ids with --file")
    spark, given = _start(arguments, store.latest())
    summarise(forgetting.forget(spark, ids, arguments.out, given, arguments.keep_forgotten))


def _after_folder(arguments: Namespace) -> list[str]:
    """The folder comes first, as for `history`, or after --out, as for `update`."""
    if arguments.out is None:
        arguments.out, *arguments.names = arguments.names or [None]
    if arguments.out is None:
        raise InputError("name the folder of results")
    return arguments.names


def _start(arguments: Namespace, run: Run) -> tuple[SparkSession, dict[str, Any]]:
    return context.start(
        side_tables.settings_for(run, context.given_settings(arguments)), stored_bytes(run)
    ), context.given_settings(arguments)
