"""`check --repair`: derives again what a folder has lost, and publishes the result as a new run."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder import retention
from centrality_udfs.folder.check import FolderCheck
from centrality_udfs.folder.copies import latest
from centrality_udfs.folder.history import plan
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_for
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.accounting import Tally
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, attempt
from centrality_udfs.pipeline.records import RecordFacts, Records, complete_plan, store_plan
from centrality_udfs.pipeline.stages import run_stages
from centrality_udfs.settings import Settings
from centrality_udfs.settings.loading import with_values


def repair(checked: FolderCheck, given: Mapping[str, Any], start: Callable[[Settings, int], SparkSession]) -> None:
    """Mends the folder, and then deletes the damaged runs. `start` gives a session, if one is needed."""
    store = checked.store
    if checked.obstacle or not checked.newest:
        raise checked.refusal()
    if checked.has_lost_the_forgotten and "forgotten" not in with_values(Settings(), given).store.lift:
        raise InputError(
            "every copy of forgotten.json is lost, so those who stay forgotten would come back; nothing was changed. "
            "Put one back from a backup. Or, to go on and forget them again, add: --set store.lift=forgotten"
        )
    for path in checked.checksums:
        store.files.delete(path)
    for entry in checked.unmarked:
        store.log.mark(entry)
    if checked.head.run in checked.damage or checked.set_aside_damaged:
        settings = settings_for(checked.newest, given)
        _publish_again(Store(store.root, start(settings, checked.newest.size)), checked, settings)
    if checked.damage:
        retention.prune(Store(store.root, store.spark), damaged=checked.damage.keys())
    newest = Store(store.root, store.spark).latest()
    if faults := list(latest.faults(newest)):
        for path, fault in faults:
            if fault == latest.NOT_OURS:
                latest.move_aside(store, path)
        latest.write(newest)


def _publish_again(store: Store, checked: FolderCheck, settings: Settings) -> None:
    newest = Run(store, checked.head.run)
    with attempt(store, settings, checked.head, None, newest.size) as job:
        if not all(checked.is_sound(newest.id, n) for n in ("scores", "communities", "circles") if n in newest.tables):
            sound = checked.sound_run()
            job.comparable = Run(store, sound.id) if sound and sound.has_key(job.identity) else None
        set_aside = tuple(each for each in job.folder.set_aside if each.run not in checked.damage)
        job.folder = replace(job.folder, set_aside=set_aside)
        command = Command(command="repair", input=newest.info.input, inputs=[])
        run_stages(job, command, partial(_records, job, checked, newest), user_tables.stored_in(newest))


def _records(job: Job, checked: FolderCheck, newest: Run) -> Records:
    if not newest.info.state:
        return {"records": newest.table("records")}, RecordFacts(newest.info.counts)
    before = checked.sound_state()
    if lost := len(newest.state.segments) - len(before.segments):
        job.work.warn(f"the damaged records of {lost:,} steps expire: they count, but can no longer be corrected")
    kept = job.kept_records(replace(before, step=job.step))
    planned = complete_plan(kept, plan.Plan([], before.files), before, newest.id, job.now)
    if not checked.is_sound(newest.id, "totals"):
        days = Tally(kept.marked(before.kept_days)).days
        if any(days.get(day, (0,))[0] < count for day, (count, _, _) in before.days.items()):
            raise InputError(
                f"the totals cannot be rebuilt, as some kept records are lost too; nothing was changed. Put "
                f"{newest.path}/totals back from a backup, or {checked.way_back()}"
            )
        transition = planned.transition._replace(base=None, state=replace(planned.transition.state, snapshots=()))
        planned = planned._replace(transition=transition)
    return store_plan(job, planned)
