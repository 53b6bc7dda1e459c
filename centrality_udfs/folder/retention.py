"""Deletes old runs. Only what the product wrote goes: a file that a user put in a run's folder stays."""

import calendar
import re
import time
from collections.abc import Collection

from centrality_udfs.folder.draft import CANCELLED, ID_TIME, SCRATCH, scratch_of, suffix_of
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.tables import TABLES
from centrality_udfs.folder.unmarked import RUN_ID, STAGES
from centrality_udfs.runtime.files.parts import WRITTEN, Contents
from centrality_udfs.runtime.spark.files import files_for

# For so long, the writer of a draft that can no longer be published may still be at work.
_MARK_HOURS = 72
_STEP = re.compile(r"step-(\d+)")


def prune(store: Store, *, erases: bool = False, damaged: Collection[str] = ()) -> None:
    """Keep the newest runs and those set aside, and of older ones the tables that these consult.

    What cannot be shown to be spare stays: a complete run that has no place in the log, and all records and totals
    while the manifest of a kept run cannot be read. If it `erases` people, only the kept runs stay. `damaged` runs go.
    """
    names = [each.name for each in store.files.children(f"{store.root}/runs")]
    names = [name for name in names if re.fullmatch(rf"{RUN_ID}(\.[0-9a-f]{{8}})?", name)]
    # Looked at before the log: a writer removes the mark of its draft only after it has published.
    held = {name: {each.name for each in store.files.children(f"{store.root}/runs/{name}")} for name in names}
    entries = store.log.entries()
    head, published = Run(store, entries[-1].run), {entry.run for entry in entries}
    folder = head.folder
    newest = [each for each in entries[-head.settings.store.keep_runs :] if folder.may_keep(each)]
    newest = [entry for entry in newest[:-1] if entry.run not in damaged] + entries[-1:]
    kept = {run: store.readable(run) for run in (*(e.run for e in newest), *(each.run for each in folder.set_aside))}
    consulted = {pair for run in kept.values() if run for pair in tables_consulted(run)}
    if None in kept.values():
        consulted |= {(name.partition(".")[0], table) for name in names for table in ("records", "totals")}
    drafts = [name for name in names if STAGES in held[name] and name not in published and name not in kept]
    at_work = {suffix_of(name) for name in drafts if _step_of(store, name) > entries[-1].number}
    for name in names:
        run, _, suffix = name.partition(".")
        place = f"{store.root}/runs/{name}"
        if (suffix or suffix_of(run)) in at_work:
            continue
        if name in drafts:
            _empty_draft(store, name)
        elif place != store.run_path(run):  # a copy has taken its place, or it is a copy that was never published
            _delete(store, place)
        elif run in kept:
            if run != head.id and STAGES in held[name]:  # its writer died just after publishing
                tidy(store, place)
        elif erases or run in published or run in damaged or not _is_complete(store, run, held[name]):
            _delete(store, place, {table for table in held[name] if (run, table) in consulted})
    for entry in set(entries) - set(newest):  # last, as the marker is the proof that what is left of the run may go
        store.log.remove(entry)


def cancel_drafts(store: Store) -> None:
    """Delete every unfinished run. A writer looks for the file CANCELLED once it has made its claim, so either it
    gives up, or its claim is seen here."""
    published = {entry.run for entry in store.log.entries()}
    for entry in store.files.children(f"{store.root}/runs"):
        is_draft = re.fullmatch(RUN_ID, entry.name) and store.files.entry(f"{entry.path}/{STAGES}")
        if is_draft and entry.name not in published:
            store.files.write(f"{entry.path}/{STAGES}/{CANCELLED}", b"")
            if not store.log.has_claim(entry.name):
                _empty_draft(store, entry.name)


def _step_of(store: Store, draft: str) -> int:
    """The number under which it would be published, or 0 if it cannot be."""
    marks = [entry.name for entry in store.files.children(f"{store.run_path(draft)}/{STAGES}")]
    steps = [int(found[1]) for found in map(_STEP.fullmatch, marks) if found]
    return 0 if CANCELLED in marks else max(steps, default=0)


def _empty_draft(store: Store, draft: str) -> None:
    """Its marks stay for a while, so that what its writer may still add never passes for a finished run."""
    folder = store.run_path(draft)
    for entry in store.files.children(f"{store.root}/runs"):
        if entry.name.endswith(f".{suffix_of(draft)}"):
            store.files.delete(entry.path)
    if time.time() - calendar.timegm(time.strptime(draft[:16], ID_TIME)) >= _MARK_HOURS * 3600:
        _delete(store, folder)
        return
    _delete_results(store, folder, ())
    delete_scratch(store, folder)
    for entry in store.files.children(f"{folder}/{STAGES}"):
        if entry.name not in (CANCELLED, "begun") and not _STEP.fullmatch(entry.name):
            store.files.delete(entry.path)


def _is_complete(store: Store, run_id: str, held: set[str]) -> bool:
    """As against what is left of a pruned run, or an unpublished copy that is no longer set aside."""
    run = store.readable(run_id) if "manifest.json" in held else None
    return bool(run.info.versions) if run else bool(held & {"manifest.json", "files"})


def tables_consulted(run: Run) -> list[tuple[str, str]]:
    """The run and the name of each table that a change to this run's state may read."""
    state = run.info.state or State()
    return [*((each.run, "records") for each in state.segments), *((each.run, "totals") for each in state.snapshots)]


def tables_of(run: Run) -> list[tuple[str, str]]:
    """Its own, and those that it consults."""
    return list(dict.fromkeys([*((run.id, name) for name in run.info.tables), *tables_consulted(run)]))


def contents_of(run: Run) -> dict[str, Contents]:
    """`contents` in its manifest. A table of an older format is checked once, here, and recorded from then on."""
    store = run.store
    return {"/".join(each): store.recorded.get("/".join(each)) or store.checked(*each) for each in tables_of(run)}


def delete_scratch(store: Store, folder: str) -> None:
    """A run's checkpoints, wherever they are."""
    if scratch := scratch_of(store, folder):
        files_for(scratch, store.spark).delete(scratch)
    store.files.delete(f"{folder}/{SCRATCH}")


def tidy(store: Store, folder: str) -> None:
    """Delete a run's intermediate results, and with them the mark that it is unfinished."""
    delete_scratch(store, folder)
    store.files.delete(f"{folder}/{STAGES}")


def _delete(store: Store, folder: str, keep: Collection[str] = ()) -> None:
    """All of a run but the tables to `keep`."""
    children = store.files.children(folder)
    if children and all(entry.name in keep for entry in children):
        return
    _delete_results(store, folder, keep)
    tidy(store, folder)
    if all(re.fullmatch(r"\..*\.crc", entry.name) for entry in store.files.children(folder)):
        store.files.delete(folder)


def _delete_results(store: Store, folder: str, keep: Collection[str]) -> None:
    files = store.files
    for name in ("manifest.json", "report.html", "forgotten.json"):
        files.delete(f"{folder}/{name}")
    for table in [entry for entry in files.children(folder) if entry.name in TABLES and entry.name not in keep]:
        inside = files.children(table.path)
        ours = [entry for entry in inside if WRITTEN.match(entry.name)]
        for entry in [table] if len(ours) == len(inside) else ours:
            files.delete(entry.path)
