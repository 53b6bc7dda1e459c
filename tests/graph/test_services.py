"""Telling services from people, and both errors of that."""

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from second_generator import World
from support import assert_same, settings, shared, table

import centrality_udfs as cu
from centrality_udfs.graph.ties.services import signals
from centrality_udfs.ingest.ids import phones
from centrality_udfs.ingest.ids.identity import Identity, forms_of_stored
from centrality_udfs.ingest.synthetic.feed import made_up_feed


def acquaintance(graph):
    ids = np.random.default_rng(0).integers(-(2**63), 2**63, len(graph))
    others = [ids[list(graph[node])] for node in graph]
    people, contacts = pa.table({"id": ids, "others": others}), signals.Contacts.of(others, ids[:0])
    sums = sum(signals.witnessed(contacts, some) for some in (people[:20], people[20:]))
    return signals.acquaintance(2 * graph.number_of_edges(), sums)


@pytest.mark.parametrize("seed", range(3))
def test_the_links_among_contacts_are_networkxs_triangles(seed):
    graph = nx.powerlaw_cluster_graph(60, 3, 0.5, seed)
    assert acquaintance(graph)["links"].tolist() == list(nx.triangles(graph).values())


def test_links_by_chance_are_those_of_a_random_graph():
    found = acquaintance(nx.gnm_random_graph(400, 4000, 1))
    assert found["links_by_chance"].sum() == pytest.approx(found["links"].sum(), rel=0.1)


@pytest.mark.parametrize("key", [b"", b"sixteen bytes or more"])
def test_a_numbers_form_shows_under_a_key_too(key):
    forms = {"0664 1234567": "ordinary", "0800 123456": "business-number", "1450": "short-code", "My Bank": "letters"}
    stored = pa.array(Identity("AT", key).of_each(forms))
    assert [phones.FORMS[each] for each in forms_of_stored(stored)] == list(forms.values())


def services_of(calls, **chosen):
    return cu.find_services(calls.astype({"duration": float}), settings(**chosen)).set_index("node")


def test_services_take_no_share_and_the_users_lists_win(spark, tmp_path):
    feed = made_up_feed(1000, 20_000, 4)
    calls, kinds = feed.calls.astype({"duration": float}), feed.truth.set_index("node")["kind"]
    found = services_of(calls)
    assert set(found.index) == set(kinds.index[kinds != "person"])
    assert found["kind"][["MYBANK", "411", "+18005550100"]].tolist() == ["letters", "short-code", "business-number"]
    taxi, person = kinds.index[kinds == "taxi"][0], kinds.index[kinds == "person"][0]
    (tmp_path / "people.txt").write_text(taxi[2:])
    (tmp_path / "services.txt").write_text(person[2:])
    chosen = settings(records__people=tmp_path / "people.txt", records__services=tmp_path / "services.txt")
    left_out = set(found.index) - {taxi} | {person}
    among_people = calls[~calls["caller"].isin(left_out) & ~calls["callee"].isin(left_out)]
    plain = settings(records__drop_service=False, ties__as_of=calls["start"].max().isoformat())
    expected = table(cu.tie_strength(among_people, plain), ["src", "dst"])
    assert_same(table(cu.tie_strength(calls, chosen), ["src", "dst"]), expected)


def test_extensions_customer_keys_and_a_logs_owner_are_people(spark):
    rng = np.random.default_rng(0)
    outside = [f"+4366412{n:05}" for n in range(900)]
    rows = {"callee": outside, "start": pd.Timestamp("2025-03-01") + pd.to_timedelta(range(900), "h"), "duration": 60}
    assert services_of(pd.DataFrame(rows).assign(caller=rng.integers(100, 112, 900).astype(str))).empty
    assert services_of(pd.DataFrame(rows).assign(caller="+43800123456")).empty
    caller, callee = rng.integers(3_000_000, size=(2, 900)).astype(str)
    assert services_of(pd.DataFrame(rows).assign(caller=caller, callee=callee)).empty


def test_most_services_of_another_generator_are_found_and_hardly_a_person(spark):
    world = World(3000, seed=7)
    found = set(services_of(world.seen()).index)
    assert len(found & world.services.keys()) >= 0.8 * len(world.services)
    assert len(found & world.people) <= 0.001 * len(world.people)


@pytest.mark.parametrize(
    "name", ["reality/calls.csv.gz", "nodobo/calls.csv", "manufacturing/communication.csv.gz", "collegemsg"]
)
def test_the_busy_people_of_public_logs_are_no_services(spark, name):
    calls = cu.read_calls(spark, path := shared(f"data/{name}")).calls
    found = set(cu.find_services(calls)["node"])
    if name == "collegemsg":
        graph = nx.from_pandas_edgelist(calls.toPandas(), "caller", "callee")
        busy = {node for node, contacts in graph.degree if contacts >= 50}
        assert len(found & busy) <= 0.02 * len(busy)
        return
    if name.startswith("reality"):
        people = path.with_name("subscribers.txt").read_text().split()
    elif name.startswith("nodobo"):
        people = pd.read_csv(path, header=None, dtype=str)[0]
    else:
        people = pd.read_csv(path.with_name("positions.csv"), sep=";", dtype=str)["ID"]
    assert len(set(people)) >= 20 and found.isdisjoint(people)
