"""The functions that follow single people and earlier runs, and the report on demand. See docs/people.md."""

import os
from collections.abc import Iterable
from numbers import Integral

import pandas as pd

from centrality_udfs.analysis.people import earlier, likeness
from centrality_udfs.analysis.people.chains import Connection
from centrality_udfs.analysis.people.likeness import similar_to
from centrality_udfs.errors import InputError
from centrality_udfs.folder.copies import derived
from centrality_udfs.folder.kept import RunName
from centrality_udfs.folder.run import Run
from centrality_udfs.runtime.files.replacing import new_file
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.failures import explained
from centrality_udfs.runtime.spark.files import files_for


@explained()
def path(run: Run, source: str, target: str, *, count: int = 1) -> pd.DataFrame:
    """The cheapest chain of ties between two people, by the costs of closeness. It passes service numbers by.

    Args:
        run: From `run` or `open_run`.
        source: The id of the first.
        target: The id of the last.
        count: How many chains, the cheapest first.

    Returns:
        A pandas table with a row for each `chain` and `node` in order, and the tie that leads to that node;
        docs/people.md has the columns. Without a chain it has no rows, and a warning says why.

    >>> cu.path(cu.open_run(spark, "out"), "bob", "eve")["node"].tolist()
    ['bob', 'cy', 'dee', 'eve']
    """
    link = Connection(_checked(run), source, target, _whole(count))
    if link.table.empty:
        log.warning(link.why_none)
    return link.table


@explained()
def similar(run: Run, person: str | None = None, *, count: int | None = 20) -> pd.DataFrame:
    """Candidates for another number of a person; or without one, for the changes of number in the whole network.

    Args:
        run: From `run` or `open_run`.
        person: An id.
        count: How many, or None for all.

    Returns:
        A pandas table, best first: `node`, `similarity` from 0 to 1, the number of `shared` contacts, and the other
        evidence of docs/people.md. For the whole network, `old` is the id that fell silent.

    >>> cu.similar(cu.open_run(spark, "out"), "flo")[["node", "shared"]].values.tolist()
    [['dee', 1]]
    """
    run, count = _checked(run), count if count is None else _whole(count)
    if person is not None:
        return similar_to(run, person, count)
    likeness.check(run)
    return likeness.candidates(run, count)


@explained()
def changes(run: Run, since: RunName | None = None, *, by: str | None = None) -> pd.DataFrame:
    """Who rose and fell among the top 200 of two runs, the greatest rise first.

    Args:
        run: From `run` or `open_run`.
        since: Another run of that folder, as `open_run` takes it. By default the one before.
        by: A measure. By default betweenness, if the run has it.

    Returns:
        A pandas table: node, both ranks and both scores, and the places `moved`.

    >>> twice = [cu.update(spark, name, "twice") for name in ("calls.csv", "more.csv")]
    >>> cu.changes(twice[1], by="degree")["node"].tolist()[:2]
    ['ann', 'flo']
    """
    return earlier.score_changes(run, earlier.to_compare_with(_checked(run), since), by)


@explained()
def person_history(run: Run, person: str) -> pd.DataFrame:
    """One person's scores, errors and ranks in each run that the folder keeps, up to this one.

    Args:
        run: From `run` or `open_run`.
        person: An id.

    Returns:
        A pandas table with a row for each run, the oldest first. Where they were not in the network it has no scores.

    >>> cu.person_history(cu.open_run(spark, "out"), "cy")["degree"].tolist()
    [3]
    """
    return earlier.through_runs(_checked(run), person)


@explained()
def write_report(
    run: Run,
    file: str | os.PathLike[str],
    *,
    people: Iterable[str] | str = (),
    share: bool = False,
    since: RunName | None = None,
) -> None:
    """Writes the report of a run, as `centrality report` does.

    Args:
        run: From `run` or `open_run`.
        file: Its name, which ends in .html.
        people: Up to 200 ids. The report opens with them, and holds the people around them.
        share: With no id or name, and no figure about 15 people or fewer. See docs/report.md.
        since: The run to compare with, as `open_run` takes it. By default the one before.

    >>> cu.write_report(cu.open_run(spark, "out"), "flo.html", people=["flo"])
    """
    from centrality_udfs.analysis.report import on_demand

    people, file = [people] if isinstance(people, str) else list(people), os.fspath(file)
    files = files_for(file, _checked(run).store.spark)
    on_demand.check_place(run, files.absolute(file))
    with new_file(files, file) if share else derived.new_output(run, "report", file) as output:
        output.write(on_demand.render(run, people, share, since).encode())


def _checked(run: Run) -> Run:
    if not isinstance(run, Run):
        raise InputError("the first argument must be a run, as from open_run(spark, folder)")
    return run


def _whole(count: int) -> int:
    if not isinstance(count, Integral) or count < 1:
        raise InputError("count must be a whole number from 1 up")
    return int(count)
