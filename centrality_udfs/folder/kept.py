"""The runs that a folder keeps, by the names that a user gives them."""

import re
from datetime import date

from centrality_udfs.errors import InputError
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.days import iso, now

RunName = str | int | date


def kept_by_name(store: Store) -> dict[str, str]:
    """The id under which each is stored, by its name and by its step."""
    folder = store.newest_readable().folder
    runs = {each.name: each.run for each in folder.set_aside if each.until > now()}
    entries = [entry for entry in store.log.entries() if folder.may_keep(entry)]
    runs |= {key: entry.run for entry in entries for key in (entry.run, str(entry.number))}
    for stored in list(runs.values()):
        run = store.readable(stored)
        if run and run.info.state and run.info.step:
            runs.setdefault(str(run.info.step), stored)
    return runs


def published(store: Store) -> list[Run]:
    """Oldest first."""
    names = set(kept_by_name(store).values())
    return [run for run in store.kept_runs() if run.id in names]


def run_named(store: Store, name: RunName | None) -> Run:
    """By its id or its step. A date gives the last one that has no later records, and None the newest."""
    if name is None:
        return store.latest()
    if day := re.fullmatch(r"\d{4}-\d\d-\d\d", f"{name:%Y-%m-%d}" if isinstance(name, date) else str(name)):
        try:
            date.fromisoformat(day[0])
        except ValueError:
            raise InputError(f"there is no such date as {day[0]}; write year, month and day") from None
        if not (by_then := [run for run in published(store) if day_of(run) <= day[0]]):
            raise InputError(
                f"the runs that this folder keeps are all of later days than {day[0]}; `centrality history` lists "
                "them, and store.keep_runs says how many stay"
            )
        return by_then[-1]
    if (found := kept_by_name(store).get(str(name))) is None:
        raise InputError(
            "this folder keeps no such run; give an id or a step that `centrality history` lists, or a date"
        )
    if "scores" not in (run := Run(store, found)).tables:
        raise InputError("only the records of that run are kept; `centrality restore` scores them again")
    return run


def day_of(run: Run) -> str:
    """In UTC. An edge list has no moment but that of its run."""
    return (iso(run.info.state.as_of) if run.info.state else run.info.finished)[:10]
