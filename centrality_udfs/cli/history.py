"""The commands history, withdraw, restore, forget, access and check."""

from argparse import Namespace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.cli import context
from centrality_udfs.cli.output import note, print_table, printable
from centrality_udfs.cli.show import summarise
from centrality_udfs.errors import InputError
from centrality_udfs.folder.check import FolderCheck
from centrality_udfs.folder.copies.features import FeatureFolder
from centrality_udfs.folder.erasure.search import Erasure, FolderErasure
from centrality_udfs.folder.history import summary
from centrality_udfs.folder.quality import days as quality
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_for
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.lists.people import to_erase
from centrality_udfs.pipeline import access as accessing
from centrality_udfs.pipeline import finishing
from centrality_udfs.pipeline import forget as forgetting
from centrality_udfs.pipeline import restore as restoring
from centrality_udfs.pipeline import withdraw as withdrawing
from centrality_udfs.pipeline.repair import repair


def history(arguments: Namespace) -> None:
    run = context.chosen_run(arguments)
    if arguments.table == quality.TABLE:
        print_table(quality.to_show(run, brief=arguments.format == "table"), arguments.format)
        return
    tables = {"deliveries": summary.deliveries(run), "runs": summary.runs(run.store)}
    if arguments.table or arguments.format != "table":
        print_table(tables[arguments.table or "deliveries"], arguments.format)
        return
    for heading, table in zip(("Deliveries", "\nRuns"), tables.values(), strict=True):
        print(heading)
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
    store = context.store_of(arguments, *arguments.file)
    is_features = FeatureFolder(arguments.out, store.spark).holds_features
    spark = context.start(context.settings_from(arguments), 1) if is_features else _start(arguments, store.latest())[0]
    ids = [*arguments.person, *(each for path in arguments.file for each in to_erase(spark, path))]
    order = forgetting.ErasureRequest(ids, context.given_settings(arguments), arguments.keep_forgotten, arguments.exact)
    if is_features and arguments.dry_run:
        _show_erasure(forgetting.in_features(FeatureFolder(arguments.out, spark), order))
    elif is_features:
        forgetting.forget_in_features(FeatureFolder(arguments.out, spark), order)
    elif arguments.dry_run:
        _show_erasure(forgetting.in_folder(Store(arguments.out, spark).latest(), order))
    else:
        summarise(forgetting.forget(spark, order, arguments.out))


def _show_erasure(erasure: Erasure) -> None:
    print_table(erasure.table())
    print(f"\n{forgetting.describe(erasure)}; {len(erasure.found):,} tables would be written anew")
    if isinstance(erasure, FolderErasure):
        if erasure.unsearchable:
            print(f"{len(erasure.unsearchable):,} runs were made with another key, and cannot be searched")
        for line in forgetting.out_of_reach(erasure):
            print(printable(f"Out of reach: {line}"))
    erasure.refuse_if_in_doubt()
    note("nothing was changed")


def access(arguments: Namespace) -> None:
    spark, given = _start(arguments, context.store_of(arguments, arguments.file).latest())
    newest = Store(arguments.out, spark).latest()
    tables = accessing.access(newest, arguments.person, arguments.file, given, arguments.exact)["tables"]
    rows = sum(len(each["rows"]) for each in tables)
    mentions = sum(sum(each["mentions"].values()) for each in tables)
    print(f"{len(tables):,} tables hold {rows:,} rows of that person, and {mentions:,} mentions in other rows")
    note("their calls name the other parties too; read the file before you pass it on")


def check(arguments: Namespace) -> None:
    store = context.store_of(arguments)
    checked = FolderCheck(store)
    if checked.newest and checked.head.run not in checked.damage and finishing.is_unfinished(checked.newest):
        spark = _start(arguments, checked.newest)[0] if finishing.needs_spark(checked.newest) else store.spark
        finishing.finish(arguments.out, spark)
        print("The last command had published its run, and was then cut off; its work is now complete.")
        checked = FolderCheck(Store(arguments.out, store.spark))
    if arguments.repair and checked.findings():
        repair(checked, context.given_settings(arguments), context.start)
        checked = FolderCheck(Store(arguments.out, store.spark))
    findings = checked.findings()
    for file, fault, mend in findings:
        print(printable(f"{file} {fault}: {mend}"))
    if findings and checked.obstacle:
        raise checked.refusal()
    if findings:
        raise InputError(f"{store.root} is damaged in {len(findings):,} places; add --repair to mend it as listed")
    print(f"{store.root} is whole: {len(checked.entries):,} runs were checked")


def _after_folder(arguments: Namespace) -> list[str]:
    """The folder comes first, as for `history`, or after --out, as for `update`."""
    if arguments.out is None:
        arguments.out, *arguments.names = arguments.names or [None]
    if arguments.out is None:
        raise InputError("name the folder of results")
    return arguments.names


def _start(arguments: Namespace, run: Run) -> tuple[SparkSession, dict[str, Any]]:
    given = context.given_settings(arguments)
    return context.start(settings_for(run, given), run.size), given
