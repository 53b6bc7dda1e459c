"""How two people are linked: the cheapest chains between them, from no more of the network than it takes."""

from itertools import count, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from centrality_udfs.analysis.people.finding import find_person, naming_columns
from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.engines.network import Cost
from centrality_udfs.errors import InputError
from centrality_udfs.folder.run import Run

_MOST_ROUNDS = 12  # each round scans all ties, so a long thin network is better read whole
_FIRST_LOADED, _GROWTH = 256, 4
MOST_CHAINS = 100
_OF_A_TIE = ("strength", "calls", "last_contact")
_STEPS = {"src": "int64", "dst": "int64", "step": "int64", "cost": float, "weight": float, "chain": "int64"}


class Chain(NamedTuple):
    cost: float
    people: tuple[int, ...]


class ChainSearch:
    """Holds all ties of the people in `_loaded` (None: of everybody), and loads more as a search needs them."""

    def __init__(self, ties: TiesAround, source: int, target: int, avoided: np.ndarray) -> None:
        self._ties, self._source, self._target = ties, source, target
        self._avoided = np.setdiff1d(avoided, [source, target])
        # A complement is taken from the heaviest edge of all.
        self._load(None if ties.graph.settings.cost == "complement" else np.array([source, target]))

    def best(self, wanted: int) -> list[Chain]:
        """Yen's algorithm: each further chain shares a root with the last one, and then leaves all that were found."""
        found: list[Chain] = []
        waiting = {self._cheapest((self._source,), [])}
        while last := min(filter(None, waiting), default=None):
            found.append(last)
            if len(found) == wanted:
                break
            waiting.remove(last)
            for size in range(1, len(last.people)):
                root = last.people[:size]
                waiting.add(self._cheapest(root, [each.people[size] for each in found if each.people[:size] == root]))
        return found

    def along(self, people: tuple[int, ...]) -> pd.DataFrame:
        """The weight and the cost of each tie."""
        arcs = self._arcs[self._arcs["src"].isin(people) & self._arcs["dst"].isin(people)]
        return arcs.set_index(["src", "dst"]).loc[list(pairwise(people))]

    def _load(self, people: np.ndarray | None) -> None:
        graph, rows = self._ties.graph.settings, self._ties.touching(people)
        edges = self._ties.graph.edges(rows, loops=graph.self_loops)
        edges["cost"] = Cost(graph.cost, graph.alpha, edges["weight"].max())(edges["weight"])
        edges = edges[~(edges["src"].isin(self._avoided) | edges["dst"].isin(self._avoided))]
        self._arcs = (edges if graph.directed else both_ways(edges)).query("src != dst")
        ends = np.concatenate([[self._source, self._target], self._arcs["src"], self._arcs["dst"]])
        places, known = pd.factorize(ends)
        self._known, self._ends = pd.Index(known), places[2:].reshape(2, -1)
        self._loaded = people

    def _cheapest(self, root: tuple[int, ...], taken: list[int]) -> Chain | None:
        """The cheapest chain that begins with `root`, and whose next person is not one of the `taken`.

        A chain that is not known yet has a tie between two people who are not loaded. So it costs at least the way
        out to the nearest such person, plus the way back from the nearest one to the target.
        """
        for round_ in count():
            graph = self._graph(root, taken)
            start, end = self._known.get_indexer([root[-1], self._target])
            out, before = dijkstra(graph, indices=start, return_predecessors=True)
            if self._loaded is None:
                break
            back, frontier = dijkstra(graph.T, indices=end), np.flatnonzero(~self._known.isin(self._loaded))
            if out[end] <= out[frontier].min(initial=np.inf) + back[frontier].min(initial=np.inf):
                break
            more = [self._loaded]
            for distance in (out[frontier], back[frontier]):
                most = min(_FIRST_LOADED * _GROWTH**round_, np.sum(2 * distance < out[end]))
                more.append(self._known[frontier[np.argsort(distance, kind="stable")[:most]]])
            self._load(np.concatenate(more) if round_ < _MOST_ROUNDS else None)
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


class Connection:
    """`table` has the chains between two people, and no rows if there is none. `shared` are the contacts of both."""

    def __init__(self, run: Run, source: object, target: object, count: int) -> None:
        if not 1 <= count <= MOST_CHAINS:
            raise InputError(f"ask for 1 to {MOST_CHAINS} chains")
        first, last = find_person(run, source), find_person(run, target)
        if first.name == last.name:
            raise InputError("those are one person; name two")
        self._ties, self._services = TiesAround(run, *_OF_A_TIE, often=True), services_of(run)
        self._in_one_component = first["component"] == last["component"]
        ends, steps = hashes_of([str(first.name), str(last.name)]), []
        if self._in_one_component:
            search = ChainSearch(self._ties, ends[0], ends[1], self._services)
            steps = [_steps(search, chain).assign(chain=at) for at, chain in enumerate(search.best(count), 1)]
        rows = pd.concat(steps, ignore_index=True) if steps else pd.DataFrame(columns=list(_STEPS)).astype(_STEPS)
        self.table, self.shared = self._described(run, rows, ends)

    @property
    def why_none(self) -> str:
        if not self._in_one_component:
            return "No chain links the two: they are in separate parts of the network."
        rules = ["follows the direction of the ties"] if self._ties.graph.settings.directed else []
        if len(self._services):
            rules.append("passes the service numbers by")
        return f"No chain that {' and '.join(rules)} leads from the first to the second."

    def _described(self, run: Run, rows: pd.DataFrame, ends: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
        members, (source, target) = np.union1d(rows["dst"], ends), ends
        stored = self._ties.touching(members)
        edges = both_ways(self._ties.graph.edges(stored, undirected=True))
        edges = edges[edges["src"].isin(members) & ~edges["dst"].isin(self._services)]
        contacts = {each: set[int]() for each in members} | edges.groupby("src")["dst"].agg(set).to_dict()
        people = scores_by_hash(run, np.array([*members, *contacts[source]]), "community", *naming_columns(run))
        shared = {each: sorted(people["node"][list(contacts[each] & contacts[source])]) for each in members}
        shared[source] = []
        if "calls" in self._ties.columns:
            rows = rows.merge(stored.to_pandas().filter(["src", "dst", *_OF_A_TIE]), "left")
        pairs = zip(rows["src"], rows["dst"], strict=True)
        rows["shared"] = pd.array([None if a == b else len(contacts[a] & contacts[b]) for a, b in pairs], "Int64")
        rows["shared_with_first"] = rows["dst"].map(shared)
        table = rows[["chain", "step", "dst"]].join(people, "dst").drop(columns="dst")
        return table.join(rows.drop(columns=["chain", "step", "src", "dst"])), shared[target]


def _steps(search: ChainSearch, chain: Chain) -> pd.DataFrame:
    """A row for each person and the tie that leads to them. The first person is both src and dst of their row."""
    ties = search.along(chain.people)
    rows = pd.DataFrame(pairwise((chain.people[0], *chain.people)), columns=["src", "dst"])
    return rows.assign(step=rows.index, cost=[0, *ties["cost"].cumsum()], weight=[np.nan, *ties["weight"]])
