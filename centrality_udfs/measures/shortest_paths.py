"""The score columns that come from path searches, with as many pivots as `paths.target_error` asks for."""

import math
from dataclasses import replace
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from centrality_udfs.frames import one_row, ratio
from centrality_udfs.kernels.adjacency import Adjacency
from centrality_udfs.measures import closeness as forms
from centrality_udfs.measures.betweenness import betweenness, betweenness_scaled
from centrality_udfs.measures.degree import degrees
from centrality_udfs.measures.ewc import ewc, ewc_by_distance
from centrality_udfs.network.model import Network
from centrality_udfs.paths.contenders import Needs
from centrality_udfs.paths.search import Search
from centrality_udfs.progress import log
from centrality_udfs.settings import Settings
from centrality_udfs.workspace import Workspace

_OUTWARD = ("closeness", "harmonic", "closeness_opsahl", "closeness_ora", "closeness_scaled")
_TOP = 100


def needs_of(settings: Settings) -> Needs:
    return Needs(
        settings.wants(*_OUTWARD),
        settings.wants("in_closeness"),
        settings.wants("betweenness", "betweenness_scaled"),
        settings.wants("ewc", "ewc_by_distance"),
    )


def path_scores(work: Workspace, network: Network, degree: DataFrame, settings: Settings) -> DataFrame:
    paths, columns = settings.paths, _columns(network, settings)
    search, pivots = Search(work, network, degree, settings, needs_of(settings)), paths.pivots
    while True:
        found = search.add(pivots - search.pivots)
        scores = work.cut(found.select("id", "exact", *(value.alias(name) for name, value in columns.items())))
        work.notes |= {"pivots": pivots, "leaders": paths.leaders if search.leaders else 0}
        if not paths.target_error or search.is_exact:
            return scores
        error = work.notes["top_error"] = _error_of_top(scores)
        if error <= paths.target_error:
            return scores
        if pivots >= paths.max_pivots:
            work.warn(
                f"with {pivots} pivots the top scores are precise to {error:.2%}, short of paths.target_error; "
                "raise paths.max_pivots"
            )
            return scores
        # The error falls with the root of the pivots.
        pivots = min(paths.max_pivots, math.ceil(pivots * max(1.25, 1.1 * (error / paths.target_error) ** 2)))
        log.info("  the top scores are precise to %.2f%%; going on to %d pivots", 100 * error, pivots)
        work.release(scores)
        if pivots >= network.largest:  # no more work than solving it exactly
            work.notes["top_error"] = 0.0
            search = Search(work, network, degree, replace(settings, paths=replace(paths, pivots=pivots)), search.needs)


def closeness_sna(work: Workspace, network: Network, degree: DataFrame, settings: Settings) -> DataFrame:
    """The R package sna takes weights for distances (Bohn and Walchhofer, equation 6)."""
    network = replace(network, settings=replace(network.settings, cost="weight"))
    found = Search(work, network, degree, settings, Needs(distances=True)).add(settings.paths.pivots)
    return found.select("id", forms.closeness(network, F.col("reach"), F.col("distance")).alias("closeness_sna"))


def closeness_newman(work: Workspace, network: Network, settings: Settings) -> DataFrame:
    """The sum of (1 / last weight) / hops, which is what Bohn and Walchhofer's figure 2 prints."""
    held = network.in_memory
    if held is not None:
        held = replace(held, with_loops=Adjacency(*held.with_loops[:2], 1 / held.with_loops.weight))
    inverted = replace(
        network,
        edges=network.edges.withColumn("weight", 1 / F.col("weight")),
        min_weight=1 / network.max_weight,
        max_weight=1 / network.min_weight,
        in_memory=held,
    )
    found = Search(work, inverted, degrees(inverted), settings, Needs(ewc=True)).add(settings.paths.pivots)
    return found.select("id", (F.col("first_hop") + F.col("ewc")).alias("closeness_newman"))


def _columns(network: Network, settings: Settings) -> dict[str, Column]:
    columns = _closeness_columns(network, settings, "", "", settings.wants("closeness"))
    if settings.wants("harmonic"):
        columns |= {name: forms.harmonic(network, F.col(name)) for name in ("harmonic", "harmonic_se")}
    if settings.wants("in_closeness"):
        columns |= _closeness_columns(network, settings, "in_", "in_" if network.directed else "", True)
    if settings.wants("ewc"):
        columns |= ewc(network)
    if settings.wants("ewc_by_distance"):
        columns |= ewc_by_distance(network)
    if needs_of(settings).betweenness:
        columns |= betweenness(network)
    if settings.wants("betweenness_scaled"):
        columns["betweenness_scaled"] = betweenness_scaled(network, columns["betweenness"])
    return columns


def _closeness_columns(network: Network, settings: Settings, prefix: str, side: str, plain: bool) -> dict[str, Column]:
    reach, distance = F.col(f"{side}reach"), F.col(f"{side}distance")
    value = forms.closeness(network, reach, distance)
    columns = {"closeness": value, "closeness_se": value * F.col(f"{side}closeness_relative_se")} if plain else {}
    others = {
        "closeness_opsahl": forms.closeness_opsahl(distance),
        "closeness_ora": forms.closeness_ora(network, reach, distance),
        "closeness_scaled": forms.closeness_scaled(network, reach, distance),
    }
    columns |= {name: form for name, form in others.items() if settings.wants(name)}
    return {prefix + name: column for name, column in columns.items()}


def _error_of_top(scores: DataFrame) -> float:
    """The mean relative standard error of the top 100, for the measure where that is worst."""

    def of(name: str) -> Any:
        top = scores.orderBy(F.desc(name), "id").limit(_TOP)
        unknown = F.col(f"{name}_se").isNull()
        return one_row(top.agg(F.avg(F.when(unknown, 1.0).otherwise(ratio(F.col(f"{name}_se"), F.col(name))))))[0]

    return max((of(name) for name in scores.columns if f"{name}_se" in scores.columns), default=0.0)
