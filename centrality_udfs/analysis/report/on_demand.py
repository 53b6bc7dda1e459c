"""Which report was asked for, and where it may go."""

from contextlib import suppress

from centrality_udfs.analysis.people import earlier
from centrality_udfs.analysis.people.finding import find_person
from centrality_udfs.analysis.report import page, sharing
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.kept import RunName
from centrality_udfs.folder.run import Run

_MOST_PEOPLE = 200


def check_place(run: Run, file: str) -> None:
    if not file.lower().endswith((".html", ".htm")):
        raise InputError("a report is a web page; end the file's name in .html")
    if file == f"{run.store.root}/report.html" or file.startswith(f"{run.store.root}/runs/"):
        raise InputError("that file would be part of the folder's own runs; write the report somewhere else")


def render(run: Run, people: list[str], share: bool, since: RunName | None) -> str:
    if not run.info.people:
        raise InputError("this run has nobody in it; update the folder first")
    if share and (people or since is not None):
        raise InputError("a report for sharing tells of no person and of no change; ask for it alone")
    if share:
        return sharing.render(run)
    if len(people) > _MOST_PEOPLE:
        raise InputError(f"a report can be about up to {_MOST_PEOPLE} people; name fewer")
    stored = set(queries.scores_of(run, map(str, people), ["node"]).index)
    nodes = [str(each if str(each) in stored else find_person(run, each).name) for each in people]
    if queries.has_subscribers(run) and not queries.scores_of(run, nodes, ["node", "subscriber"])["subscriber"].all():
        raise InputError("one of those is no subscriber, and a report names none; use `centrality explain` for them")
    other = None if since is None else earlier.to_compare_with(run, since)
    if other is None:
        with suppress(InputError):  # there may be no run before this one
            other = earlier.to_compare_with(run, None)
    return page.render(run, other, list(dict.fromkeys(nodes)))
