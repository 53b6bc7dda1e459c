"""Invented calls in several components, and the check of a default run on them against NetworkX."""

import random

import networkx as nx
import pandas as pd
import reference
from activity import activity
from support import DAY, START, assert_same, random_edges, save, stored, stored_ties

from centrality_udfs.store.runs import Store

HUB = "hub-77"
_random = random.Random(0)
_PAIRS = [pair[:2] for pair in random_edges(0, sizes=(150, 9, 2), density=1.5, prefix="p")]
_PAIRS += [(HUB, f"p0.{number}") for number in range(0, 150, 6)]
CALLS = [(*pair, START + _random.randrange(20 * DAY), _random.randrange(1, 300)) for pair in _PAIRS * 3]


def save_calls(folder):
    return save(folder / "town.csv", CALLS)


def assert_scored(folder):
    run, ties, graph = Store(folder, None).latest(), reference.ties(CALLS), nx.Graph()
    assert_same(stored_ties(run), ties)
    graph.add_weighted_edges_from((*pair, weight**-0.5) for pair, weight in ties["strength"].sort_values().items())
    expected = {
        "degree": dict(graph.degree),
        "closeness": nx.closeness_centrality(graph, distance="weight"),
        "betweenness": nx.betweenness_centrality(graph, weight="weight", normalized=False),
    }
    assert_same(stored(run, "scores").set_index("node"), pd.DataFrame(expected))
    assert_same(pd.read_parquet(folder / "latest/scores.parquet").set_index("node"), pd.DataFrame(expected))


FEATURES = ["--at", "2024-01-09,2024-01-16", "--set", "measures=degree", "--set", "features.windows=7"]


def assert_features(folder, centrality):
    """Those of a folder of results."""
    centrality("features", folder, "--out", folder / "features", *FEATURES)
    assert_stored_features(folder / "features")


def assert_stored_features(path):
    calls = pd.DataFrame(CALLS, columns=["caller", "callee", "start", "duration"]).assign(kind="call")
    calls["start"] = pd.to_datetime(calls["start"], unit="s", utc=True)
    expected = activity(calls, "2024-01-16", windows=(7, 90))
    expected = expected.filter(like="_7d").assign(degree=expected["contacts_90d"])
    found = pd.read_parquet(path)
    assert_same(found[found["as_of"] == found["as_of"].max()].set_index("node"), expected)
