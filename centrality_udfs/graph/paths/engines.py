"""Which engine does the searches, and whether the session can run it."""

from typing import NamedTuple

from pyspark.sql import SparkSession

from centrality_udfs.engines.network import Network
from centrality_udfs.engines.pregel.rounds import require_pregel
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings


class Engine(NamedTuple):
    """`memory` compares the graph with the budget."""

    name: str
    why: str
    memory: str


def choose_engine(network: Network, settings: Settings) -> Engine:
    memory = network.budget.why
    name = "pregel" if settings.paths.engine == "pregel" else "blocks" if network.blocks else "replicated"
    why = memory if settings.paths.engine == "auto" else "set by paths.engine"
    log.info("%s people, %s edges; engine %s: %s", f"{network.size:,}", f"{network.edge_count:,}", name, why)
    return Engine(name, why, memory)


def tell_exchange(work: Workspace) -> None:
    if steps := work.exchanged["supersteps"]:
        megabytes = (f"{work.exchanged[name] / 1e6:,.0f}" for name in ("messages", "state"))
        log.info("%s supersteps on blocks moved %s MB of messages and %s MB of state", f"{steps:,}", *megabytes)


def check_session(spark: SparkSession, settings: Settings) -> None:
    """Stop now if the settings ask for Pregel where it cannot run."""
    if settings.paths.engine == "pregel":
        require_pregel(spark, settings.spark.jars, "paths.engine is pregel", "set paths.engine=auto")
