"""The commands history, withdraw, restore, forget and check."""

from argparse import Namespace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_table, printable
from centrality_udfs.cli.summary import summarise
from centrality_udfs.errors import InputError
from centrality_udfs.journal import summary
from centrality_udfs.journal.survey import Survey, refusal
from centrality_udfs.pipeline import forget as forgetting
from centrality_udfs.pipeline import restore as restoring
from centrality_udfs.pipeline import side_tables
from centrality_udfs.pipeline import withdraw as withdrawing
from centrality_udfs.pipeline.repair import repair
from centrality_udfs.records.people import to_erase
from centrality_udfs.store.runs import Run, Store, stored_bytes


def history(arguments: Namespace) -> None:
    run = context.chosen_run(arguments)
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
    if not arguments.person and not arguments.file:
        raise InputError("name the people to forget, or a file of their ids with --file")
    spark, given = _start(arguments, context.store_of(arguments, *arguments.file).latest())
    ids = [*arguments.person, *(each for path in arguments.file for each in to_erase(spark, path))]
    order = forgetting.Order(ids, given, arguments.keep_forgotten, arguments.exact)
    if not arguments.dry_run:
        summarise(forgetting.forget(spark, order, arguments.out))
        return
    erasure = forgetting.dry_run(spark, order, arguments.out)
    print_table(erasure.table())
    print(f"\n{forgetting.describe(erasure)}; {len(erasure.runs):,} runs would be replaced by one without them")
    if erasure.unsearched:
        print(f"{len(erasure.unsearched):,} of those have other ids, and would be deleted even if they are set aside")
    erasure.refuse_if_in_doubt()
    context.note("nothing was changed")


def check(arguments: Namespace) -> None:
    survey = Survey(store := context.store_of(arguments))
    if arguments.repair and survey.findings():
        repair(survey, context.given_settings(arguments), context.start)
        survey = Survey(Store(arguments.out, store.spark))
    for file, fault, mend in (findings := survey.findings()):
        print(printable(f"{file} {fault}: {mend}"))
    if findings and survey.obstacle:
        raise refusal(survey)
    if findings:
        raise InputError(f"{store.root} is damaged in {len(findings):,} places; add --repair to mend it as listed")
    print(f"{store.root} is whole: {len(survey.entries):,} runs were checked")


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
