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
    """With `flag` after that column of people, if any of them has one. `scores` are theirs, if those are at hand."""
    names = table[column].to_pandas()
    rows = queries.scores_of(run, names.dropna()) if scores is None else scores.to_pandas().set_index("node")
    marks = names.map(queries.flags(run, rows)).fillna("").tolist()
    return table.add_column(table.column_names.index(column) + 1, "flag", [marks]) if any(marks) else table


def summarise(published: Run) -> None:
    figures = published.info.network
    circles = f", {figures['circles']:,} circles" if "circles" in figures else ""
    print(
        "{nodes:,} people, {edges:,} ties, {components:,} components, {communities:,} communities".format(**figures)
        + circles
    )
    if not figures["nodes"]:
        return
    print(groups.verdict(figures), *groups.tally(published), sep="\n")
    if published.settings.store.report:
        print(f"Report: {published.path}/report.html")
    if launch.prints_to_job_log():
        print("Nobody is named in a job's log; `centrality show` lists the leaders.")
    else:
        _print_leaders(published)


def _print_leaders(published: Run) -> None:
    figures, by = published.info.network, str(queries.usual_order(published, "scores"))
    services = queries.has_flags(published) and len(
        queries.top(published, "scores", None, 1, pc.field("service"), ["service"])
    )
    among = " among subscribers" * queries.has_subscribers(published)
    print(f"\nLeaders by {by}{among}" + (", passing over suspected service numbers" if services else ""))
    print_table(brief(published, queries.top_people(published, [by], 10)[0], by))
    if "seeds" in published.tables:
        print("\nThe most exposed to the seeds")
        exposed = queries.top_people(published, ["exposure", by], 10)[0]
        columns = ["node", "community", "degree", "exposure", "seed_share"]
        print_table(flagged(published, exposed.select(columns), "node", exposed))
    print("\nLeaders of the largest communities")
    _print_groups(published, "communities", "community")
    if figures.get("circles", 0) > figures["communities"]:
        print("\nLeaders of the largest circles")
        _print_groups(published, "circles", "circle", "community")


def _print_groups(published: Run, table: str, *ids: str) -> None:
    largest = queries.top(published, table, "size", 10).select([*ids, "size", "leader"])
    print_table(flagged(published, largest, "leader"))
