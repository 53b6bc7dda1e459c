"""How two people are linked: the table of `path`."""

from itertools import pairwise

import numpy as np
import pandas as pd

from centrality_udfs.analysis.people.finding import find_person, name_column
from centrality_udfs.analysis.people.search import Chain, ChainSearch
from centrality_udfs.analysis.people.ties import TiesAround, both_ways, hashes_of, scores_by_hash, services_of
from centrality_udfs.errors import InputError
from centrality_udfs.folder.run import Run

MOST_CHAINS = 100
_OF_A_TIE = ("strength", "calls", "last_contact")


class Link:
    """`table` has the chains, and no rows if there is none. `shared` are the contacts of both."""

    def __init__(self, run: Run, source: object, target: object, count: int) -> None:
        if not 1 <= count <= MOST_CHAINS:
            raise InputError(f"ask for 1 to {MOST_CHAINS} chains")
        self._ends = first, last = find_person(run, source), find_person(run, target)
        if first.name == last.name:
            raise InputError("those are one person; name two")
        self._ties, self._services = TiesAround(run, *_OF_A_TIE, often=True), services_of(run)
        ends, steps = hashes_of([str(first.name), str(last.name)]), []
        if first["component"] == last["component"]:
            search = ChainSearch(self._ties, ends[0], ends[1], self._services)
            steps = [_steps(search, chain).assign(chain=at) for at, chain in enumerate(search.best(count), 1)]
        rows = pd.concat(steps, ignore_index=True) if steps else _steps_of_none()
        self.table, self.shared = self._described(run, rows, ends)

    @property
    def why_none(self) -> str:
        first, last = self._ends
        if first["component"] != last["component"]:
            return "No chain links the two: they are in separate parts of the network."
        rules = ["follows the direction of the ties"] * self._ties.graph.settings.directed
        rules += ["passes the service numbers by"] * bool(len(self._services))
        return f"No chain that {' and '.join(rules)} leads from the first to the second."

    def _described(self, run: Run, rows: pd.DataFrame, ends: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
        stored = self._ties.touching(np.union1d(rows["dst"], ends))
        lines = both_ways(self._ties.graph.edges(stored, undirected=True))
        lines = lines[lines["src"].isin([*rows["dst"], *ends]) & ~lines["dst"].isin(self._services)]
        contacts = (
            dict.fromkeys([*rows["dst"], *ends], frozenset[int]()) | lines.groupby("src")["dst"].agg(set).to_dict()
        )
        common = {each: contacts[each] & contacts[ends[0]] for each in contacts} | {ends[0]: frozenset()}
        extra = [name_column(run), "subscriber"] if "subscribers" in run.tables else [name_column(run)]
        people = scores_by_hash(run, np.array([*contacts, *contacts[ends[0]]], np.int64), "community", *extra)
        named = {each: sorted(people["node"][list(others)]) for each, others in common.items()}
        if "calls" in self._ties.columns:
            rows = rows.merge(
                stored.to_pandas()[["src", "dst", *(n for n in _OF_A_TIE if n in stored.column_names)]], "left"
            )
        pairs = zip(rows["src"], rows["dst"], strict=True)
        rows["shared"] = pd.array([None if a == b else len(contacts[a] & contacts[b]) for a, b in pairs], "Int64")
        rows["shared_with_first"] = rows["dst"].map(named)
        table = (
            rows[["chain", "step", "dst"]].join(people, "dst").join(rows.drop(columns=["chain", "step", "src", "dst"]))
        )
        return table.drop(columns="dst"), named[ends[1]]


def _steps(search: ChainSearch, chain: Chain) -> pd.DataFrame:
    """The first person stands at both ends of their row."""
    ties = search.along(chain.people)
    rows = pd.DataFrame(pairwise((chain.people[0], *chain.people)), columns=["src", "dst"])
    return rows.assign(step=rows.index, cost=[0, *ties["cost"].cumsum()], weight=[np.nan, *ties["weight"]])


def _steps_of_none() -> pd.DataFrame:
    kinds = dict.fromkeys(("src", "dst", "step"), np.int64) | {"cost": float, "weight": float, "chain": np.int64}
    return pd.DataFrame(columns=list(kinds)).astype(kinds)
