"""Chooses the people who together reach the most, with the bounds of Tang et al.'s OPIM. See docs/campaigns.md."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from centrality_udfs.engines.choice import engine_for
from centrality_udfs.engines.interface import Cascade, Sampler, Sets
from centrality_udfs.engines.kernels.cascades import greedy_cover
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

_GREEDY = 1 - 1 / math.e
_LEAST_GROWTH, _GROWTH, _MOST_ROUNDS, _RISK = 1.5, 8, 20, 0.01
# A sample is large enough once a second one confirms the picks' reach to 1%, and their standard error is 0.5%.
_OVERFIT, _ENOUGH_COVERED = 0.01, 40_000
_FEWEST_MEMBERS, _MOST_MEMBERS = 4_000_000, 200_000_000


class Choice(NamedTuple):
    """The picks cover `promised` reverse reachable sets of the sample that chose them, which has `rate` per node.

    `added` has, for each pick, the number of sets that it is the first to cover in a second sample of that size.
    """

    picks: np.ndarray
    added: np.ndarray
    promised: int
    rate: float

    @property
    def wanted_growth(self) -> float:
        """The factor by which the sample should grow; 0 if it is large enough."""
        found = int(self.added.sum())
        if found < (1 - _OVERFIT) * self.promised or not found:
            return _GROWTH
        return 0 if found >= _ENOUGH_COVERED else min(_GROWTH, max(_LEAST_GROWTH, 1.1 * _ENOUGH_COVERED / found))

    @property
    def guarantee(self) -> float:
        """The share of the best possible reach that the picks have at least, but for a chance of _RISK."""
        log_risk = math.log(2 * _MOST_ROUNDS / _RISK)
        least = (math.sqrt(self.added.sum() + 2 * log_risk / 9) - math.sqrt(log_risk / 2)) ** 2 - log_risk / 18
        best = (math.sqrt(self.promised / _GREEDY + log_risk / 2) + math.sqrt(log_risk / 2)) ** 2
        return max(least, 0) / best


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
        choose = partial(_choose, count, settings.pick.seed, network.budget.graph, engine.largest)
        choice = engine.with_cascades(cascade, allowed, choose)
    _log_guarantee(work, network, choice)
    columns = {
        "rank": np.arange(1, count + 1),
        "id": choice.picks,
        "added_reach": choice.added / choice.rate,
        "added_reach_se": np.sqrt(choice.added) / choice.rate,
        "reach": choice.added.cumsum() / choice.rate,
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


def _choose(
    count: int, seed: int, budget: int, largest_component: int, sampler: Sampler, allowed_ids: np.ndarray
) -> Choice:
    """Picks greedily on ever larger samples, until one is large enough or fills the `budget` of bytes."""
    allowed = np.isin(sampler.ids, allowed_ids)
    room = min(max(budget // sampler.bytes_per_member, _FEWEST_MEMBERS), _MOST_MEMBERS)
    rate = min(max(room // largest_component, 64), 50_000) / len(allowed)  # any set may hold a whole component
    for turn in range(_MOST_ROUNDS):
        first_seed, second_seed = np.random.default_rng([seed, turn]).integers(2**31, size=2).tolist()
        sets = _joined(list(sampler.draw(rate, first_seed)))
        picks, promised = greedy_cover(*sets, allowed, count)
        most_growth = room / max(len(sets.members), 1)
        del sets
        choice = Choice(sampler.ids[picks], _first_to_cover(sampler, picks, rate, second_seed), promised, rate)
        growth = min(choice.wanted_growth, most_growth)
        if growth < _LEAST_GROWTH:
            break
        rate *= growth
    return choice


def _joined(parts: list[Sets]) -> Sets:
    sizes = np.concatenate([np.diff(part.first) for part in parts])
    return Sets(np.r_[0, sizes.cumsum()], np.concatenate([part.members for part in parts]))


def _first_to_cover(sampler: Sampler, picks: np.ndarray, rate: float, seed: int) -> np.ndarray:
    place, added = np.full(len(sampler.ids), len(picks), np.int32), np.zeros(len(picks) + 1, np.int64)
    place[picks] = np.arange(len(picks))
    for first, members in sampler.draw(rate, seed):
        if len(members):
            added += np.bincount(np.minimum.reduceat(place[members], first[:-1]), minlength=len(added))
    return added[:-1]


def _log_guarantee(work: Workspace, network: Network, choice: Choice) -> None:
    found = choice.added.sum()
    log.info(
        "the picks reach %s of %s people, themselves included; with %.0f%% confidence, that is "
        "at least %.0f%% of what the best possible picks would",
        f"{found / choice.rate:,.0f}",
        f"{network.size:,}",
        100 * (1 - _RISK),
        math.floor(100 * choice.guarantee),
    )
    if found < (1 - 5 * _OVERFIT) * choice.promised:
        work.warn(
            f"the sample that fits the memory budget is small for so many picks, and overrated them by "
            f"{1 - found / choice.promised:.0%}; raise {network.budget.setting}, or lower pick.steps"
        )
