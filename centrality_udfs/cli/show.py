"""The commands show, export, methods and report, and the summary of a new run. A local run needs no Spark session."""

from argparse import Namespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import centrality_udfs as cu
from centrality_udfs.analysis import basis
from centrality_udfs.analysis.people import earlier
from centrality_udfs.analysis.report import groups
from centrality_udfs.analysis.report.facts import counted
from centrality_udfs.cli import context
from centrality_udfs.cli.output import note, print_table
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.copies import derived
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.store import Store
from centrality_udfs.graph.communities.ids import TABLE_OF
from centrality_udfs.graph.leaders import SURE
from centrality_udfs.graph.network import lists
from centrality_udfs.runtime.spark import launch
from centrality_udfs.settings import Settings

_MOST_COMPARED_HERE = 5_000_000  # people; more are compared on Spark
_COUNTED = {
    "nodes": ("person", "people"),
    "edges": ("tie",),
    "components": ("component",),
    "communities": ("community", "communities"),
    "circles": ("circle",),
}


def show(arguments: Namespace) -> None:
    run, name = context.chosen_run(arguments), arguments.table
    columns = queries.columns_of(run, name)
    by = arguments.by or queries.usual_order(run, name)
    count = None if arguments.all or name == "network" else arguments.top
    if arguments.changes or arguments.since is not None:
        print_table(_changes(run, arguments, str(by), count), arguments.format)
        return
    where = None
    if arguments.community is not None:
        where = queries.in_community(arguments.community)
    elif arguments.circle is not None:
        where = queries.in_circle(run, arguments.circle)
    for group, plural in TABLE_OF.items():
        if getattr(arguments, group) is not None and group not in columns:
            raise InputError(f"the table {name} has no {plural}; leave out --{group}")
    if not arguments.all and (name == "scores" or (name == "alpha_ranks" and queries.has_subscribers(run))):
        listed = queries.may_be_listed(run, by)
        where = listed if where is None else where & listed
    table = queries.top(run, name, by, count, where)
    if arguments.format == "table" and name == "scores":
        table = brief(run, table, str(by))
    elif arguments.format == "table" and "leader" in columns:
        table = flagged(run, table, "leader")
    print_table(table, arguments.format)


def export(arguments: Namespace) -> None:
    from centrality_udfs.analysis.export import format_of, to_networkx, write_graph

    run, kind = context.chosen_run(arguments), format_of(arguments.file)
    with derived.new_output(run, "export", arguments.file) as file:
        graph = to_networkx(
            run, community=arguments.community, person=arguments.person, steps=arguments.steps, circle=arguments.circle
        )
        write_graph(graph, kind, file)
    note(f"wrote {len(graph):,} people and {graph.number_of_edges():,} ties")


def methods(arguments: Namespace) -> None:
    from centrality_udfs.analysis.methods import text

    write = text.bibtex if arguments.format == "bibtex" else text.paragraphs
    print(write(context.chosen_run(arguments)))


