"""`run`: scores call records or an edge list alone, whatever the folder held before."""

from contextlib import suppress
from functools import partial

from pyspark.sql import SparkSession

from centrality_udfs.folder.history.fingerprints import Listing, reading_of
from centrality_udfs.folder.history.selection import Delivery
from centrality_udfs.folder.manifest import Command
from centrality_udfs.folder.run import Run
from centrality_udfs.folder.settings import check_key
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.reading import Inputs
from centrality_udfs.pipeline import user_tables
from centrality_udfs.pipeline.job import Job, Paused, attempt, resume_key
from centrality_udfs.pipeline.records import describe_inputs, first_calls, first_edges
from centrality_udfs.pipeline.stages import run_stages
from centrality_udfs.settings import Settings


def run(
    spark: SparkSession,
    listing: Listing,
    inputs: Inputs,
    out: str,
    settings: Settings,
    *,
    edges: bool = False,
    until: str | None = None,
) -> Run | None:
    """Scores `inputs` alone, with settings from `settings_for_run` and `with_id_rules`.

    With `until`, it stops after that stage and publishes nothing. A later run goes on from there.
    """
    store = Store(out, spark)
    if head := store.log.head():
        check_key(Run(store, head.run), settings)  # only `restore` goes on from a run that cannot be read
    key = resume_key("run", listing, user_tables.stamps(settings, spark), head, settings)
    with suppress(Paused), attempt(store, settings, head, key, inputs.size) as job:
        job.until = until
        _set_history_aside(job)
        given = user_tables.read(job)
        command = Command(command="run", input="edges" if edges else "calls", inputs=describe_inputs(job, inputs))
        if edges:
            return run_stages(job, command, partial(first_edges, job, inputs), given)
        delivery = Delivery(job.step, job.now, reading=reading_of(settings.records, job.identity))
        return run_stages(job, command, partial(first_calls, job, listing, inputs, delivery, updated=False), given)
    return None


def _set_history_aside(job: Job) -> None:
    if job.previous and job.previous.info.state and job.previous.state.updated:
        files = job.previous.state.counting
        count = len({file.delivery for file in files})
        records = sum(file.records for file in files)
        job.set_aside(
            f"this run starts afresh, without the folder's {count:,} deliveries and their {records:,} records"
        )
