"""The one place that chooses a runner and an engine, and refuses settings that the graph or session cannot meet."""

from pyspark.sql import DataFrame, SparkSession

from centrality_udfs.engines.blocks.engine import BlockEngine
from centrality_udfs.engines.budget import Budget
from centrality_udfs.engines.executors import OnSpark
from centrality_udfs.engines.interface import Engine
from centrality_udfs.engines.network import Network
from centrality_udfs.engines.pregel.rounds import require_pregel
from centrality_udfs.engines.replicated.engine import ReplicatedEngine
from centrality_udfs.engines.resident import OnOneExecutor
from centrality_udfs.engines.runner import InProcess, Runner
from centrality_udfs.errors import InputError
from centrality_udfs.runtime.spark.resources import machine_cores
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

IN_PROCESS_ROWS = 40_000
_FEW_SLOTS, _FEW_ROWS = 16, 10_000_000


def runner_for(work: Workspace, arcs: DataFrame, settings: Settings, rows: int | None = None) -> Runner:
    """`rows` is the number of `arcs`, if it is known.

    A graph of few arcs is scored on the driver, in less time than Spark takes to plan its jobs. The tables of a larger
    one stay on one executor if they fit, since spreading them takes about eight times the work.
    """
    graph, backend = settings.graph, work.backend
    rows = arcs.count() if rows is None else rows
    if rows <= IN_PROCESS_ROWS and not asks_for_spark(settings):
        return InProcess(work, machine_cores(), backend.memory())
    is_replicated = (
        settings.paths.engine in ("auto", "replicated") and settings.communities.method != "label_propagation"
    )
    is_quicker = backend.keeps_files and (backend.slots <= _FEW_SLOTS or rows <= _FEW_ROWS)
    if not (is_replicated and is_quicker):
        return OnSpark(work)
    # An edge has one row or two. A graph that may be beyond the budget is never sent to one executor.
    return OnOneExecutor(work).suited_to(Budget.of(backend.memory(), graph, 0, rows), 0, rows // 2)


def asks_for_spark(settings: Settings) -> bool:
    has_budget = settings.graph.memory_mb > 0 or settings.graph.host_mb > 0
    return settings.paths.engine != "auto" or has_budget or settings.communities.method == "label_propagation"


def engine_for(network: Network, settings: Settings) -> Engine:
    if network.budget.warning:
        network.runner.work.warn(network.budget.warning)
    if not network.fits_one_task:
        _refuse_what_needs_one_task(settings, network.budget.why)
    if network.fits_one_task and settings.paths.engine != "blocks":
        return ReplicatedEngine(network)
    return BlockEngine(network, settings)


def described(engine: Engine, settings: Settings) -> dict[str, str]:
    """The `name` of the engine that searches the paths, and `why` it does."""
    if settings.paths.engine == "auto":
        return {"name": engine.name, "why": engine.network.budget.why}
    return {"name": settings.paths.engine, "why": "set by paths.engine"}


def check_session(spark: SparkSession, settings: Settings) -> None:
    """Stops now if the settings ask for Pregel where it cannot run."""
    if settings.paths.engine == "pregel":
        require_pregel(spark, settings.spark.jars, "paths.engine is pregel", "set paths.engine=auto")


def _refuse_what_needs_one_task(settings: Settings, why: str) -> None:
    needing = {
        "paths.engine=replicated": settings.paths.engine == "replicated",
        "pcc.scope=graph": settings.pcc.scope == "graph" and (settings.wants("pcc") or settings.pcc.curve),
        "communities.method=girvan_newman": settings.communities.method == "girvan_newman",
    }
    for setting, chosen in needing.items():
        if chosen:
            raise InputError(f"{setting} needs the whole graph in one task, but {why}; change one of the two")