def _changes(run: Run, arguments: Namespace, by: str, count: int | None) -> pa.Table:
    kind = {table: kind for kind, table in TABLE_OF.items()}.get(arguments.table)
    if not (kind or arguments.table == "scores") or arguments.community is not None or arguments.circle is not None:
        raise InputError(
            "--changes compares the whole table of scores, communities or circles; choose one of these with --table, "
            "and leave out --community and --circle"
        )
    changed = (pc.field("kind") == kind) & earlier.CHANGED
    if kind and arguments.since is not None:
        other = earlier.to_compare_with(run, arguments.since)
        if run.info.people > _MOST_COMPARED_HERE:
            store = Store(run.store.root, context.start(Settings(), run.size))
            run, other = Run(store, run.id), Run(store, other.id)
        rows = earlier.changes_of_groups(run, other).filter(changed)
        return rows.sort_by(queries.sort_keys(rows.schema, by)).slice(0, count)
    if kind and "group_changes" not in run.tables:
        raise InputError("this run's groups were not compared with earlier ones; name another run with --since")
    if kind:
        return queries.top(run, "group_changes", by, count, changed)
    table = earlier.score_changes(run, earlier.to_compare_with(run, arguments.since), by)
    if count is not None and len(table) > count:
        table = pd.concat([table.head(count - count // 2), table.tail(count // 2)])
    return pa.Table.from_pandas(table, preserve_index=False)


def report(arguments: Namespace) -> None:
    run = context.chosen_run(arguments)
    cu.write_report(run, arguments.file, people=arguments.person, share=arguments.share, since=arguments.since)
    note("wrote the report" + (" for sharing; read it before you pass it on" if arguments.share else ""))


def brief(run: Run, scores: pa.Table, by: str) -> pa.Table:
    """The columns that fit a terminal, and the flags. The other formats have all columns."""
    main = [measure.name for measure in queries.measures_of(run) if measure.words]
    wanted = dict.fromkeys(("node", "name", "community", "circle", *main, by))
    shown = scores.select([name for name in wanted if name in scores.column_names])
    for table, column in lists.COLUMNS.items():
        if table in run.tables and column != by and len(pc.unique(scores[column])) > 1:
            shown = shown.append_column(column, scores[column])
    return flagged(run, shown, "node", scores)


def flagged(run: Run, table: pa.Table, column: str, scores: pa.Table | None = None) -> pa.Table:
    """Adds `flag` after a column of people, if any of them has one. Their `scores` are read unless given."""
    names = table[column].to_pandas()
    rows = queries.scores_of(run, names.dropna()) if scores is None else scores.to_pandas().set_index("node")
    marks = names.map(queries.flags(run, rows)).fillna("").tolist()
    if column == "leader" and "leader_confidence" in table.column_names:
        doubts = np.where(table["leader_confidence"].to_numpy() < SURE, "unsure", "")
        marks = [", ".join(filter(None, both)) for both in zip(marks, doubts, strict=True)]
    return table.add_column(table.column_names.index(column) + 1, "flag", [marks]) if any(marks) else table


def summarise(run: Run) -> None:
    figures = run.info.network
    print(", ".join(counted(figures[key], *words) for key, words in _COUNTED.items() if key in figures))
    if not figures["nodes"]:
        return
    print(
        *filter(None, [basis.period(run), basis.partial_view(run), groups.verdict(figures)]),
        *groups.tally(groups.changes_since(run)),
        sep="\n",
    )
    if run.settings.store.report:
        print(f"Report: {run.path}/report.html")
    if launch.prints_to_job_log():
        print("Nobody is named in a job's log; `centrality show` lists the leaders.")
    else:
        _print_leaders(run)


def _print_leaders(run: Run) -> None:
    figures, by = run.info.network, str(queries.usual_order(run, "scores"))
    among = " among subscribers" if queries.has_subscribers(run) else ""
    if queries.has_flags(run) and len(queries.top(run, "scores", None, 1, pc.field("service"), ["service"])):
        among += ", passing over suspected service numbers"
    print(f"\nLeaders by {by}{among}")
    print_table(brief(run, queries.top_people(run, [by], 10)[0], by))
    if "seeds" in run.tables:
        print("\nThe most exposed to the seeds")
        exposed = queries.top_people(run, ["exposure", by], 10)[0]
        columns = ["node", "community", "degree", "exposure", "seed_share"]
        print_table(flagged(run, exposed.select(columns), "node", exposed))
    print("\nLeaders of the largest communities")
    _print_groups(run, "communities", "community")
    if figures.get("circles", 0) > figures["communities"]:
        print("\nLeaders of the largest circles")
        _print_groups(run, "circles", "circle", "community")


def _print_groups(run: Run, table: str, *ids: str) -> None:
    largest = queries.top(run, table, "size", 10)
    has_confidence = "runner_up" in largest.schema.names and pc.count(largest["leader_confidence"]).as_py()
    doubts = ["leader_confidence", "runner_up"] if has_confidence else []
    print_table(flagged(run, largest.select([*ids, "size", "leader", *doubts]), "leader"))
