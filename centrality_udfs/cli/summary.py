"""What is printed of a run's scores in a terminal."""

import pyarrow as pa
import pyarrow.compute as pc

from centrality_udfs.analysis.report import groups
from centrality_udfs.cli.output import print_table
from centrality_udfs.folder import queries
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.network import lists
from centrality_udfs.runtime.spark import launch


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
    return table.add_column(table.column_names.index(column) + 1, "flag", [marks]) if any(marks) else table


def summarise(run: Run) -> None:
    figures = run.info.network
    words = dict(nodes="people", edges="ties", components="components", communities="communities", circles="circles")
    print(", ".join(f"{figures[key]:,} {word}" for key, word in words.items() if key in figures))
    if not figures["nodes"]:
        return
    print(groups.verdict(figures), *groups.tally(run), sep="\n")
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
    largest = queries.top(run, table, "size", 10).select([*ids, "size", "leader"])
    print_table(flagged(run, largest, "leader"))
