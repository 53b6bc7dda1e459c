"""`update`: plans what becomes of each file, and then carries the plan out or only shows it."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.history import corrections, evidence, plan, selection
from centrality_udfs.folder.history.fingerprints import Listing, delivery_name, parsed_files, reading_of
from centrality_udfs.folder.history.kept_records import KeptRecords, NewRecords
from centrality_udfs.folder.history.reading import inspect_new_files
from centrality_udfs.folder.ledger import ADDED_BEFORE
from centrality_udfs.folder.log import step_after
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import (
    ChosenSettings,
    changed_settings,
    check_settings,
    suppression_list,
)
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.accounting import Counts, Tally
from centrality_udfs.ingest.calls import parse_calls
from centrality_udfs.ingest.days import now
from centrality_udfs.ingest.duplicates import Rules, mark_duplicates
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.sources import Paths
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, attempt, on_the_newest, resume_key
from centrality_udfs.pipeline.judging import judged
from centrality_udfs.pipeline.records import (
    Planned,
    Records,
    complete_plan,
    describe_inputs,
    first_calls,
    store_plan,
)
from centrality_udfs.pipeline.stages import run_stages
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_MOST_LISTED = 1000


class UpdateRequest(NamedTuple):
    """What the user asks for. `settings` is a whole object, or the given values by their dotted names."""

    paths: Paths
    settings: Settings | Mapping[str, Any]
    delivery: str | None = None
    accept: bool = False


class PreparedUpdate:
    """An update, with all that can be known of it without Spark. `inputs` are the files that have to be read."""

    def __init__(self, store: Store, request: UpdateRequest) -> None:
        if request.delivery is not None and not (request.delivery.strip() and request.delivery.isprintable()):
            raise InputError("the delivery's name is empty or has a control character; use one such as 2025-03-01")
        self.head, self.accept = store.log.head(), request.accept
        previous = Run(store, self.head.run) if self.head else None
        self.before = previous.state if previous else State()
        chosen = ChosenSettings.of(request.settings, previous)
        if previous:
            check_settings(previous, chosen.settings)
        identity = Identity.of(chosen.settings.records)
        self.people = suppression_list(previous, chosen.settings).under(identity)
        self.listing = Listing.of(request.paths, store.spark, identity)
        started = now()
        delivery = self._delivery(request, chosen.settings, started)
        self.selected = selection.select_unread(self.before, list(self.listing.files.values()), delivery)
        unread = [self.listing.entries[each.location] for each in self.selected.unread]
        chosen, self.inputs = inspect_new_files(unread, store.spark, chosen, previous, request.accept)
        self.settings, self.inherited = chosen
        self.delivery = self._delivery(request, self.settings, started)  # detection may have changed the settings
        stored = hiding.settings_to_store(self.settings, Identity.of(self.settings.records), self.people, previous)
        self.changed_settings = changed_settings(previous, stored) if previous else []
        self.stamps = user_tables.stamps(self.settings, store.spark, self.inherited)
        self.size = self.inputs.size + (previous.size if previous else 0)

    def dry_run(self, spark: SparkSession, out: str, show: Callable[[Planned, Counts], None]) -> None:
        """Shows the plan and the accounting of the files that are read. Then it ends as the update would."""
        self._tell_settings()
        with closing(Workspace(spark, self.settings.spark.scratch)) as work, work.timed("records"):
            store = Store(out, spark)
            planned = self._plan(work, store, "", work.checkpoint)
            records = planned.kept.new_records()
            tally = planned.kept.tally_of(records)
            show(planned, tally.counts())
            plan.refuse_if_need_be(planned.plan)
            if self.head:
                judged(Run(store, self.head.run), planned, self.delivery, self.accept, records, tally)

    def carry_out(self, store: Store) -> Run:
        key = resume_key(
            f"update {self.accept} {self.delivery.name}", self.listing, self.stamps, self.head, self.settings
        )
        with attempt(store, self.settings, self.head, key, self.size) as job:
            self._tell_settings()
            given = user_tables.read(job, self.inherited)
            command = Command(command="update", input="calls", inputs=describe_inputs(job, self._given_files(job)))
            command |= {"delivery": self.delivery.name or None, "changed_settings": self.changed_settings}
            return run_stages(job, command, partial(self._records, job), given)

    def _delivery(self, request: UpdateRequest, settings: Settings, time: int) -> selection.Delivery:
        identity = Identity.of(settings.records)
        name = delivery_name(request.delivery or "", identity, self.people, self.before)
        may_replace = settings.update.changed_files == "replace"
        return selection.Delivery(
            step_after(self.head), time, name, reading_of(settings.records, identity), may_replace
        )

    def _given_files(self, job: Job) -> Inputs:
        """The files that are read. If all are known, it gives the last of the known ones."""
        if self.inputs.entries:
            return self.inputs
        stored_names = {file.file for file in self.selected.known}  # `forget` may have changed some
        last = list(self.listing.entries.values())[-_MOST_LISTED:]
        return self.inputs._replace(entries=[each for each in last if job.identity.hidden(each.path) in stored_names])

    def _tell_settings(self) -> None:
        if self.inherited:
            log.info("settings that are the folder's own: %s", ", ".join(self.inherited))
        for line in self.changed_settings:
            log.info("changed setting: %s", line)

    def _records(self, job: Job) -> Records:
        if self.head is None:
            return first_calls(job, self.listing, self.inputs, self.delivery, updated=True)
        assert job.previous is not None
        planned = self._plan(job.work, job.store, job.draft.id, partial(job.draft.write, "records"))
        tables, facts = store_plan(job, planned, partial(judged, job.previous, planned, self.delivery, self.accept))
        if self.inputs.entries:
            return tables, facts
        sent_again = sum(file.records for file in self.selected.known)
        return tables, facts._replace(counts=accounting.with_repeats(facts.counts, ADDED_BEFORE, sent_again))

    def _plan(self, work: Workspace, store: Store, run_id: str, keep: Callable[[ArrowFrame], DataFrame]) -> Planned:
        """The new records are read as a run reads them, and `keep` stores them."""
        before, selected, delivery, settings = self.before, self.selected, self.delivery, self.settings.records
        new = None
        found, whole, overlaps = {}, {}, {}
        if self.inputs.sources:
            pieces = parse_calls(work, self.inputs.sources, settings)
            if self.people:
                everybody = work.checkpoint(union_all([piece.frame() for piece in pieces]))
                whole = {
                    self.people.scrubbed_path(name): calls for name, (_, calls) in Tally(everybody).by_file().items()
                }
                pieces = [erasing.filtered(self.people, ArrowFrame.of(everybody))]
            rules = Rules.of(self.inputs, settings)._replace(joining=before.two_sided or self.inputs.needs_joining)
            new = NewRecords(work, keep(mark_duplicates(pieces, rules)))
            accounting.check_quality(new.tally.counts(), settings, may_be_empty=self.head is not None)
            found = new.tally.by_file()
        identity = Identity.of(self.settings.records)
        files = parsed_files(self.listing, self.inputs, found, delivery, identity, self.people, work.spark, whole)
        if new is not None:
            earlier = KeptRecords(work, store, before, self.settings)
            days = evidence.days_read_again(
                earlier, corrections.earlier_readings(before, selected, files, delivery), new.calls
            )
            files = [each._replace(row=each.row.covering(days.get(each.row.file, ()))) for each in files]
            overlaps = evidence.overlaps(
                earlier, corrections.find_candidates(before, selected, files, delivery), new.calls
            )
        decided = plan.decide(before, selected, files, overlaps, delivery)
        if new is not None:
            new.skipped = sorted(found.keys() - {file.file for file in decided.having("add", "replace")})
        state = plan.carried_out(before, decided, files, delivery, run_id)
        state = replace(state, two_sided=before.two_sided or self.inputs.needs_joining)
        kept = KeptRecords(work, store, state, self.settings, new)
        return complete_plan(kept, decided, before, self.head.run if self.head else "", delivery.now)


def update(spark: SparkSession, request: UpdateRequest, out: str, prepared: PreparedUpdate | None = None) -> Run:
    """Publishes an update. If another writer gets there first, the files are added to its result instead."""

    def once(store: Store) -> Run:
        if prepared and prepared.head == store.log.head():
            return prepared.carry_out(store)
        return PreparedUpdate(store, request).carry_out(store)

    return on_the_newest(out, spark, once)
