"""`withdraw`: takes deliveries back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder.history import fingerprints, plan
from centrality_udfs.folder.ledger import File
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_for
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.sources import TABLE
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, attempt, on_the_newest
from centrality_udfs.pipeline.records import Records, complete_plan, store_plan
from centrality_udfs.pipeline.stages import run_stages
from centrality_udfs.runtime.spark.files import files_for

_SEE = "`centrality history` lists them"


def withdraw(spark: SparkSession, deliveries: Sequence[str], out: str, given: Mapping[str, Any]) -> Run:
    if not deliveries:
        raise InputError(f"no delivery was named; {_SEE}")

    def once(store: Store) -> Run:
        head, previous = store.newest()
        before = previous.state
        with attempt(store, settings_for(previous, given), head, None, previous.size) as job:
            decided = plan.take_back(before, [f for name in deliveries for f in _files_of(job, before, name)], job.step)
            plan.refuse_if_need_be(decided)
            kept = job.kept_records(replace(before, step=job.step, files=decided.files, updated=True))

            def records() -> Records:
                return store_plan(job, complete_plan(kept, decided, before, head.run, job.now))

            command = Command(command="withdraw", input="calls", inputs=[])
            return run_stages(job, command, records, user_tables.stored_in(previous))

    return on_the_newest(out, spark, once)


def _files_of(job: Job, state: State, name: str) -> list[File]:
    """The files of a delivery, which is given by its name, by the run that added it, or by a path."""
    store = job.store
    as_stored = fingerprints.delivery_name(name, job.identity, job.people, state)
    steps = {segment.step for segment in state.segments if segment.run == name}
    if not steps and name in store.log.run_ids():
        run = Run(store, name)
        steps = {run.info.step} if run.info.state else set()
    found = [file for file in state.files if file.delivery == as_stored or file.added in steps]
    if not found:
        path = name if name.startswith(TABLE) else files_for(name, store.spark).absolute(name)
        place = fingerprints.place_of(path, job.identity)
        found = [file for file in state.files if place in (file.path, file.source, file.folder) or file.file == name]
        versions = {file.digest: file.delivery for file in found if not file.withdrawn and file.records}
        several = sorted(set(versions.values()))
        if len(several) > 1:
            raise InputError(f"{len(several)} deliveries came from that path; name one, such as {several[-1]}. {_SEE}")
    if not found:
        raise InputError(f"this folder has no such delivery, run or file, so nothing was changed; {_SEE}")
    if all(file.withdrawn for file in found):
        raise InputError("that delivery is withdrawn already, so nothing was changed; send it again to add it")
    return [file for file in found if not file.withdrawn]
