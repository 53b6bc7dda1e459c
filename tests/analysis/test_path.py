"""`path` against NetworkX."""

import json
import random
from itertools import islice, pairwise

import networkx as nx
import pandas as pd
import pytest
from support import DAY, QUICK, START, command, edge_list, random_edges, save, settings, shared, stored_ties

import centrality_udfs as cu
from centrality_udfs import charts
from centrality_udfs.analysis.people import chains, ties

SWITCHES = [
    {},
    {"graph.directed": True},
    {"graph.symmetrize": "min", "graph.alpha": 1},
    {"graph.symmetrize": "mean", "graph.cost": "complement"},
    {"graph.directed": True, "graph.binary": True},
]


def run_on(spark, folder, edges, chosen):
    pd.DataFrame(edges, columns=["src", "dst", "weight"]).to_csv(folder / "edges.csv", index=False)
    return cu.run(spark, folder / "edges.csv", folder / "out", settings(QUICK, chosen), edges=True)


def network(edges, chosen):
    arcs, directed = {(a, b): float(w) for a, b, w in edges if a != b}, chosen.get("graph.directed")
    join = {"max": max, "min": min, "mean": lambda a, b: (a + b) / 2}[chosen.get("graph.symmetrize", "max")]
    weights = {(a, b): w if directed else join(w, arcs.get((b, a), 0)) for (a, b), w in arcs.items()}
    graph, heaviest = nx.DiGraph() if directed else nx.Graph(), max(weights.values())
    graph.add_nodes_from(end for pair in arcs for end in pair)
    for pair, weight in ((pair, 1 if chosen.get("graph.binary") else w) for pair, w in weights.items() if w):
        cost = heaviest - weight + 1 if "graph.cost" in chosen else weight ** -chosen.get("graph.alpha", 0.5)
        graph.add_edge(*pair, weight=weight, cost=cost)
    return graph


def assert_as_networkx(run, graph, pairs, count):
    random_, linked = random.Random(0), 0
    for source, target in (random_.sample(sorted(graph), 2) for _ in range(pairs)):
        table = cu.path(run, source, target, count=count)
        chains = [rows["node"].tolist() for _, rows in table.groupby("chain")]
        is_linked = nx.has_path(graph, source, target)
        best = islice(nx.shortest_simple_paths(graph, source, target, "cost"), count) if is_linked else []
        costs = pytest.approx([nx.path_weight(graph, chain, "cost") for chain in best], 1e-9)
        assert [nx.path_weight(graph, chain, "cost") for chain in chains] == costs
        assert table.groupby("chain")["cost"].last().tolist() == costs
        assert len(set(map(tuple, chains))) == len(chains)
        assert all((each[0], each[-1], len(set(each))) == (source, target, len(each)) for each in chains)
        weights = [graph.edges[tie]["weight"] for chain in chains for tie in pairwise(chain)]
        assert table["weight"].dropna().tolist() == pytest.approx(weights)
        if is_linked:
            common = set(nx.all_neighbors(graph, source)) & set(nx.all_neighbors(graph, target))
            assert table["shared_with_first"].iloc[-1] == sorted(common)
        linked += is_linked
    assert linked


@pytest.mark.parametrize("chosen", [SWITCHES[1], *(pytest.param(s, marks=pytest.mark.slow) for s in SWITCHES[2:])])
def test_random_graphs(spark, tmp_path, monkeypatch, chosen):
    edges = random_edges(3, sizes=(120, 8), weights=(1, 2, 3, 6))
    edges = list({(a, b): (a, b, w) for a, b, w in edges + [(b, a, 2) for a, b, _ in edges[::2]]}.values())
    run = run_on(spark, tmp_path, edges, chosen)
    monkeypatch.setattr(chains, "_FIRST_LOADED", 1)
    assert_as_networkx(run, network(edges, chosen), 12, 3)
    monkeypatch.setattr(ties, "_MOST_HELD_EDGES", 0)
    monkeypatch.setattr(chains, "_MOST_ROUNDS", 1)
    assert_as_networkx(run, network(edges, chosen), 3, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "chosen"), [("condmat/edges.csv.gz", {}), ("eies/messages_edges.csv", SWITCHES[1]), ("", SWITCHES[1])]
)
def test_real_graphs(spark, tmp_path, name, chosen):
    if name:
        edges = [row[:3] for row in edge_list(f"data/{name}")]
    else:
        rows = pd.read_csv(shared("data/gnutella/p2p-Gnutella31.txt.gz"), sep="\t", comment="#", header=None, dtype=str)
        edges = list(rows.assign(weight=1).itertuples(index=False))
    assert_as_networkx(run_on(spark, tmp_path, edges, chosen), network(edges, chosen), 40, 4)


