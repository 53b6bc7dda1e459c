"""How two people are linked: the table of `path`."""

from itertools import pairwise

import numpy as np
import pandas as pd

from centrality_udfs.analysis.people.finding import find_person, naming_columns
from centrality_udfs.analysis.people.search import Chain, ChainSearch
from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.errors import InputError
from centrality_udfs.folder.run import Run

MOST_CHAINS = 100
_OF_A_TIE = ("strength", "calls", "last_contact")
_STEPS = {"src": "int64", "dst": "int64", "step": "int64", "cost": float, "weight": float, "chain": "int64"}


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
