"""`forget`: copies the kept runs without some people, scores the newest again, and deletes the originals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.folder import retention
from centrality_udfs.folder.copies import catalog, derived
from centrality_udfs.folder.copies.features import FeatureFolder
from centrality_udfs.folder.erasure.rewriting import Rewriter
from centrality_udfs.folder.erasure.search import Erasure, FolderErasure, Place, identity_of_features
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.privacy import hiding
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import settings_for, suppression_list
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.pipeline import finishing, user_tables
from centrality_udfs.pipeline.job import Job, attempt, on_the_newest
from centrality_udfs.pipeline.restore import records_of
from centrality_udfs.pipeline.stages import run_stages
from centrality_udfs.runtime.files.replacing import NewTable
from centrality_udfs.runtime.progress import log
from centrality_udfs.settings import Settings
from centrality_udfs.settings.loading import with_values


class ErasureRequest(NamedTuple):
    """`ids` may be written as the records have them, or as they are stored."""

    ids: Sequence[str]
    settings: Mapping[str, Any]
    keep_forgotten: bool = False
    exact: bool = False


class _NotStored(InputError):
    pass


def forget(spark: SparkSession, request: ErasureRequest, out: str) -> Run:
    store = Store(out, spark)
    scratch = {run.settings.spark.scratch for run in store.kept_runs()}
    scratch.add(request.settings.get("spark.scratch", ""))
    try:
        run = on_the_newest(out, spark, partial(_forget, request))
    except _NotStored:
        retention.cancel_drafts(store)
        if finishing.still_to_erase(store.latest()):
            finishing.finish(out, spark)
        store.delete_old_scratch(scratch)
        raise
    store.delete_old_scratch(scratch)
    return run


def forget_in_features(features: FeatureFolder, request: ErasureRequest) -> None:
    if request.keep_forgotten:
        raise InputError("a feature table takes no later records; use --keep-forgotten on the folder of results")
    with NewTable(features.files, features.path) as new:
        erasure = in_features(features, request)
        erasure.refuse_if_in_doubt()
        if not erasure.found:
            raise InputError("the table has no such id, so nothing was changed; write it as the records do")
        log.info(describe(erasure))
        finishing.erase_features(features, new, erasure.people, _identity_for(features, request))


def in_features(features: FeatureFolder, request: ErasureRequest) -> Erasure:
    identity = _identity_for(features, request)
    place = Place("feature table", features.path, "features")
    return Erasure({place: features.table()}, [place], [identity], Forgotten(b"not stored"), request.ids, request.exact)


def _identity_for(features: FeatureFolder, request: ErasureRequest) -> Identity:
    return identity_of_features(features, Identity.of(with_values(Settings(), request.settings).records))


def in_folder(newest: Run, request: ErasureRequest) -> FolderErasure:
    """What `forget` would erase."""
    settings = settings_for(newest, request.settings)
    identity = Identity.of(settings.records)
    nobody = suppression_list(newest, settings).nobody(identity)
    return FolderErasure(newest, identity, nobody, request.ids, request.exact)


def describe(erasure: Erasure) -> str:
    return "found {found:,} of {given:,} ids, with {records:,} stored records".format(**erasure.figures)


def out_of_reach(erasure: FolderErasure) -> list[str]:
    """A sentence for each thing that was made from the folder, and that `forget` cannot change."""
    store = erasure.newest.store
    assert store.spark is not None
    hidden = partial(hiding.without, erasure.people)
    files = [each for each in derived.listed(store) if each.kind != "feature table"]
    found = [f"the {each.kind} {hidden(each.path)} may name them; delete it, or make it again" for each in files]
    found += [f"the feature table {hidden(path)} {why}" for path, why in erasure.unreachable.items()]
    for schema in erasure.newest.folder.catalogs:
        if not catalog.exists(store.spark, schema):
            found.append(f"this session has no schema {schema}, which the folder wrote to; forget again where it is")
    copies = [each for each in erasure.tables.values() if isinstance(each, catalog.Copy) and each.schema]
    if statements := list(filter(None, map(catalog.purge_statement, copies))):
        found.append(f"earlier versions of the catalog's tables keep their rows until you run: {'; '.join(statements)}")
    return found


def _forget(request: ErasureRequest, store: Store) -> Run:
    head, previous = store.newest()
    settings = settings_for(previous, request.settings)
    with attempt(store, settings, head, None, previous.size, forgets=True) as job:
        with job.work.timed("forgetting"):
            nobody = job.suppressed.nobody(job.identity)
            erasure = FolderErasure(previous, job.identity, nobody, request.ids, request.exact)
            erasure.refuse_if_in_doubt()
            _check_all_are_searched(job, erasure)
            job.people = job.erased_people = erasure.people
            # Their number may not stay in the settings. Keeping them forgotten leaves their calls out just the same.
            withheld = hiding.withheld_without(settings.records.withheld, job.people, job.identity)
            job.settings = replace(settings, records=replace(settings.records, withheld=withheld))
            if request.keep_forgotten or job.settings != settings:
                job.suppressed = job.suppressed.adding(job.people, job.identity)
            elif not (erasure.found or erasure.unsearchable):
                raise _NotStored(
                    "no stored table has that id, so only unfinished runs were deleted; "
                    "write it as `centrality show` does"
                )
            _tell(job, erasure, request)
            redacted = _with_copies(job, erasure)
        command = Command(command="forget", input=previous.info.input, inputs=[], erased=erasure.figures)
        records = partial(records_of, job, redacted)
        return run_stages(job, command, records, user_tables.stored_in(redacted), earlier=redacted)


def _check_all_are_searched(job: Job, erasure: FolderErasure) -> None:
    if erasure.unsearchable and "unsearchable_runs" not in job.settings.store.lift:
        raise InputError(
            f"{len(erasure.unsearchable):,} earlier runs were made with another key, and cannot be searched for these "
            "ids; nothing was changed. Make that key readable where it was, and name the people as the records do. "
            "Or, to delete those runs, add: --set store.lift=unsearchable_runs"
        )


def _tell(job: Job, erasure: FolderErasure, request: ErasureRequest) -> None:
    log.info(describe(erasure))
    given = erasure.figures["given"]
    if unknown := given - erasure.figures["found"]:
        job.work.warn(f"{unknown:,} of {given:,} ids to forget are in no call and no row")
    is_doubtful = any(each.doubtful for each in erasure.named)
    if any(each.key and (each.rules < 3 or (is_doubtful and not each.country)) for each in erasure.runs.values()):
        job.work.warn("these pseudonyms were made of ids as they were written; name every odd spelling that they had")
    elif request.keep_forgotten and is_doubtful:
        job.work.warn("without records.country, a number stays forgotten only with the prefixes that were named")
    for line in out_of_reach(erasure):
        job.work.warn(line)


def _with_copies(job: Job, erasure: FolderErasure) -> Run:
    """Writes the copies of the earlier runs, makes the job see them in the originals' place, and gives the newest."""
    store, previous = job.store, erasure.newest
    stamps = user_tables.unchanged_since(previous, job.settings) | job.folder.side_files
    written = Rewriter(erasure, job.draft).write()
    gone = {run.id for run in erasure.unsearchable}
    copies = {run: suffix for run, suffix in store.copies.items() if run not in gone} | written
    set_aside = tuple(each for each in job.folder.set_aside if each.run in written)
    job.folder = replace(job.folder, erased=job.step, copies=copies, set_aside=set_aside, side_files=stamps)
    store.use_copies(copies, job.step)
    job.previous = job.comparable = Run(store, previous.id)
    return job.previous
