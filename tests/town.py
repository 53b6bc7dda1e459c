"""Invented calls in several components, and the check of a default run on them against NetworkX."""

import io
import random

import networkx as nx
import pandas as pd
import reference
from activity import activity
from support import DAY, START, assert_same, random_edges, save, stored, stored_ties

from centrality_udfs.folder.store import Store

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
    expected = activity(calls, "2024-01-16", windows=(7, 15))
    expected = expected.filter(like="_7d").assign(degree=expected["contacts_15d"])
    found = pd.read_parquet(path)
    assert_same(found[found["as_of"] == found["as_of"].max()].set_index("node"), expected)


CHANGED = {f"0.{n}": f"new{n}" for n in (3, 4, 5)}
TWO_SIMS = "0.6"


def changing_numbers():
    """A hundred people call their contacts for sixty days. Three get a new number, and one has a second."""
    rng, calls = random.Random(0), []
    for a, b, _ in random_edges(0, sizes=(100,), density=4):
        for day in (rng.uniform(0, 60) for _ in range(rng.randrange(4, 20))):
            pair = [CHANGED.get(each, each) if day > 30 else each for each in rng.sample((a, b), 2)]
            pair = ["second" if each == TWO_SIMS and rng.random() < 0.5 else each for each in pair]
            calls.append((*(f"n{each}" for each in pair), int(START + day * DAY), 60))
    return calls


def assert_followed(folder, centrality, on_spark):
    """The questions about a run. `on_spark` takes the commands that need a session."""
    calls = save(folder / "changing.csv", changing_numbers())
    on_spark("run", calls, "--out", out := folder / "changing", "--set", "measures=degree")

    def answer(asked, command, *arguments):
        """spark-submit mixes its own lines into the output."""
        lines = asked(command, out, *arguments, "--format", "csv").stdout.splitlines()
        return pd.read_csv(io.StringIO("\n".join(line for line in lines if line.count(",") > 5)))

    listed = answer(on_spark, "similar").set_index("old")["node"]
    assert listed.to_dict() == {f"n{old}": f"n{new}" for old, new in CHANGED.items()}
    assert answer(centrality, "similar", "n0.3")["node"][0] == "nnew3"
    ties, graph = reference.ties(changing_numbers())["strength"].sort_values(), nx.Graph()
    graph.add_weighted_edges_from((*pair, weight**-0.5) for pair, weight in ties.items())
    assert answer(centrality, "path", "n0.3", "n0.50")["node"].tolist() == nx.dijkstra_path(graph, "n0.3", "n0.50")
    centrality("report", out, "--share", "--out", folder / "shared.html")
    assert "n0.3" not in (folder / "shared.html").read_text()
