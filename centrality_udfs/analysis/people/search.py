"""The cheapest chains between two people, from no more of the network than it takes to be sure of them."""

from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from centrality_udfs.analysis.people.ties import TiesAround, both_ways
from centrality_udfs.engines.network import Cost

_MOST_ROUNDS = 12  # each reads all ties, so a long thin network is better read whole
_FIRST_OPENED, _GROWTH = 256, 4


class Chain(NamedTuple):
    cost: float
    people: tuple[int, ...]


class ChainSearch:
    """It knows all the ties of the people whom it has `opened`, and keeps them from one chain to the next."""

    def __init__(self, ties: TiesAround, source: int, target: int, passed_by: np.ndarray) -> None:
        self._ties, self._source, self._target = ties, source, target
        self._passed_by = np.setdiff1d(passed_by, [source, target])
        # A complement is taken from the heaviest edge of all.
        self._open(None if ties.graph.settings.cost == "complement" else np.array([source, target]))

    def best(self, wanted: int) -> list[Chain]:
        """Yen's method: each further chain follows the last one for a while, and then leaves all that were found."""
        found: list[Chain] = []
        waiting = {self._cheapest((self._source,), [])}
        while len(found) < wanted and (waiting := waiting - {None}):
            found.append(last := min(filter(None, waiting)))
            waiting.remove(last)
            for root in (last.people[:size] for size in range(1, len(last.people)) if len(found) < wanted):
                taken = [each.people[len(root)] for each in found if each.people[: len(root)] == root]
                waiting.add(self._cheapest(root, taken))
        return found

    def along(self, people: tuple[int, ...]) -> pd.DataFrame:
        """The weight and the cost of each tie."""
        arcs = self._arcs[self._arcs["src"].isin(people) & self._arcs["dst"].isin(people)]
        return arcs.set_index(["src", "dst"]).loc[list(pairwise(people))]

    def _open(self, people: np.ndarray | None) -> None:
        graph, rows = self._ties.graph.settings, self._ties.touching(people)
        edges = self._ties.graph.edges(rows, loops=graph.self_loops)
        edges["cost"] = Cost(graph.cost, graph.alpha, edges["weight"].max())(edges["weight"])
        edges = edges[~(edges["src"].isin(self._passed_by) | edges["dst"].isin(self._passed_by))]
        self._arcs = (edges if graph.directed else both_ways(edges)).query("src != dst")
        ends = np.concatenate([[self._source, self._target], self._arcs["src"], self._arcs["dst"]])
        places, known = pd.factorize(ends)
        self._known, self._ends, self._opened = pd.Index(known), places[2:].reshape(2, -1), people

    def _cheapest(self, root: tuple[int, ...], taken: list[int]) -> Chain | None:
        """That begins with `root`, and goes on to nobody who is `taken`.

        A chain that is not known yet passes two people who are not open. So it costs at least the way out to the
        nearest of those, and the way in from the nearest.
        """
        for round_ in count():
            graph, (start, end) = self._graph(root, taken), self._known.get_indexer([root[-1], self._target])
            (out, before), back = (
                dijkstra(graph, indices=start, return_predecessors=True),
                dijkstra(graph.T, indices=end),
            )
            shut = np.flatnonzero(~self._known.isin(self._opened)) if self._opened is not None else np.zeros(0, int)
            if out[end] <= out[shut].min(initial=np.inf) + back[shut].min(initial=np.inf):
                break
            most = _FIRST_OPENED * _GROWTH**round_
            nearest = (
                shut[np.argsort(far[shut], kind="stable")[: min(most, np.sum(2 * far[shut] < out[end]))]]
                for far in (out, back)
            )
            more = [self._opened, *(self._known[places] for places in nearest)]
            self._open(np.concatenate(more) if round_ < _MOST_ROUNDS else None)
        if out[end] == np.inf:
            return None
        places = [end]
        while before[places[-1]] >= 0:
            places.append(before[places[-1]])
        people = (*root[:-1], *self._known[places[::-1]].tolist())
        return Chain(sum(self.along(people)["cost"]), people)

    def _graph(self, root: tuple[int, ...], taken: list[int]) -> csr_matrix:
        src, dst = self._arcs["src"], self._arcs["dst"]
        barred = src.isin([*root[:-1], self._target]) | dst.isin(root) | ((src == root[-1]) & dst.isin(taken))
        free = ~barred.to_numpy()
        return csr_matrix((self._arcs["cost"].to_numpy()[free], self._ends[:, free]), (len(self._known),) * 2)
