"""Who leads by each path measure, and who is close enough behind that an error could hide them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

_ERRORS_BEHIND = 2.0
_DEPTH = 1.5


class Needs(NamedTuple):
    distances: bool = False
    inward_distances: bool = False
    betweenness: bool = False
    ewc: bool = False


class Ranking(NamedTuple):
    """A measure up to a constant factor, and the kinds of search from a node (see `top_searches`) that settle it."""

    name: str
    value: pd.Series
    error: pd.Series
    searches: tuple[str, ...]

    @property
    def upper(self) -> pd.Series:
        return self.value + _ERRORS_BEHIND * self.error.fillna(0)

    def top(self, count: int) -> pd.Index:
        return self.value[self.value > 0].nlargest(count).index

    def runners_up(self, count: int, at_first: "Ranking", lowest: int) -> pd.Index:
        """Those who could be among the first `count`, down to the `lowest` place that they had `at_first`.

        Errors can be understated. So whoever stood not much lower than one of the present top counts too.
        """
        upper, place = self.upper, at_first.value.rank(ascending=False, method="first")
        deepest = place[self.top(count)].max()
        close = (upper > self.value.nlargest(count).min()) | (place <= count + _DEPTH * (deepest - count))
        return place.index[close & (upper > self.value) & (place <= lowest)]

    def outdone_by(self, values: pd.Series, count: int, unsearched: set[int]) -> int:
        """How many of `values` lie above the `count`th of those who are exact or searched."""
        return int((values > self.value[~self.value.index.isin(unsearched)].nlargest(count).min()).sum())


def sides(directed: bool) -> tuple[str, ...]:
    """The prefixes of the columns and searches that make up betweenness."""
    return ("", "in_") if directed else ("",)


def rankings(rows: pd.DataFrame, needs: Needs, directed: bool) -> Iterator[Ranking]:
    """Of every measure that is needed."""
    for among in _with_and_without_passed_over(rows):
        for name, wanted in (("closeness", needs.distances), ("in_closeness", needs.inward_distances)):
            if wanted:
                side = "in_" if directed and name == "in_closeness" else ""
                closeness = (among[f"{side}reach"] ** 2 / among[f"{side}distance"]).fillna(0)
                yield Ranking(name, closeness, among[f"{side}closeness_se"], (f"{side}profiles",))
        if needs.distances:
            yield Ranking("harmonic", among["harmonic"], among["harmonic_se"], ("profiles",))
        if needs.ewc:
            yield Ranking("ewc", among["first_hop"] + among["ewc"], among["ewc_se"], ("hops",))
    if needs.betweenness:
        yield from brokers(rows, directed)


def brokers(rows: pd.DataFrame, directed: bool) -> Iterator[Ranking]:
    """The rankings by betweenness."""
    for among in _with_and_without_passed_over(rows):
        searches = tuple(f"{side}profiles" for side in sides(directed))
        yield Ranking("betweenness", among["dependency"], among["dependency_se"], searches)


def pool(needs: Needs, directed: bool, depth: int, estimates: pa.Table) -> pa.Table:
    """The rows that could matter, which are the first `depth` of each measure, in the order of their ids."""
    rows = estimates.to_pandas()
    orders = (order for each in rankings(rows, needs, directed) for order in (each.value, each.upper))
    places = np.unique(np.concatenate([_first(order, rows["id"], depth) for order in orders]))
    return estimates.take(places).sort_by("id")


def _first(values: pd.Series, ids: pd.Series, count: int) -> np.ndarray:
    """The labels of the largest values. Among equal ones, the smallest ids."""
    if len(values) > count:
        values = values[values >= -np.partition(-values.fillna(-np.inf).to_numpy(), count - 1)[count - 1]]
    return values.index.to_numpy()[np.lexsort((ids[values.index], -values))[:count]]


def _with_and_without_passed_over(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Some lists have everybody, and some pass over flagged numbers and those who are no subscribers."""
    return [rows, rows[~rows["passed_over"]]] if rows["passed_over"].any() else [rows]
