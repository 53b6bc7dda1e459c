"""The runs that a folder keeps, by the names that a user gives them."""

import re
from datetime import date

from centrality_udfs.errors import InputError
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.days import iso, now

RunName = str | int | date


def kept_by_name(store: Store) -> dict[str, str]:
    """The id under which each kept run is stored, by its name and by its step."""
    folder = store.newest_readable().folder
    runs = {each.name: each.run for each in folder.set_aside if each.until > now()}
    for entry in filter(folder.may_keep, store.log.entries()):
        runs[entry.run] = runs[str(entry.number)] = entry.run
    for run_id in list(runs.values()):
        run = store.readable(run_id)
        if run and run.info.state and run.info.step:
            runs.setdefault(str(run.info.step), run_id)
    return runs


def published(store: Store) -> list[Run]:
    """The kept runs that are in the log, oldest first."""
    names = set(kept_by_name(store).values())
    return [run for run in store.kept_runs() if run.id in names]


def run_named(store: Store, name: RunName | None) -> Run:
    """The run with this id or step. A date gives the last run that has no later records, and None the newest."""
    if name is None:
        return store.latest()
    text = f"{name:%Y-%m-%d}" if isinstance(name, date) else str(name)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        try:
            date.fromisoformat(text)
        except ValueError:
            raise InputError(f"there is no such date as {text}; write year, month and day") from None
        by_then = [run for run in published(store) if day_of(run) <= text]
        if not by_then:
            raise InputError(
                f"the runs that this folder keeps are all of later days than {text}; `centrality history` lists "
                "them, and store.keep_runs says how many stay"
            )
        return by_then[-1]
    run_id = kept_by_name(store).get(text)
    if run_id is None:
        raise InputError(
            "this folder keeps no such run; give an id or a step that `centrality history` lists, or a date"
        )
    run = Run(store, run_id)
    if "scores" not in run.tables:
        raise InputError("only the records of that run are kept; `centrality restore` scores them again")
    return run


def day_of(run: Run) -> str:
    """The date of `as_of` in UTC, or for an edge list the date of the run."""
    return (iso(run.info.state.as_of) if run.info.state else run.info.finished)[:10]
