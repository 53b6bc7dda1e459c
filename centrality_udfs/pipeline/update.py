"""`update`: plans what becomes of each file, and then carries the plan out or only shows it."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from centrality_udfs.errors import InputError
from centrality_udfs.folder import ledger
from centrality_udfs.folder.contents import ADDED_BEFORE
from centrality_udfs.folder.erasure import erasing
from centrality_udfs.folder.history import corrections, evidence, fingerprints, plan, selection, summary, timing
from centrality_udfs.folder.history.fingerprints import Listing
from centrality_udfs.folder.history.float_ids import with_ids_as_stored
from centrality_udfs.folder.history.kept_records import KeptRecords
from centrality_udfs.folder.history.notation import with_evidence_heeded
from centrality_udfs.folder.log import Published
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import (
    ChosenSettings,
    changed_settings,
    check_settings,
    suppression_list,
    with_id_rules,
)
from centrality_udfs.folder.state import State
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest import accounting
from centrality_udfs.ingest.accounting import Counts, Tally
from centrality_udfs.ingest.calls import parse_calls
from centrality_udfs.ingest.days import now
from centrality_udfs.ingest.detect import inspect_files
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.ingest.rows import CALL, DUPLICATE, OPTIONAL, USED
from centrality_udfs.ingest.sources import Paths
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, attempt, on_the_newest, resume_key
from centrality_udfs.pipeline.records import (
    Records,
    first_calls,
    listed,
    store_records,
    store_state,
    warn_of_empty,
)
from centrality_udfs.pipeline.stages import Change, run_stages
from centrality_udfs.runtime.files.systems import Entry
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.arrow import ArrowFrame
from centrality_udfs.runtime.spark.frames import union_all
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_MOST_LISTED = 1000
_FORM = ("records.layout", "records.separator", "records.encoding", "records.multiline")


class UpdateRequest(NamedTuple):
    """What the user asks for. `settings` are whole, or the ones that are given by their dotted names."""

    paths: Paths
    settings: Settings | Mapping[str, Any]
    delivery: str | None = None


@dataclass(frozen=True)
class Update:
    """All that is known of an update before Spark is needed. `inputs` are the files that have to be read."""

    head: Published | None
    before: State
    chosen: ChosenSettings
    changed_settings: list[str]
    people: Forgotten
    listing: Listing
    delivery: selection.Delivery
    selected: selection.Selection
    inputs: Inputs
    side_stamps: dict[str, str | None]
    size: int

    @property
    def settings(self) -> Settings:
        return self.chosen.settings


class Planned(NamedTuple):
    plan: plan.Plan
    transition: timing.Transition
    fold: KeptRecords
    summary: dict[str, Any]


def prepare(store: Store, request: UpdateRequest) -> Update:
    if request.delivery is not None and not (request.delivery.strip() and request.delivery.isprintable()):
        raise InputError("the delivery's name is empty or has a control character; use one such as 2025-03-01")
    head = store.log.head()
    previous = head and Run(store, head.run)
    before, chosen = previous.state if previous else State(), ChosenSettings.of(request.settings, previous)
    if previous:
        check_settings(previous, chosen.settings)
    identity = Identity.of(chosen.settings.records)
    people = suppression_list(previous, chosen.settings).under(identity)
    listing = Listing.of(request.paths, store.spark, identity)
    delivery = selection.Delivery(
        head.number + 1 if head else 1,
        now(),
        fingerprints.delivery_name(request.delivery or "", identity, people, before),
        fingerprints.reading_of(chosen.settings.records, identity),
        chosen.settings.update.changed_files == "replace",
    )
    selected = selection.select_unread(before, list(listing.files.values()), delivery)
    unread = [listing.entries[offer.location] for offer in selected.unread]
    chosen, inputs = _inspected(chosen, unread, store, previous, before)
    if previous:
        inputs = with_ids_as_stored(inputs, previous, identity)
    chosen = chosen._replace(settings=with_id_rules(chosen.settings, inputs, previous, afresh=False))
    identity = Identity.of(chosen.settings.records)  # the country and the layout may have been detected
    name = fingerprints.delivery_name(request.delivery or "", identity, people, before)
    delivery = delivery._replace(name=name, reading=fingerprints.reading_of(chosen.settings.records, identity))
    public = hiding.settings_to_store(chosen.settings, identity, people, previous)
    changed = changed_settings(previous, public) if previous else []
    stamps = user_tables.stamps(chosen.settings, store.spark, chosen.inherited)
    size = inputs.size + (previous.size if previous else 0)
    return Update(head, before, chosen, changed, people, listing, delivery, selected, inputs, stamps, size)


def _inspected(
    chosen: ChosenSettings, unread: list[Entry], store: Store, previous: Run | None, before: State
) -> tuple[ChosenSettings, Inputs]:
    """How the files are read. What the folder has inherited gives way where it does not fit them."""
    try:
        inputs = inspect_files(unread, store.spark, chosen.settings.records, may_be_empty=bool(previous))
    except InputError as misfit:
        form = [key for key in chosen.inherited if key in _FORM]
        if not form:
            raise
        detecting = chosen.with_detected(form)
        try:
            chosen, inputs = detecting, inspect_files(unread, store.spark, detecting.settings.records)
        except InputError:
            raise misfit from None
    if previous is None:
        return chosen, inputs
    return with_evidence_heeded(chosen, inputs, previous, before, partial(inspect_files, unread, store.spark))


def update(spark: SparkSession, request: UpdateRequest, out: str, prepared: Update | None = None) -> Run:
    """If another writer gets there first, the files are added to its result instead."""

    def once(store: Store) -> Run:
        return _carry_out(
            store, prepared if prepared and prepared.head == store.log.head() else prepare(store, request)
        )

    return on_the_newest(out, spark, once)


def dry_run(spark: SparkSession, update: Update, out: str) -> tuple[Planned, Counts]:
    """The plan, and the accounting of the files that are read."""
    _tell_settings(update)
    with closing(Workspace(spark, update.settings.spark.scratch)) as work, work.timed("records"):
        planned = _planned(work, Store(out, spark), update, "")
        return planned, Tally(planned.fold.records()).counts()


def _carry_out(store: Store, update: Update) -> Run:
    settings, inputs, delivery = update.settings, update.inputs, update.delivery
    key = resume_key(f"update {delivery.name}", update.listing, update.side_stamps, update.head, settings)
    with attempt(store, settings, update.head, key, update.size) as job:
        _tell_settings(update)
        side = user_tables.read(job, update.chosen.inherited)
        warn_of_empty(job, inputs)

        def records() -> Records:
            return _fold_in(job, update) if update.head else first_calls(job, update.listing, inputs, delivery, True)

        command = Command(command="update", input="calls", inputs=listed(job, _given_files(job, update)))
        command |= {"delivery": delivery.name or None, "changed_settings": update.changed_settings}
        return run_stages(job, Change(command, records, side))


def _given_files(job: Job, update: Update) -> Inputs:
    """Those that are read; or if all are known, the last of those."""
    if update.inputs.entries:
        return update.inputs
    stored_names = {file.file for file in update.selected.known}  # `forget` may have changed some
    last = list(update.listing.entries.values())[-_MOST_LISTED:]
    return update.inputs._replace(entries=[each for each in last if job.identity.hidden(each.path) in stored_names])


def _tell_settings(update: Update) -> None:
    if update.chosen.inherited:
        log.info("settings that are the folder's own: %s", ", ".join(update.chosen.inherited))
    for line in update.changed_settings:
        log.info("changed setting: %s", line)


def _planned(work: Workspace, store: Store, update: Update, run: str) -> Planned:
    before, settings, delivery, inputs = update.before, update.settings, update.delivery, update.inputs
    new, found, whole, overlaps = None, {}, {}, {}
    if inputs.sources:
        pieces = parse_calls(work, inputs.sources, settings.records)
        new = work.checkpoint(union_all([piece.frame() for piece in pieces]))
        if people := update.people:
            whole = {people.scrubbed_path(name): calls for name, (_, calls) in Tally(new).by_file().items()}
            new = work.checkpoint(erasing.filtered(people, ArrowFrame.of(new)))
        tally = Tally(new)
        accounting.check_quality(tally.counts(), settings.records, may_be_empty=update.head is not None)
        found = tally.by_file()
    identity = Identity.of(settings.records)
    files = fingerprints.parsed_files(
        update.listing, inputs, found, delivery, identity, update.people, work.spark, whole
    )
    if new is not None:
        days = evidence.days_read_again(
            store, before, corrections.earlier_readings(before, update.selected, files, delivery), new
        )
        files = [each._replace(row=each.row.covering(days.get(each.row.file, ()))) for each in files]
        overlaps = evidence.overlaps(
            store, before, corrections.find_candidates(before, update.selected, files, delivery), new
        )
    decided = plan.decide(before, update.selected, files, overlaps, delivery)
    if new is not None:
        new = _as_repeats(new, sorted(found.keys() - {f.file for f in decided.having("add", "replace")}))
    state = plan.carried_out(before, decided, files, delivery, run)
    state = replace(state, two_sided=before.two_sided or inputs.needs_joining)
    return complete_plan(
        work, store, update.head.run if update.head else "", before, state, decided, settings, delivery.now, new
    )


def complete_plan(
    work: Workspace,
    store: Store,
    run_id: str,
    before: State,
    state: State,
    decided: plan.Plan,
    settings: Settings,
    time: int,
    new: DataFrame | None = None,
) -> Planned:
    """The rest of a plan, once `state` has its files: the records by day, the new as_of, and what expires."""
    fold = KeptRecords(work, store, state, settings, new)
    transition = timing.advance(
        before, run_id, replace(state, days=fold.days(before.step)), timing.TimeRules.of(settings, time)
    )
    transition.warnings[:0] = decided.warnings
    return Planned(decided, transition, fold, summary.summary(decided, before, transition))


def _as_repeats(parsed: DataFrame, files: list[str]) -> DataFrame:
    again = F.col("file").isin(files) & (F.col("fate") == USED)
    marked = {name: F.when(~again, F.col(name)) for name in (*CALL, *OPTIONAL)}
    marked["fate"] = F.when(again, DUPLICATE).otherwise(F.col("fate"))
    marked["reason"] = F.when(again, ADDED_BEFORE).otherwise(F.col("reason"))
    return parsed.withColumns(marked) if files else parsed


def _fold_in(job: Job, update: Update) -> Records:
    tables, facts = store_plan(job, _planned(job.work, job.draft.store, update, job.draft.id))
    if update.inputs.entries:
        return tables, facts
    sent_again = sum(file.records for file in update.selected.known)
    return tables, facts._replace(counts=accounting.with_repeats(facts.counts, ADDED_BEFORE, sent_again))


def store_plan(job: Job, planned: Planned) -> Records:
    """Carries the plan out."""
    plan.refuse_if_need_be(planned.plan)
    transition, store = planned.transition, job.draft.store
    records, tally = store_records(job, planned.fold.records(), may_be_empty=True)
    files, facts = store_state(job, transition, planned.summary, records, tally)
    base = store.table_of(transition.base.run, "totals") if transition.base else None
    tables = {"records": records, "totals": planned.fold.totals(transition, base), ledger.TABLE: files}
    return tables, facts._replace(replaced_files=len(planned.plan.having("replace")))
