"""`withdraw` takes deliveries back, and `restore` goes back to an earlier run. Each publishes a run of its own."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs import pipeline, side_tables, updating
from centrality_udfs.config import as_of_micros, load_settings
from centrality_udfs.days import iso, now
from centrality_udfs.errors import InputError
from centrality_udfs.files import files_for
from centrality_udfs.journal import ledger, offers, plan, retention, summary
from centrality_udfs.journal.ledger import File
from centrality_udfs.journal.state import State
from centrality_udfs.journal.stored import check_settings, folder_of, has_key, settings_of, state_of
from centrality_udfs.progress import log
from centrality_udfs.publishing import Job, attempt, on_the_newest
from centrality_udfs.records.sources import TABLE
from centrality_udfs.scoring import check_session
from centrality_udfs.settings import Settings
from centrality_udfs.store.runs import Run, Store, stored_bytes

_SEE = "`centrality history` lists them"


def settings_for(run: Run, given: Mapping[str, Any]) -> Settings:
    """The run's own, with the `given` changes."""
    settings = load_settings(overrides=given, base=settings_of(run))
    check_settings(run, settings)
    if side_tables.paths(settings) != side_tables.paths(settings_of(run)):
        raise InputError("this command reads no file; give another node table or assignment with `centrality update`")
    return settings


def withdraw(spark: SparkSession, deliveries: Sequence[str], out: str, given: Mapping[str, Any]) -> Run:
    store = Store(out, spark)
    if not deliveries:
        raise InputError(f"no delivery was named; {_SEE}")

    def once() -> Run:
        head, previous = store.newest()
        before, settings = state_of(previous), settings_for(previous, given)
        with attempt(store, settings, head, None, stored_bytes(previous)) as job:
            check_session(job.work, settings)
            decided = plan.take_back(before, [f for name in deliveries for f in _files_of(job, before, name)], job.step)
            plan.refuse_if_need_be(decided)
            state = replace(before, step=job.step, files=decided.files, updated=True)

            def fold() -> pipeline.Tables:
                planned = updating.settled(job.work, store, head.run, before, state, decided, settings, job.now)
                return updating.stored(job, planned)

            with job.work.stage("records"):
                tables = dict(job.stage("records", fold))
            for line in summary.describe(job.work.notes["plan"]):
                log.info(line)
            opening = {"command": "withdraw", "input": "calls", "inputs": []}
            return pipeline.finish(job, tables, side_tables.stored_in(previous), opening)

    return on_the_newest(once)


def _files_of(job: Job, state: State, name: str) -> list[File]:
    """By a delivery's name, by the run that added it, or by the path of a file or a folder."""
    stored, store = offers.delivery_name(name, job.identity, job.people), job.draft.store
    steps = {segment.step for segment in state.segments if segment.run == name}
    if not steps and name in {entry.run for entry in store.log.entries()}:
        run = Run(store, name)
        steps = {run.manifest["state"].get("step")} if run.manifest["state"] else set()
    found = [file for file in state.files if file.delivery == stored or file.added in steps]
    if not found:
        path = name if name.startswith(TABLE) else files_for(name, store.spark).absolute(name)
        place = offers.place_of(path, job.identity)
        found = [file for file in state.files if place in (file.path, file.source, file.folder) or file.file == name]
        versions = {file.digest: file.delivery for file in found if not file.withdrawn and file.records}
        if len(several := sorted(set(versions.values()))) > 1:
            raise InputError(f"{len(several)} deliveries came from that path; name one, such as {several[-1]}. {_SEE}")
    if not found:
        raise InputError(f"this folder has no such delivery, run or file, so nothing was changed; {_SEE}")
    if all(file.withdrawn for file in found):
        raise InputError("that delivery is withdrawn already, so nothing was changed; send it again to add it")
    return [file for file in found if not file.withdrawn]


def run_to_restore(store: Store, name: str | None) -> Run:
    """By its id or its step. None is the one before the newest."""
    head, newest = store.newest()
    folder = folder_of(newest)
    runs = {each.name: each.run for each in folder.set_aside if each.until > now()}
    entries = [entry for entry in store.log.entries() if entry.number >= folder.erased]
    runs |= {key: entry.run for entry in entries for key in (entry.run, str(entry.number))}
    for stored in list(runs.values()):
        if state := Run(store, stored).manifest["state"]:
            runs.setdefault(str(state.get("step")), stored)
    if (found := runs.get(str(newest.manifest["previous"] if name is None else name))) is None:
        which = "earlier run" if name is None else "such run"
        raise InputError(f"this folder keeps no {which} to restore; `centrality history` lists those that it keeps")
    if found == head.run:
        raise InputError("that run is the newest already, so nothing was changed; name an earlier one")
    run = Run(store, found)
    if not all(
        store.files.entry(f"{store.folder(holder)}/{table}") for holder, table in retention.tables_consulted(run)
    ):
        raise InputError("some records of that run have been deleted since, so it cannot be restored; name a later one")
    return run


def restore(spark: SparkSession, name: str | None, out: str, given: Mapping[str, Any]) -> Run:
    """It is not tried again if another writer comes first, since the user has not seen what that one added."""
    store = Store(out, spark)
    (head, previous), target = store.newest(), run_to_restore(store, name)
    settings = settings_for(target, given)
    if not settings.store.catalog and "store.catalog" not in given and has_key(previous, settings):
        settings = load_settings(
            overrides={"store.catalog": previous.manifest["settings"]["store.catalog"]}, base=settings
        )
    with attempt(store, settings, head, None, stored_bytes(target)) as job:
        check_session(job.work, settings)
        restored = next(
            (s.name for s in job.folder.set_aside if s.run == target.manifest["run"]), target.manifest["run"]
        )
        others = tuple(each for each in job.folder.set_aside if each.name != restored)
        job.folder = replace(job.folder, set_aside=others, side_files=folder_of(target).side_files)
        job.set_aside(f"the folder goes back to the run {restored}, without what came after")
        job.work.notes |= {"restored": restored, "counts": copy.deepcopy(target.manifest["counts"])}
        with job.work.stage("records"):
            own = settings_of(target)
            names = [
                "records",
                "totals",
                *(["ties"] if (own.ties, own.records) == (settings.ties, settings.records) else []),
            ]
            tables = {name: job.draft.write(name, target.table(name)) for name in names if name in target.tables}
            if target.manifest["state"]:
                state = replace(state_of(target), step=job.step)
                if as_of_micros(settings) not in (None, state.as_of):
                    raise InputError("a run is restored at its own moment; change ties.as_of with `centrality update`")
                job.work.notes |= {"as_of": iso(state.as_of), "state": state.to_json()}
                tables[ledger.TABLE] = job.draft.put(ledger.TABLE, ledger.as_table(state.files))
        opening = {"command": "restore", "input": target.manifest["input"], "inputs": []}
        return pipeline.finish(job, tables, side_tables.stored_in(target), opening, earlier=target)
