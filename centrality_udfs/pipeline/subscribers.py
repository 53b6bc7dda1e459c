"""Whose feed it is: without a list from the user, the subscribers are the parties that the records serve."""

from pyspark.sql import DataFrame

from centrality_udfs.folder.state import State
from centrality_udfs.ingest.served import Served
from centrality_udfs.pipeline.job import Job, Tables
from centrality_udfs.pipeline.records import fold_of
from centrality_udfs.runtime.progress import log


def from_the_feed(job: Job, tables: Tables, state: State, is_update: bool) -> Tables:
    """The table `subscribers`, if the records name many served parties."""
    if job.settings.graph.subscribers or not state.two_sided:
        return {}
    with job.work.releasing():
        parties = _served_parties(job, tables, state, is_update)
        if parties is None:
            return {}
        stored = job.draft.write("subscribers", parties)
    log.info("the records' served parties are taken for the subscribers; graph.subscribers changes that")
    return {"subscribers": stored}


def _served_parties(job: Job, tables: Tables, state: State, is_update: bool) -> DataFrame | None:
    """An update that only adds records reads only those."""
    fold, previous = fold_of(job, tables, state), job.previous
    only_adds = is_update and not any(file.withdrawn == state.step for file in fold.state.files)
    if only_adds and previous and "subscribers" in previous.tables and not previous.settings.graph.subscribers:
        new = Served.of(job.work, tables["records"]).parties
        return previous.table("subscribers").union(new.select("node")).distinct()
    is_first = all(file.added == state.step for file in fold.state.files)
    served = Served.of(job.work, tables["records"] if is_first else fold.calls(state.kept_days))
    return served.parties.select("node") if served.are_many else None
