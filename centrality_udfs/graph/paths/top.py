"""Extra searches that settle the top of each path measure."""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from centrality_udfs.engines.interface import Searcher
from centrality_udfs.engines.kernels import bisection_scaling, ratio_estimator
from centrality_udfs.engines.kernels.mirror_estimator import Estimate, divide
from centrality_udfs.engines.pivots import PivotPlan
from centrality_udfs.graph.paths import contenders
from centrality_udfs.graph.paths.contenders import Needs, Ranking
from centrality_udfs.runtime.progress import log
from centrality_udfs.runtime.rows import Columns, Rows

# Where very many are level, as in a ring, no number of searches would settle the order; so they are limited.
_ROUNDS = 8
_LATER_DRAWS = 1 << 20  # apart from those of the first estimates
_POOL = 20  # for each place of the top, so many rows of each measure come to the driver
# For each measure: so many searches for each place of the top, or on a small graph as many as read so many arcs.
_SEARCHES_PER_PLACE, _ARCS_TO_READ = 3, 1_000_000_000
_ARCS_FOR_A_NODE = 10  # a search of a thinner graph, such as a chain or a grid, is no quicker
_CANDIDATES_PER_PLACE, _FEWEST_CANDIDATES = 4, 200
_BETWEENNESS = ["dependency", "dependency_se"]
_AIM = 0.03  # for the usual relative error of the top brokers, if there are arcs left to read
_FOR_MEDIANS = 20_000  # nodes of a component, or fewer, since one task holds them


class _Sample(NamedTuple):
    """Fresh pivots. `found` has, by side, a row of `bisection_scaling.credits` for each."""

    pivots: np.ndarray
    candidates: np.ndarray
    ids: np.ndarray
    found: dict[str, np.ndarray]


