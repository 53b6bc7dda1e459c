"""The commands flow and split, which compute an answer from a stored run and store nothing."""

from argparse import Namespace
from contextlib import closing

from pyspark.sql import functions as F

from centrality_udfs.analysis.flow import minimum_cut
from centrality_udfs.analysis.people.finding import find_person
from centrality_udfs.cli import context
from centrality_udfs.cli.output import print_frame
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.graph import StoredGraph
from centrality_udfs.graph.communities import girvan_newman
from centrality_udfs.graph.context import Context
from centrality_udfs.runtime.spark.workspace import Workspace


def flow(arguments: Namespace) -> None:
    stored = context.chosen_run(arguments)
    source, target = (str(find_person(stored, person).name) for person in (arguments.source, arguments.target))
    run, settings = context.with_session(stored, arguments)
    people = run.table("scores").select("node")
    with closing(Workspace(people.sparkSession, settings.spark.scratch)) as work:
        network = StoredGraph(run).network(work, settings.graph, people)
        cut = minimum_cut(Context(work, network, settings), source, target)
        cut = work.checkpoint(cut).orderBy(F.desc("weight"), "src", "dst")
        say = print if arguments.format == "table" else context.note
        say(f"maximum flow {sum(row.weight for row in cut.collect()):.10g}, through this minimum cut:")
        print_frame(cut, arguments.format)


def split(arguments: Namespace) -> None:
    stored = context.chosen_run(arguments)
    if queries.rows_where(stored, "communities", queries.in_community(arguments.community)).empty:
        raise InputError(
            f"this run has no community {arguments.community}; list them with `centrality show --table communities`"
        )
    run, settings = context.with_session(stored, arguments)
    members = run.table("scores").filter(F.col("community").cast("string") == arguments.community).select("node")
    with closing(Workspace(members.sparkSession, settings.spark.scratch)) as work:
        network = StoredGraph(run).network(work, settings.graph, members, part=True)
        clusters = girvan_newman.dendrogram(work, network, settings.communities)
        print_frame(girvan_newman.with_names(network, clusters).orderBy("cluster"), arguments.format)
