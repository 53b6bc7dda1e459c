"""Deletes old runs. Only what the product wrote goes: a file that a user put in a run's folder stays."""

import calendar
import re
import time

from centrality_udfs.store.draft import ID_TIME, SCRATCH, STAGES
from centrality_udfs.store.log import RUN_ID
from centrality_udfs.store.runs import Run, Store

TABLES: tuple[str, ...] = ("records", "totals", "ties", "nodes", "assignment", "scores", "communities", "network")
TABLES += ("community_links", "dendrogram", "steps", "pcc_curve", "alpha_ranks", "circles")
# An unfinished run may belong to a writer that is still at work, or be waiting for its retry.
UNFINISHED_HOURS = 72


def prune(store: Store, keep_runs: int, *, unfinished_hours: float = UNFINISHED_HOURS) -> None:
    """Keep the newest runs, and of older ones the records that the newest one's updates still consult."""
    folders = [entry.name for entry in store.files.children(f"{store.root}/runs") if re.fullmatch(RUN_ID, entry.name)]
    # Looked at before the log: a writer removes this mark only after it has published.
    unfinished = {run for run in folders if store.files.entry(f"{store.folder(run)}/{STAGES}")}
    entries = store.log.entries()
    kept = {entry.run for entry in entries[-keep_runs:]}
    state = Run(store, entries[-1].run).manifest.get("state") or {"segments": []}
    consulted = {segment["run"] for segment in state["segments"]}
    for entry in entries[:-keep_runs]:
        store.log.remove(entry)
    for run in folders:
        began = calendar.timegm(time.strptime(run[:16], ID_TIME))
        retired = run in {entry.run for entry in entries} or run not in unfinished
        in_progress = not retired and time.time() - began < unfinished_hours * 3600
        if run not in kept and not in_progress:
            _delete(store, store.folder(run), keep="records" if run in consulted else "")


def _delete(store: Store, folder: str, keep: str) -> None:
    files = store.files
    for name in (SCRATCH, STAGES, "report.html", "manifest.json"):
        files.delete(f"{folder}/{name}")
    for table in [entry for entry in files.children(folder) if entry.name in TABLES and entry.name != keep]:
        inside = files.children(table.path)
        ours = [
            entry
            for entry in inside
            if re.match(r"\.?(part-\d+-|_SUCCESS|_temporary|_committed_|_started_)", entry.name)
        ]
        for entry in [table] if len(ours) == len(inside) else ours:
            files.delete(entry.path)
    if all(re.fullmatch(r"\..*\.crc", entry.name) for entry in files.children(folder)):
        files.delete(folder)