class Top:
    """Searches from the leaders of each measure themselves, until it is clear who the top `count` are.

    It keeps what those searches have found, so that a later and larger sample adds to it. Its pandas rows are indexed
    by their nodes' places in the searcher's graph. Further pivots for betweenness `may_read` so many arcs in all.
    `unsettled` names the measures that the last call of `settle` left open.
    """

    def __init__(self, searcher: Searcher, needs: Needs, count: int, may_read: int) -> None:
        self.may_read = min(may_read, _ARCS_TO_READ)
        self.searcher, self.needs, self.count = searcher, needs, count
        self.directed = searcher.network.directed
        self.arcs = max(int(searcher.arcs.sum()), _ARCS_FOR_A_NODE * int(searcher.sizes.sum()), 1)
        self.searched: dict[str, dict[int, np.ndarray]] = defaultdict(dict)
        self.samples: list[_Sample] = []
        self.has_ends = False
        self.depth = _POOL * max(count, _FEWEST_CANDIDATES // _CANDIDATES_PER_PLACE)
        self.unsettled: list[str] = []

    def fresh_pivots(self, pivots: int) -> int:
        """How many it takes beside so many of the sample's."""
        return min(pivots, max(_ARCS_TO_READ // self.arcs, math.ceil(pivots / 2)))

    def settle(self, estimates: Rows) -> Rows:
        """`estimates`, with first_hop and passed_over, after the searches."""
        if not self.has_ends:
            self.searcher.keep_ends(_ends(estimates))
            self.has_ends = True
        before = self._pool(estimates)
        rows = self._updated(before)
        sample = self._new_sample(before) if self.needs.betweenness else None
        for done in range(_ROUNDS):
            sources = self._next_sources(before, rows, done)
            if not sources and sample is None:
                break
            log.info("  settling the top: searches from %d people", len(set().union(*sources.values())))
            self._search(sources, sample)
            rows = self._updated(before)
            sample = self._larger_sample(rows)
        self.unsettled = self._unsettled(before, rows)
        return _overlaid(estimates, before, rows)

    def _rankings(self, before: pd.DataFrame, rows: pd.DataFrame) -> list[tuple[Ranking, Ranking]]:
        """Each as it is now, and as it was at first."""
        now, at_first = (contenders.rankings(each, self.needs, self.directed) for each in (rows, before))
        return list(zip(now, at_first, strict=True))

    def _unsettled(self, before: pd.DataFrame, rows: pd.DataFrame) -> list[str]:
        """Betweenness is never among them, since it stays an estimate anyway."""
        estimated, names = set(rows.index[~rows["exact"]]), set()
        for ranking, at_first in self._rankings(before, rows):
            unsearched = estimated - self._done(ranking)
            beyond_the_pool = ranking.outdone_by(at_first.upper, self.count, unsearched) >= self.depth
            if beyond_the_pool or unsearched.intersection(ranking.top(self.count)):
                names.add(ranking.name)
        return sorted(names - {"betweenness"})

    def _pool(self, estimates: Rows) -> pd.DataFrame:
        keep = partial(contenders.pool, self.needs, self.directed, self.depth)
        rows = estimates.map(keep, estimates.schema).by_key((), keep, estimates.schema).table().to_pandas()
        return rows.set_axis(rows["place"].to_numpy())

    def _larger_sample(self, rows: pd.DataFrame) -> _Sample | None:
        """On a small graph, as many more fresh pivots as it takes to reach _AIM."""
        if not (self.samples and self.may_read):
            return None
        tops = [(each, each.top(self.count)) for each in contenders.brokers(rows, self.directed)]
        error = max((each.error / each.value)[top].fillna(0).mean() if len(top) else 0 for each, top in tops)
        taken = sum(np.unique(self.searcher.component_of(s.pivots), return_counts=True)[1].max() for s in self.samples)
        left = self.may_read // (self.arcs * len(contenders.sides(self.directed))) - taken
        if error <= _AIM or left < taken / 2:
            return None
        more = int(min(left, taken * max(0.5, 1.3 * (error / _AIM) ** 2 - 1)))
        self.searcher.draw(PivotPlan(0, self.searcher.seed, _LATER_DRAWS + len(self.samples), more))
        return self._new_sample(rows)

    def _new_sample(self, rows: pd.DataFrame) -> _Sample | None:
        most = max(_CANDIDATES_PER_PLACE * self.count, _FEWEST_CANDIDATES)
        tops = [ranking.top(most) for ranking in contenders.brokers(rows, self.directed)]
        candidates = np.intersect1d(np.concatenate(tops), rows.index[rows["dependency_se"] != 0])
        if not len(candidates):
            return None
        pivots = self.searcher.even_pivots(np.unique(self.searcher.component_of(candidates)))
        return _Sample(pivots, candidates, rows.loc[candidates, "id"].to_numpy(), {})

    def _next_sources(self, before: pd.DataFrame, rows: pd.DataFrame, rounds_done: int) -> dict[str, set[int]]:
        """In the end one of the top by any measure needs every kind of search. At first, while the order still changes
        much, only its own kind is spent on it."""
        rankings = self._rankings(before, rows)
        every_kind = {kind for ranking, _ in rankings for kind in ranking.searches}
        estimated = set(rows.index[~rows["exact"]])
        sources: dict[str, set[int]] = defaultdict(set)
        most = max(_SEARCHES_PER_PLACE * self.count, _ARCS_TO_READ // self.arcs)
        for ranking, at_first in rankings:
            top, unsearched = ranking.top(self.count), estimated - self._done(ranking)
            overrated = rounds_done > 1 and bool(unsearched.intersection(top))
            if overrated and ranking.outdone_by(at_first.value, self.count, unsearched) >= self.depth:
                continue  # whoever is searched makes way for another, down to those who are not in the pool
            lowest = most if rounds_done else most * 2 // 3
            if overrated:
                lowest = max(most, _SEARCHES_PER_PLACE * self.count * rounds_done)
            if ranking.outdone_by(at_first.upper, self.count, set()) >= self.depth:
                lowest = 0  # the whole pool is level with the top, so searching a part of it would settle nothing
            runners_up = set(ranking.runners_up(self.count, at_first, lowest)) - self._done(ranking)
            for kind in every_kind:
                if kind in ranking.searches or rounds_done > 0:
                    sources[kind].update(top)
                if kind in ranking.searches or rounds_done > 1:
                    sources[kind].update(runners_up)
        new = {kind: (nodes & estimated) - set(self.searched[kind]) for kind, nodes in sources.items()}
        return {kind: nodes for kind, nodes in new.items() if nodes}

    def _done(self, ranking: Ranking) -> set[int]:
        return set.intersection(*(set(self.searched[kind]) for kind in ranking.searches))

    def _search(self, sources: dict[str, set[int]], sample: _Sample | None) -> None:
        arrays = {kind: np.array(sorted(nodes)) for kind, nodes in sources.items()}
        if sample is not None:
            arrays |= {f"{side}credits": sample.pivots for side in contenders.sides(self.directed)}
            random = np.random.default_rng([self.searcher.seed, len(self.samples)])
            component = self.searcher.component_of(sample.pivots)
            seeds = random.integers(2**32, size=len(component))[
                np.arange(len(component)) - np.searchsorted(component, component)
            ]
            arrays |= {"candidates": sample.candidates, "candidate_ids": sample.ids, "seeds": seeds}
            self.samples.append(sample)
        for kind, found in self.searcher.settled(arrays).items():
            if sample is not None and kind.endswith("credits"):
                sample.found[kind.removesuffix("credits")] = found
            else:
                self.searched[kind].update(zip(arrays[kind].tolist(), found, strict=True))

    def _updated(self, estimates: pd.DataFrame) -> pd.DataFrame:
        rows = estimates.copy()
        for kind, searched in self.searched.items():
            nodes = [node for node in searched if node in rows.index]
            if not nodes:
                continue
            found = np.array([searched[node][:4] for node in nodes])
            side = "in_" if kind.startswith("in_") else ""
            if kind == "hops":
                rows.loc[nodes, ["ewc", "ewc_2", "ewc_3"]], rows.loc[nodes, "ewc_se"] = found[:, 1:], 0.0
            else:
                rows.loc[nodes, [side + name for name in ("reach", "distance", "harmonic")]] = found[:, :3]
                rows.loc[nodes, [f"{side}closeness_se", f"{side}harmonic_se"]] = 0.0
        if self.samples:
            candidates = np.intersect1d(np.concatenate([sample.candidates for sample in self.samples]), rows.index)
            for _, nodes in pd.Series(candidates).groupby(self.searcher.component_of(candidates)):
                fresh = ratio_estimator.sum_of_sides(
                    [self._brokers(nodes.to_numpy(), s) for s in contenders.sides(self.directed)]
                )
                first = Estimate(*rows.loc[nodes, _BETWEENNESS].to_numpy().T)
                rows.loc[nodes, _BETWEENNESS] = np.transpose(
                    ratio_estimator.inverse_variance_mean(ratio_estimator.without_selection_bias(first, fresh), fresh)
                )
        return rows

    def _brokers(self, candidates: np.ndarray, side: str) -> ratio_estimator.Side:
        """For candidates of one component, from the fresh pivots alone."""
        component, parts = self.searcher.component_of(candidates[0]), []
        for sample in self.samples:
            found = sample.found[side][self.searcher.component_of(sample.pivots) == component]
            column = pd.Index(sample.candidates).get_indexer(candidates)
            credit, bins = (half[:, column] for half in np.hsplit(found, 2))
            parts.append((credit, bins.astype(np.int64), np.broadcast_to(column >= 0, credit.shape)))
        credit, bins, looked = (np.concatenate(each) for each in zip(*parts, strict=True))
        profiles, unknown = self.searched[f"{side}profiles"], np.zeros(3 + bisection_scaling.BINS)
        counts = np.array([profiles.get(node, unknown)[3:] for node in candidates])
        return ratio_estimator.estimate(credit, bins, looked, counts, self.searcher.sizes[component])


def _ends(estimates: Rows) -> Rows:
    """The usual distance in each node's component, and how much more remote the node is than most there."""
    offsets = {f"{side}offset": side for side in ("", "in_") if f"{side}distance" in estimates.columns}

    def own_figures(node: Columns) -> dict[str, np.ndarray]:
        means = {name: divide(node[f"{side}distance"], node[f"{side}reach"], np.nan) for name, side in offsets.items()}
        return means | {"usual_distance": divide(node["reach"], node["harmonic"], np.nan)}

    sampled = estimates.filter(lambda node: ~node["exact"]).assign(own_figures)
    some = sampled.filter(lambda node: node["id"] % (1 + node["component_size"] // _FOR_MEDIANS) == 0)
    medians = some.select("component", "usual_distance", *offsets).table().to_pandas().groupby("component").median()

    def against_the_medians(node: Columns) -> dict[str, np.ndarray]:
        usual = medians.reindex(node["component"])
        found = {name: np.nan_to_num(node[name] - usual[name].to_numpy()) for name in offsets}
        return found | {"usual_distance": usual["usual_distance"].fillna(1.0).to_numpy()}

    return sampled.assign(against_the_medians).select("place", "usual_distance", *offsets)


def _overlaid(estimates: Rows, before: pd.DataFrame, after: pd.DataFrame) -> Rows:
    """The estimates with the values that the searches have changed."""
    changed = (before != after) & after.notna()
    new = after.loc[changed.any(axis=1), changed.any()]

    def settled(node: Columns) -> dict[str, np.ndarray]:
        own = new.reindex(node["place"])
        return {name: np.where(own[name].isna(), node[name], own[name]) for name in new.columns}

    return estimates.assign(settled)
