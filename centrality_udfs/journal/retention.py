"""Deletes old runs. Only what the product wrote goes: a file that a user put in a run's folder stays."""

import calendar
import re
import time
from collections.abc import Collection

from centrality_udfs.journal.folder import Folder
from centrality_udfs.spark.files import files_for
from centrality_udfs.store.contents import WRITTEN, Contents
from centrality_udfs.store.draft import ID_TIME, SCRATCH, scratch_of
from centrality_udfs.store.runs import Run, Store
from centrality_udfs.store.tables import TABLES
from centrality_udfs.store.unmarked import RUN_ID, STAGES

# An unfinished run may belong to a writer that is still at work, or be waiting for its retry.
UNFINISHED_HOURS = 72


def prune(
    store: Store, keep_runs: int | None, *, unfinished_hours: float = UNFINISHED_HOURS, damaged: Collection[str] = ()
) -> None:
    """Keep the newest runs (None: all) and those set aside, and of older ones the tables that these consult.

    What cannot be shown to be spare stays: a complete run that has no place in the log, and all records and totals
    while the manifest of a kept run cannot be read. `forget` spares no earlier run, and a repair no `damaged` one.
    """
    folders = [entry.name for entry in store.files.children(f"{store.root}/runs") if re.fullmatch(RUN_ID, entry.name)]
    # Looked at before the log: a writer removes this mark only after it has published.
    held = {run: {entry.name for entry in store.files.children(store.folder(run))} for run in folders}
    entries = store.log.entries()
    folder = _folder_of(Run(store, entries[-1].run))
    newest = [entry for entry in entries[-(keep_runs or len(entries)) :] if entry.number >= folder.erased]
    newest = [entry for entry in newest[:-1] if entry.run not in damaged] + entries[-1:]
    kept = {run: store.readable(run) for run in (*(e.run for e in newest), *(each.run for each in folder.set_aside))}
    consulted = {pair for run in kept.values() if run for pair in tables_consulted(run)}
    if None in kept.values():
        consulted |= {(run, table) for run in folders for table in ("records", "totals")}
    erases = folder.erased == entries[-1].number and not unfinished_hours
    retired = {*(entry.run for entry in entries), *damaged, *(folders if erases else ())}
    for run in folders:
        if STAGES in held[run] and run not in retired:
            spare = time.time() - calendar.timegm(time.strptime(run[:16], ID_TIME)) >= unfinished_hours * 3600
        else:
            spare = run in retired or not _is_complete(store, run, held[run])
        if run not in kept and spare:
            _delete(store, run, {table for table in held[run] if (run, table) in consulted})
        elif run in kept and STAGES in held[run] and not unfinished_hours:  # its writer died just after publishing
            tidy(store, store.folder(run))
    for entry in set(entries) - set(newest):  # last, as the marker is the proof that what is left of the run may go
        store.log.remove(entry)


def _folder_of(run: Run) -> Folder:
    return Folder.from_json(run.manifest["folder"]) if "folder" in run.manifest else Folder()


def _is_complete(store: Store, run_id: str, held: set[str]) -> bool:
    """As against what is left of a pruned run, or a copy that `forget` made and that is no longer set aside."""
    run = store.readable(run_id) if "manifest.json" in held else None
    return "versions" in run.manifest if run else bool(held & {"manifest.json", "files"})


def tables_consulted(run: Run) -> list[tuple[str, str]]:
    """The run and the name of each table that a change to this run's state may read."""
    state = run.manifest["state"] or {}
    return [
        *((segment["run"], "records") for segment in state.get("segments", [])),
        *((snapshot["run"], "totals") for snapshot in state.get("snapshots", [])),
    ]


def tables_of(run: Run) -> list[tuple[str, str]]:
    """Its own, and those that it consults."""
    return list(dict.fromkeys([*((run._id, name) for name in run.manifest["tables"]), *tables_consulted(run)]))


def contents_of(run: Run) -> dict[str, Contents]:
    """`contents` in its manifest. A table of an older format is checked once, here, and recorded from then on."""
    store = run._store
    return {"/".join(each): store.recorded.get("/".join(each)) or store.checked(*each) for each in tables_of(run)}


def tidy(store: Store, folder: str) -> None:
    """Delete a run's intermediate results, wherever they are."""
    if scratch := scratch_of(store, folder):
        files_for(scratch, store.spark).delete(scratch)
    for name in (SCRATCH, STAGES):
        store.files.delete(f"{folder}/{name}")


def _delete(store: Store, run_id: str, keep: set[str]) -> None:
    """All of a run but the tables to `keep`."""
    files, folder = store.files, store.folder(run_id)
    children = files.children(folder)
    if children and {entry.name for entry in children} <= keep:
        return
    for name in ("manifest.json", "report.html", "forgotten.json"):
        files.delete(f"{folder}/{name}")
    for table in [entry for entry in children if entry.name in TABLES and entry.name not in keep]:
        inside = files.children(table.path)
        ours = [entry for entry in inside if WRITTEN.match(entry.name)]
        for entry in [table] if len(ours) == len(inside) else ours:
            files.delete(entry.path)
    tidy(store, folder)
    if all(re.fullmatch(r"\..*\.crc", entry.name) for entry in files.children(folder)):
        files.delete(folder)
