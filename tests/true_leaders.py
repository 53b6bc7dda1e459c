"""Groups whose true leaders are known, and calls among them. Shares no code with the package.

A group's true leader has the highest PCC when every pair has exactly its expected calls and durations.
"""

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import eigsh

DAYS, BETA, PRIOR, ANSWERED = 30, 0.95, 5, 0.85
END = pd.Timestamp("2025-03-01", tz="UTC")


def simulated(groups, size, calls_per_pair, seed):
    """The calls, each person's community, and the true leader of each community."""
    random = np.random.default_rng(seed)
    pairs = pd.concat([_pairs(size, random).assign(group=group) for group in range(groups)], ignore_index=True)
    pairs["calls"] = calls_per_pair * random.weibull(0.75, len(pairs)) / 1.19
    pairs["seconds"] = random.uniform(40, 200, len(pairs))
    made = pairs.loc[pairs.index.repeat(random.poisson(pairs["calls"]))]
    names = np.array([f"g{group}-{person}" for group in range(groups) for person in range(size)], object)
    ends = random.permuted([made["group"] * size + made[end] for end in ("one", "other")], axis=0)
    caller, callee = names[ends]
    talk = random.exponential(1, len(made)) * made["seconds"].to_numpy() * (random.random(len(made)) < ANSWERED)
    start = END - pd.to_timedelta(random.uniform(0, DAYS, len(made)), "D").round("s")
    calls = pd.DataFrame({"caller": caller, "callee": callee, "start": start, "duration": talk, "kind": "call"})
    seen = np.unique(ends)
    people = pd.DataFrame({"node": names[seen], "community": seen // size})
    pairs["calls"] *= (1 - BETA**DAYS) / (-np.log(BETA) * DAYS)
    mean_seconds = np.average(pairs["seconds"], weights=pairs["calls"])
    leaders = {group: f"g{group}-{_leader(own, size, mean_seconds)}" for group, own in pairs.groupby("group")}
    return calls, people, pd.Series(leaders)


def _pairs(size, random):
    """By nearness, by copying another's contacts, or as a core with a periphery."""
    seed, core = int(random.integers(2**31)), max(size // 10, 3)
    if (kind := random.integers(3)) == 0:
        graph = nx.random_geometric_graph(size, (2.5 / size) ** 0.5, seed=seed)
    elif kind == 1:
        graph = nx.partial_duplication_graph(size, 4, 0.4, 0.8, seed)
    else:
        graph = nx.gnm_random_graph(size, 2 * size, seed)
        graph.update(nx.gnm_random_graph(core, 3 * core, seed))
    return pd.DataFrame(graph.edges, columns=["one", "other"])


def _leader(pairs, size, mean_seconds):
    person = np.r_[pairs["one"], pairs["other"]]
    calls, talk = np.tile(pairs["calls"], 2), np.tile(pairs["calls"] * pairs["seconds"], 2)
    tie = sum(
        own / (np.bincount(person, own)[person] - own + prior)
        for own, prior in ((calls, PRIOR), (talk, PRIOR * mean_seconds))
    )
    weights = sparse.coo_matrix(((tie / (1 + tie)).reshape(2, -1).max(axis=0), person.reshape(2, -1)), (size, size))
    values, vectors = eigsh((weights + weights.T).tocsr(), 3, v0=np.ones(size))
    return (vectors**2 @ values**2).argmax()
