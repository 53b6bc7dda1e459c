"""The commands that compute an answer in Spark and store nothing: evaluate, flow and split."""

from argparse import Namespace
from dataclasses import replace

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs import api
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_table
from centrality_udfs.errors import InputError
from centrality_udfs.journal.stored import settings_of
from centrality_udfs.records.detect import inspect
from centrality_udfs.report.export import edge_table, find_person
from centrality_udfs.settings import Settings
from centrality_udfs.store import queries
from centrality_udfs.store.runs import Run, stored_bytes


def evaluate(arguments: Namespace) -> None:
    settings = context.settings_from(arguments)
    inputs = inspect(arguments.calls, context.spark_to_reach(arguments.calls, settings), settings.records)
    spark = context.start(settings, sum(entry.size for entry in inputs.entries))
    _print(api.evaluate(spark, arguments.calls, settings, holdout=arguments.holdout), arguments.format)


def flow(arguments: Namespace) -> None:
    stored = context.newest_run(arguments.out)
    source, target = (str(find_person(stored, person).name) for person in (arguments.source, arguments.target))
    run, settings = _reopened(stored, arguments)
    cut = api.minimum_cut(run.table(edge_table(run)[0]), source, target, settings).orderBy(
        F.desc("weight"), "src", "dst"
    )
    total = f"maximum flow {sum(row.weight for row in cut.collect()):.10g}, through this minimum cut:"
    (print if arguments.format == "table" else context.note)(total)
    _print(cut, arguments.format)


def split(arguments: Namespace) -> None:
    stored = context.newest_run(arguments.out)
    found = queries.rows_where(stored, "communities", queries.in_community(arguments.community))
    if found.empty:
        raise InputError(
            f"this run has no community {arguments.community}; list them with `centrality show --table communities`"
        )
    run, settings = _reopened(stored, arguments)
    members = run.table("scores").filter(F.col("community").cast("string") == arguments.community).select("node")
    edges = run.table(edge_table(run)[0])
    for end in ("src", "dst"):
        edges = edges.join(members.toDF(end), end, "left_semi")
    plain = Settings(("degree",), ties=settings.ties, graph=replace(settings.graph, alphas=()), spark=settings.spark)
    result = api.score(edges, replace(plain, communities=replace(settings.communities, method="girvan_newman")))
    _print(result.tables["dendrogram"].orderBy("cluster"), arguments.format)


def _reopened(stored: Run, arguments: Namespace) -> tuple[Run, Settings]:
    settings = context.settings_from(arguments, settings_of(stored))
    return api.open_run(context.start(settings, stored_bytes(stored)), arguments.out), settings


def _print(frame: DataFrame, form: str) -> None:
    rows = frame.collect()
    print_table(pa.table({name: [row[name] for row in rows] for name in frame.columns}), form)
