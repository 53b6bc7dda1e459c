"""What the report's pictures hold of a network that is too large for them."""

import json

import networkx
import pytest

from centrality_udfs.analysis.report import facts, networks
from centrality_udfs.folder import stored_table


def test_leaders_keep_their_strongest_ties_and_labels_are_bounded(spark, edge_run, edges, monkeypatch):
    graph = networkx.Graph()
    graph.add_weighted_edges_from(sorted(edges, key=lambda edge: edge[2]))
    monkeypatch.setattr(networks, "_MOST_PEOPLE", 200)
    monkeypatch.setattr(facts, "TOP", 3)
    known = facts.Facts(edge_run)
    text, places = networks.pictures(known, [])
    monkeypatch.setattr(stored_table, "_MOST_DRIVER_BYTES", 0)
    monkeypatch.setattr(stored_table, "_FEWEST_SLOTS", 1)
    jobs = spark.sparkContext._jsc.sc().dagScheduler().numTotalJobs
    before, in_tasks = jobs(), networks.pictures(facts.Facts(edge_run), [])
    assert (in_tasks.data, jobs() > before) == (text, True)
    data, nodes = json.loads(text), list(places.index)
    assert (len(nodes), "<" in text) == (200, False)
    assert max(len(json.dumps(name, ensure_ascii=False).encode()) for name in data["people"]["name"]) < 52
    drawn = networkx.Graph([(nodes[a], nodes[b], {"weight": w}) for a, b, w in zip(*data["ties"], strict=True)])
    for leader in known.people.index:
        strongest = sorted(graph[leader], key=lambda other: -graph[leader][other]["weight"])[:4]
        assert set(strongest) <= set(drawn[leader])
    assert all(w == pytest.approx(graph[a][b]["weight"], 0.01) for a, b, w in drawn.edges(data="weight"))
