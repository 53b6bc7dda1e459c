"""Deletes old runs. Only what the product wrote goes: a file that a user put in a run's folder stays."""

import calendar
import re
import time
from collections import defaultdict

from centrality_udfs.journal.folder import Folder
from centrality_udfs.spark.files import files_for
from centrality_udfs.store.draft import ID_TIME, SCRATCH, STAGES, scratch_of
from centrality_udfs.store.log import RUN_ID
from centrality_udfs.store.runs import Run, Store
from centrality_udfs.store.tables import TABLES

# An unfinished run may belong to a writer that is still at work, or be waiting for its retry.
UNFINISHED_HOURS = 72


def prune(store: Store, keep_runs: int | None, *, unfinished_hours: float = UNFINISHED_HOURS) -> None:
    """Keep the newest runs (None: all) and those set aside, and of older ones the tables that these consult."""
    folders = [entry.name for entry in store.files.children(f"{store.root}/runs") if re.fullmatch(RUN_ID, entry.name)]
    # Looked at before the log: a writer removes this mark only after it has published.
    unfinished = {run for run in folders if store.files.entry(f"{store.folder(run)}/{STAGES}")}
    entries = store.log.entries()
    stored = Run(store, entries[-1].run).manifest.get("folder")
    folder = Folder.from_json(stored) if stored else Folder()
    newest = [entry for entry in entries[-(keep_runs or len(entries)) :] if entry.number >= folder.erased]
    kept = {entry.run for entry in newest} | {each.run for each in folder.set_aside}
    consulted: dict[str, set[str]] = defaultdict(set)
    for run in filter(store.holds, kept):
        for holder, table in tables_consulted(Run(store, run)):
            consulted[holder].add(table)
    for entry in entries[: -len(newest)]:
        store.log.remove(entry)
    for run in folders:
        began = calendar.timegm(time.strptime(run[:16], ID_TIME))
        retired = run in {entry.run for entry in entries} or run not in unfinished
        in_progress = not retired and time.time() - began < unfinished_hours * 3600
        if run not in kept and not in_progress:
            _delete(store, store.folder(run), consulted[run])
        elif run in unfinished and not unfinished_hours:  # its writer died just after publishing
            tidy(store, store.folder(run))


def tables_consulted(run: Run) -> list[tuple[str, str]]:
    """The run and the name of each table that a change to this run's state may read."""
    state = run.manifest["state"] or {}
    return [
        *((segment["run"], "records") for segment in state.get("segments", [])),
        *((snapshot["run"], "totals") for snapshot in state.get("snapshots", [])),
    ]


def tidy(store: Store, folder: str) -> None:
    """Delete a run's intermediate results, wherever they are."""
    if scratch := scratch_of(store, folder):
        files_for(scratch, store.spark).delete(scratch)
    for name in (SCRATCH, STAGES):
        store.files.delete(f"{folder}/{name}")


def _delete(store: Store, folder: str, keep: set[str]) -> None:
    files = store.files
    children = files.children(folder)
    if children and {entry.name for entry in children} <= keep:
        return
    tidy(store, folder)
    for name in ("report.html", "forgotten.json", "manifest.json"):
        files.delete(f"{folder}/{name}")
    for table in [entry for entry in children if entry.name in TABLES and entry.name not in keep]:
        inside = files.children(table.path)
        ours = [
            entry
            for entry in inside
            if re.match(r"\.?(part-(\d+-|empty)|_SUCCESS|_temporary|_committed_|_started_)", entry.name)
        ]
        for entry in [table] if len(ours) == len(inside) else ours:
            files.delete(entry.path)
    if all(re.fullmatch(r"\..*\.crc", entry.name) for entry in files.children(folder)):
        files.delete(folder)
