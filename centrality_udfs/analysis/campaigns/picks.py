"""Chooses the people who together reach the most. See docs/campaigns.md."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.analysis.campaigns import selection
from centrality_udfs.engines.choice import engine_for
from centrality_udfs.engines.interface import Cascade
from centrality_udfs.engines.network import Network
from centrality_udfs.errors import InputError
from centrality_udfs.folder import queries
from centrality_udfs.folder.graph import StoredGraph
from centrality_udfs.folder.run import Run
from centrality_udfs.graph.network.lists import flagged
from centrality_udfs.ingest.lists.people import only_ids
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import Rows
from centrality_udfs.runtime.spark.frames import from_arrays
from centrality_udfs.runtime.spark.workspace import Workspace
from centrality_udfs.settings import Settings

_MOST_OVERRATED = 0.05


def pick(work: Workspace, run: Run, count: int, settings: Settings, excluded: DataFrame | None) -> DataFrame:
    """rank, node, community, added_reach, added_reach_se, reach and silent. `excluded` has `node`."""
    with work.timed("network"):
        network = _network(work, run, settings)
        engine = engine_for(network, Settings(graph=network.settings))
        allowed = _allowed(work, network, excluded)
        available = allowed.count()
    if not 0 < count <= available:
        raise InputError(f"{count:,} people were asked for, and {available:,} can be picked; ask for 1 up to those")
    with work.timed("picking"):
        per_weight = settings.pick.scale / (1.0 if "ties" in run.tables else max(network.max_weight, 1.0))
        services = network.nodes.select("id", "service").filter(lambda node: node["service"]).table()["id"].to_numpy()
        cascade = Cascade(per_weight, settings.pick.steps, services)
        choose = partial(selection.choose, count, settings.pick.seed, network.budget.graph, engine.largest)
        choice = engine.with_cascades(cascade, allowed, choose)
    _log_guarantee(work, network, choice)
    columns = {
        "rank": np.arange(1, count + 1),
        "id": choice.picks,
        "added_reach": choice.reach,
        "added_reach_se": choice.error,
        "reach": choice.reach.cumsum(),
    }
    named = work.frame(network.nodes).join(F.broadcast(from_arrays(work.spark, columns)), "id", "inner")
    return named.select("rank", "node", "community", "added_reach", "added_reach_se", "reach", "silent")


def _network(work: Workspace, run: Run, settings: Settings) -> Network:
    """The run's graph with tie strength as the weight. Its nodes have community and the flags."""
    moment = queries.silent_before(run)
    people = run.table("scores").select(
        "node",
        "community",
        (F.col("service") if queries.has_flags(run) else F.lit(False)).alias("service"),
        (F.col("subscriber") if queries.has_subscribers(run) else F.lit(True)).alias("subscriber"),
        (F.lit(None).cast("boolean") if moment is None else F.unix_micros("last_seen") <= moment).alias("silent"),
    )
    return StoredGraph(run, "strength").network(work, Settings(graph=replace(settings.graph, binary=False)), people)


def _allowed(work: Workspace, network: Network, excluded: DataFrame | None) -> Rows:
    nodes = network.nodes.select("id", "node", "subscriber", "service")
    if excluded is None:
        return nodes.filter(lambda node: node["subscriber"] & ~node["service"]).select("id")
    listed = work.rows(only_ids(excluded, "the list to leave out")).checkpoint()
    nodes = flagged(nodes, listed, "excluded").checkpoint()
    count = listed.count()
    unmatched = count - nodes.totals(excluded="sum")["excluded"]
    if unmatched:
        work.warn(f"{unmatched:,} of the {count:,} ids to leave out match nobody in the network")
    return nodes.filter(lambda node: node["subscriber"] & ~node["service"] & ~node["excluded"]).select("id")


def _log_guarantee(work: Workspace, network: Network, choice: selection.Choice) -> None:
    log.info(
        "the picks reach %s of %s people, themselves included; with %.0f%% confidence, that is "
        "at least %.0f%% of what the best possible picks would",
        f"{choice.reach.sum():,.0f}",
        f"{network.size:,}",
        100 * (1 - selection.RISK),
        math.floor(100 * choice.guarantee),
    )
    if choice.overrated > _MOST_OVERRATED:
        work.warn(
            f"the sample that fits the memory budget is small for so many picks, and overrated them by "
            f"{choice.overrated:.0%}; raise {network.budget.setting}, or lower pick.steps"
        )
