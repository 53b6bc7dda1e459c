"""Deletes old runs. Only what the product wrote goes: a file that a user put in a run's folder stays."""

import calendar
import re
import time
from collections.abc import Collection

from centrality_udfs.folder.draft import CANCELLED, ID_TIME, SCRATCH
from centrality_udfs.folder.log import RUN_ID, STAGES, suffix_of
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.store import Store
from centrality_udfs.folder.tables import TABLES
from centrality_udfs.runtime.files.parts import WRITTEN
from centrality_udfs.runtime.spark.files import files_for

_MARK_HOURS = 72  # for so long, the writer of a draft that can no longer be published may still be at work
_STEP = re.compile(r"step-(\d+)")


def prune(store: Store, *, erases: bool = False, damaged: Collection[str] = ()) -> None:
    """Keeps the newest runs and those set aside, and of older runs only the tables that the kept ones consult.

    What cannot be shown to be spare stays: a complete run that has no place in the log, and all records and totals
    while the manifest of a kept run cannot be read. If it `erases` people, only the kept runs stay. `damaged` runs go.
    """
    names = [name for name in store.run_names() if re.fullmatch(rf"{RUN_ID}(\.[0-9a-f]{{8}})?", name)]
    # The folders are listed before the log, as a writer removes the mark of its draft only after it has published.
    held = {name: {each.name for each in store.files.children(f"{store.root}/runs/{name}")} for name in names}
    entries = store.log.entries()
    published = {entry.run for entry in entries}
    head = Run(store, entries[-1].run)
    newest = list(filter(head.folder.may_keep, entries[-head.settings.store.keep_runs :]))
    newest = [entry for entry in newest[:-1] if entry.run not in damaged] + entries[-1:]
    kept = {each.run: store.readable(each.run) for each in newest}
    kept |= {each.run: store.readable(each.run) for each in head.folder.set_aside}
    consulted = {pair for run in kept.values() if run for pair in run.tables_consulted}
    if None in kept.values():
        consulted |= {(name.partition(".")[0], table) for name in names for table in ("records", "totals")}
    drafts = [name for name in names if STAGES in held[name] and name not in published and name not in kept]
    at_work = {suffix_of(name) for name in drafts if _step_of(store, name) > entries[-1].number}
    for name in names:
        run, _, suffix = name.partition(".")
        folder = f"{store.root}/runs/{name}"
        if (suffix or suffix_of(run)) in at_work:
            continue
        if name in drafts:
            _empty_draft(store, name)
        elif folder != store.run_path(run):  # a copy has taken its place, or it is a copy that was never published
            _delete(store, folder)
        elif run in kept:
            if run != head.id and STAGES in held[name]:  # its writer died just after publishing
                tidy(store, folder)
        elif erases or run in published or run in damaged or not _is_complete(store, run, held[name]):
            _delete(store, folder, {table for table in held[name] if (run, table) in consulted})
    for entry in set(entries) - set(newest):  # last, as the marker is the proof that what is left of the run may go
        store.log.remove(entry)


def cancel_drafts(store: Store) -> None:
    """Deletes every unfinished run. A writer looks for the file CANCELLED once it has made its claim, so either it
    gives up, or its claim is seen here."""
    published = store.log.run_ids()
    for name in store.run_names():
        stages = f"{store.root}/runs/{name}/{STAGES}"
        if re.fullmatch(RUN_ID, name) and store.files.entry(stages) and name not in published:
            store.files.write(f"{stages}/{CANCELLED}", b"")
            if not store.log.has_claim(name):
                _empty_draft(store, name)


def _step_of(store: Store, draft: str) -> int:
    """The number under which the draft would be published, or 0 if it cannot be."""
    marks = [entry.name for entry in store.files.children(f"{store.run_path(draft)}/{STAGES}")]
    steps = [int(found[1]) for found in map(_STEP.fullmatch, marks) if found]
    return 0 if CANCELLED in marks else max(steps, default=0)


def _empty_draft(store: Store, draft: str) -> None:
    """Empties a draft. Its marks stay for a while, so that what its writer adds never passes for a finished run."""
    folder = store.run_path(draft)
    store.delete_copies_by(draft)
    if time.time() - calendar.timegm(time.strptime(draft[:16], ID_TIME)) >= _MARK_HOURS * 3600:
        _delete(store, folder)
        return
    _delete_results(store, folder, ())
    delete_scratch(store, folder)
    for entry in store.files.children(f"{folder}/{STAGES}"):
        if entry.name not in (CANCELLED, "begun") and not _STEP.fullmatch(entry.name):
            store.files.delete(entry.path)


def _is_complete(store: Store, run_id: str, held: set[str]) -> bool:
    """False for what is left of a pruned run, and for an unpublished copy that is no longer set aside."""
    run = store.readable(run_id) if "manifest.json" in held else None
    return bool(run.info.versions) if run else bool(held & {"manifest.json", "files"})


def delete_scratch(store: Store, folder: str) -> None:
    """Deletes a run's checkpoints, also those in the place that `Draft.note_scratch` has noted."""
    note = f"{folder}/{STAGES}/scratch"
    scratch = store.files.read(note).decode(errors="replace") if store.files.entry(note) else ""
    if re.search(r"/centrality-[0-9a-f]{16}$", scratch):
        files_for(scratch, store.spark).delete(scratch)
    store.files.delete(f"{folder}/{SCRATCH}")


def tidy(store: Store, folder: str) -> None:
    """Deletes a run's intermediate results, and with them the mark that it is unfinished."""
    delete_scratch(store, folder)
    store.files.delete(f"{folder}/{STAGES}")


def _delete(store: Store, folder: str, keep: Collection[str] = ()) -> None:
    """Deletes all of a run but the tables to `keep`."""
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
        if len(ours) == len(inside):
            ours = [table]
        for entry in ours:
            files.delete(entry.path)
