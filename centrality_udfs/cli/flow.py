"""The commands flow and split, which compute an answer from a stored run and store nothing."""

from argparse import Namespace
from dataclasses import replace

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

import centrality_udfs as cu
from centrality_udfs.analysis.people.finding import find_person
from centrality_udfs.analysis.people.ties import edge_table
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_frame
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.runs import Run
from centrality_udfs.settings import RecordSettings, Settings
from centrality_udfs.settings.definitions import TieSettings


def flow(arguments: Namespace) -> None:
    stored = context.chosen_run(arguments)
    source, target = (str(find_person(stored, person).name) for person in (arguments.source, arguments.target))
    run, settings = context.with_session(stored, arguments)
    edges, settings = _as_edge_list(run, settings)
    cut = cu.minimum_cut(edges, source, target, settings).orderBy(F.desc("weight"), "src", "dst")
    total = f"maximum flow {sum(row.weight for row in cut.collect()):.10g}, through this minimum cut:"
    (print if arguments.format == "table" else context.note)(total)
    print_frame(cut, arguments.format)


def split(arguments: Namespace) -> None:
    stored = context.chosen_run(arguments)
    found = queries.rows_where(stored, "communities", queries.in_community(arguments.community))
    if found.empty:
        raise InputError(
            f"this run has no community {arguments.community}; list them with `centrality show --table communities`"
        )
    run, settings = context.with_session(stored, arguments)
    members = run.table("scores").filter(F.col("community").cast("string") == arguments.community).select("node")
    edges, settings = _as_edge_list(run, settings)
    for end in ("src", "dst"):
        edges = edges.join(members.toDF(end), end, "left_semi")
    plain = Settings(
        ("degree",),
        records=settings.records,
        graph=replace(settings.graph, alphas=(), subscribers="", seeds=""),
        spark=settings.spark,
    )
    result = cu.score(edges, replace(plain, communities=replace(settings.communities, method="girvan_newman")))
    print_frame(result.tables["dendrogram"].orderBy("cluster"), arguments.format)


def _as_edge_list(run: Run, settings: Settings) -> tuple[DataFrame, Settings]:
    """The run's arcs, and the settings under which they give its network. Stored rows have no repeats left."""
    table, arcs = edge_table(run)
    edges = arcs.among(run.table(table)).select("src", "dst", F.col(arcs.weight).alias("weight"))
    return edges, replace(settings, records=RecordSettings(repeats="add"), ties=TieSettings())
