"""`forget`: writes everything that is kept anew without some people, scores again, and deletes the rest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pyarrow as pa
from pyspark.sql import SparkSession

from centrality_udfs.errors import InputError
from centrality_udfs.journal import erasing, retention
from centrality_udfs.journal.forgotten import Forgotten
from centrality_udfs.journal.rewriting import Rewriter
from centrality_udfs.journal.stored import folder_of, has_key, settings_of
from centrality_udfs.pipeline import side_tables
from centrality_udfs.pipeline.job import Job, attempt, on_the_newest
from centrality_udfs.pipeline.records import RecordFacts, Records
from centrality_udfs.pipeline.side_tables import settings_for
from centrality_udfs.pipeline.stages import Change, run_stages
from centrality_udfs.records import numbers
from centrality_udfs.records.accounting import Tally
from centrality_udfs.records.identity import Identity
from centrality_udfs.settings import Settings
from centrality_udfs.spark.files import files_for
from centrality_udfs.store import catalog
from centrality_udfs.store.manifest import Command
from centrality_udfs.store.runs import Run, Store, stored_bytes


class _NotStored(InputError):
    pass


def forget(spark: SparkSession, ids: Sequence[str], out: str, given: Mapping[str, Any], lasting: bool) -> Run:
    """`ids` may be written as the records have them or as they are stored. `lasting` keeps them out of later runs."""
    store = Store(out, spark)
    if not ids or not all(isinstance(each, str) and each.strip() for each in ids):
        raise InputError("an id to forget is empty, or is not text; write each as the records do")
    scratch = {run.manifest["settings"]["spark.scratch"] for run in store.kept_runs()} | {given.get("spark.scratch")}
    try:
        run = on_the_newest(lambda: _forget(store, ids, given, lasting))
    except _NotStored:
        retention.prune(store, None, unfinished_hours=0)
        _delete_old_scratch(store, scratch)
        raise
    _delete_old_scratch(store, scratch)
    return run


def _forget(store: Store, ids: Sequence[str], given: Mapping[str, Any], lasting: bool) -> Run:
    head, previous = store.newest()
    settings = settings_for(previous, given)
    with attempt(store, settings, head, None, stored_bytes(previous)) as job:
        spelt = [_spellings(each, job.identity) for each in ids]
        with job.work.timed("forgetting"):
            people = _with_names(job, job.lists.nobody(job.identity).with_ids(set().union(*spelt)))
            job.settings = _without_withheld(settings, people, job.identity)
            if lasting or job.settings != settings:
                job.lists = job.lists.adding(people, job.identity)
            job.people, rewriter = people, Rewriter(job.work, store, people, job.now)
            found = rewriter.ids_in(previous)
            if not (found or lasting or job.settings != settings or _is_anywhere(job, rewriter)):
                raise _NotStored(
                    "no stored table has that id, so only unfinished runs were deleted; "
                    "write it as `centrality show` does"
                )
            known = set(_comparable(found))
            if unknown := sum(known.isdisjoint(_comparable(each)) for each in spelt):
                job.work.warn(f"{unknown:,} of {len(ids):,} ids to forget are in no call and no row of the newest run")
            if job.identity.key and not job.identity.country and any(len(each) > 3 for each in spelt):
                job.work.warn("under a key without records.country, name every odd spelling that the records have")
        side = {name: erasing.without_nodes(people, table) for name, table in side_tables.stored_in(previous).items()}
        stamps = side_tables.unchanged_since(previous, settings) | job.folder.side_files
        job.folder = replace(job.folder, erased=job.step, side_files=stamps)
        command = Command(command="forget", input=previous.manifest["input"], inputs=[])
        return run_stages(job, Change(command, lambda: _rewritten(job, rewriter, previous), side))


def _rewritten(job: Job, rewriter: Rewriter, previous: Run) -> Records:
    """Also the runs that are set aside, and the catalogs."""
    tables, state = rewriter.rewrite(previous, job.draft, job.settings, job.step)
    _rewrite_set_aside(job, rewriter)
    for schema in job.folder.catalogs:
        if not catalog.change(job.work, schema, lambda name, table: erasing.in_catalog(job.people, name, table)):
            job.work.warn(f"this session has no schema {schema}, which the folder wrote to; forget again where it is")
    return tables, RecordFacts(Tally(tables["records"]).counts(), state and replace(state, files=()))


def _spellings(person: str, identity: Identity) -> set[str]:
    written = {person} | numbers.spellings(person.strip(), identity.country)
    return written | {replace(identity, key=b"")(each) for each in written} | set(map(identity, written))


def _comparable(ids: set[str]) -> list[str]:
    return numbers.comparable(pa.chunked_array([list(ids)], pa.string())).to_pylist()


def _runs(job: Job) -> list[Run]:
    store = job.draft.store
    return [*store.kept_runs()[::-1], *(Run(store, each.run) for each in folder_of(job.previous).set_aside)]


def _with_names(job: Job, people: Forgotten) -> Forgotten:
    tables = [run.table("nodes") for run in _runs(job) if "nodes" in run.tables]
    tables += [t for schema in job.folder.catalogs for n, t in catalog.ours(job.work.spark, schema) if n == "scores"]
    return people.with_names(erasing.names_in(people, tables))


def _without_withheld(settings: Settings, people: Forgotten, identity: Identity) -> Settings:
    """Their number may not stay in the settings. Keeping them forgotten leaves their calls out just the same."""
    words = settings.records.withheld
    theirs = people.among(pa.chunked_array([identity.listed(words)], pa.string()))
    rest = tuple(
        word
        for word, is_theirs in zip(words, theirs, strict=True)
        if not is_theirs or word in Settings().records.withheld
    )
    return replace(settings, records=replace(settings.records, withheld=rest))


def _is_anywhere(job: Job, rewriter: Rewriter) -> bool:
    tables = (each for schema in job.folder.catalogs for each in catalog.ours(job.work.spark, schema))
    return any(map(rewriter.mentions, _runs(job))) or any(erasing.in_catalog(job.people, *each) for each in tables)


def _rewrite_set_aside(job: Job, rewriter: Rewriter) -> None:
    kept = []
    for each in job.folder.set_aside:
        run = Run(job.draft.store, each.run)
        own = settings_of(run)
        same_ids = has_key(run, job.settings) and own.records.country.upper() == job.identity.country
        own = _without_withheld(own, job.people, job.identity)
        if same_ids and (copy := rewriter.copy(run, own, job.identity)):
            kept.append(each._replace(run=copy))
        else:
            job.work.warn(f"the run {each.name} that was set aside is deleted: it has other ids, or nobody else")
    job.folder = replace(job.folder, set_aside=tuple(kept))


def _delete_old_scratch(store: Store, roots: set) -> None:
    """Format version 1 did not note whose a scratch folder is. Those of later ones have longer names."""
    for root in filter(None, roots):
        files = files_for(root, store.spark)
        for entry in files.children(root):
            if re.fullmatch(r"centrality-[0-9a-f]{12}", entry.name):
                files.delete(entry.path)