@pytest.mark.slow
def test_real_calls_and_a_long_chain(spark, tmp_path):
    run = cu.run(spark, shared("data/copenhagen/calls.csv"), tmp_path / "calls", settings(QUICK))
    edges = [(*pair, strength) for pair, strength in stored_ties(run)["strength"].items()]
    assert_as_networkx(run, network(edges, {}), 60, 3)
    edges = [(f"n{at}", f"n{at + step}", 1 + at % 5) for at in range(300) for step in (1, 2)]
    assert_as_networkx(run_on(spark, tmp_path, edges, {}), network(edges, {}), 5, 2)


def test_services_pseudonyms_subscribers_and_words(spark, tmp_path, monkeypatch, cli):
    monkeypatch.setenv("A_KEY", "sixteen bytes or more")
    ann, bob, cy, dee, eve, flo, far, off = (f"017155501{n}{n}" for n in range(8))
    spam = "08001234567"
    pairs = [(ann, bob), (bob, ann), (bob, cy), (ann, dee), (dee, cy), (cy, eve), (far, off), (ann, bob)]
    pairs += [(spam, each) for each in (ann, bob, cy, eve, flo)]
    path = save(tmp_path / "calls.csv", [(*pair, START + at * DAY, 60) for at, pair in enumerate(pairs)])
    (tmp_path / "own.csv").write_text("\n".join(["id", ann, bob, eve, flo]))
    chosen = {"records.key": "env:A_KEY", "records.country": "DE", "records.drop_service": False, "ties.beta": 1}
    run = cu.run(spark, path, out := tmp_path / "out", settings(QUICK, chosen, graph__subscribers=tmp_path / "own.csv"))

    table = cu.path(cu.open_run(None, out), ann, "+49" + eve[1:], count=5)
    assert table.groupby("chain").size().tolist() == [4, 4]
    best = table[table["chain"] == 1]
    own = stored_ties(run).loc[list(pairwise(best["node"]))]
    assert best["strength"][1:].tolist() == own["strength"].tolist()
    assert best["calls"][1:].tolist() == own["calls"].tolist()
    assert best["last_contact"][1:].tolist() == own["last_contact"].tolist()
    assert best["subscriber"].tolist()[2:] == [False, True]
    assert len(cu.path(run, spam, dee)) == 3
    assert "The two share 2 contacts: p" in cli("path", out, ann, cy, "--draw", tmp_path / "chain.svg")[1]
    assert best["node"][0][:17] in (tmp_path / "chain.svg").read_text()
    assert [row["step"] for row in json.loads(cli("path", out, ann, cy, "--format", "json")[1])] == [0, 1, 2]

    assert "No chain that passes the service numbers by" in cli("path", out, ann, flo)[1]
    assert "separate parts" in cli("path", out, ann, far)[1]
    assert cu.path(run, ann, far).columns.tolist() == table.columns.tolist()
    with pytest.raises(cu.InputError, match="no chain to draw"):
        charts.chains(cu.path(run, ann, far))
    assert "one person" in cli("path", out, ann, "+49" + ann[1:])[2]

    assert f"did you mean {bob}?" in cli("path", out, ann, bob[:-2] + "91")[2]
    assert "one like it" in cli("similar", out, cy[:-2] + "92")[2]
    monkeypatch.setenv("JAVA_HOME", str(tmp_path / "no Java"))
    assert "The cheapest chain has 2 ties" in command("path", out, ann, cy).stdout
    monkeypatch.setenv("A_KEY", "another key, as long")
    assert "is not the one" in cli("path", out, ann, cy)[2]
