"""The function of each measure, in this process, against NetworkX, brute force and NumPy."""

import datetime
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import reference
from hypothesis import given
from hypothesis import settings as how_many
from hypothesis import strategies as st
from library_cases import FUNCTIONS, assert_true, grouped_edges
from support import assert_same, edge_table, local_scores, random_edges, settings

import centrality_udfs as cu
from centrality_udfs.api.library.request import OF_NODES
from centrality_udfs.engines.kernels import bundles, circles, coarsening, pivot_sums
from centrality_udfs.graph.network import build

PATH = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("by", [None, "g"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_equals_an_independent_result(name, by, directed):
    edges = grouped_edges(3 if by else 1)
    assert_true(name, getattr(cu, name)(edges, by=by, directed=directed, **FUNCTIONS[name]), edges, directed)


ROWS = st.tuples(st.sampled_from([0, 1, None]), st.integers(0, 6), st.integers(0, 6), st.sampled_from([0, 1, 2, 7.5]))


@how_many(max_examples=25)
@given(st.lists(ROWS, min_size=1, max_size=30), st.booleans(), st.booleans())
def test_a_group_scores_among_others_as_it_does_alone(rows, directed, loops):
    edges = pd.DataFrame(rows, columns=["g", "src", "dst", "weight"]).astype({"g": "Int64"})
    alone = {"communities", "pcc", "laplacian", "closeness_newman", "closeness_sna"}
    together = [name for name in OF_NODES if name not in alone and not name.startswith("eigen")]
    for measures in (together, ["edge_betweenness"], ["pcc", "degree"]):
        chosen = {"directed": directed, "settings": settings(graph__self_loops=loops)}
        found = cu.centrality(edges, measures, by="g", **chosen)
        for group, part in edges.groupby(edges["g"].fillna(-1)):
            own = found[found["g"].fillna(-1) == group].drop(columns="g").reset_index(drop=True)
            pd.testing.assert_frame_equal(own, cu.centrality(part, measures, **chosen), rtol=1e-8)


@pytest.mark.parametrize("directed", [False, True])
def test_every_measure_and_estimate_is_that_of_a_run(directed):
    edges = [(int(a[2:]), int(b[2:]), w) for a, b, w in random_edges(2, sizes=(400,), weights=None, density=3)]
    chosen = {"graph__directed": directed, "paths__exact_below": 0, "paths__pivots": 32, "paths__leaders": 5}
    given = pd.DataFrame(edges, columns=["src", "dst", "weight"])
    found = cu.centrality(given, OF_NODES, settings=settings(**chosen)).astype({"node": str}).set_index("node")
    assert found["betweenness_se"].max() > 0
    assert_same(local_scores(edges, measures="all", **chosen), found)


@pytest.mark.parametrize("name", OF_NODES)
def test_each_measure_can_be_had_alone(name):
    assert len(cu.centrality(PATH, name, directed=True).dropna()) == len(cu.centrality(PATH, name).dropna()) == 3


def test_a_large_table_gives_the_same_in_parts(monkeypatch):
    edges = edge_table(random_edges(3, sizes=(200, 5), weights=None, density=4))
    chosen = settings(paths__exact_below=0, paths__pivots=16, paths__leaders=0)
    whole = cu.centrality(edges, "strength,closeness,ewc,betweenness", settings=chosen)
    monkeypatch.setattr(build, "_ARCS_AT_ONCE", 50)
    monkeypatch.setattr(bundles, "NODES", 64)
    pd.testing.assert_frame_equal(
        cu.centrality(edges, "strength,closeness,ewc,betweenness", settings=chosen), whole, rtol=1e-9
    )


def test_only_what_is_asked_for_is_computed(monkeypatch):
    monkeypatch.setattr(circles, "circles", lambda *_: pytest.fail("circles were searched for"))
    monkeypatch.setattr(pivot_sums, "PivotSums", lambda *_: pytest.fail("paths were searched"))
    assert len(cu.pcc(PATH)) == 3
    monkeypatch.setattr(coarsening, "canonical_communities", lambda *_: pytest.fail("communities were searched for"))
    assert len(cu.degree(PATH)) == len(cu.pagerank(PATH)) == 3


@pytest.mark.parametrize("directed", [False, True])
def test_the_estimates_of_edges_are_unbiased_and_within_their_errors(directed):
    edges = edge_table(random_edges(5, sizes=(600, 5), weights=None))
    truth = cu.edge_betweenness(edges, directed=directed)["edge_betweenness"]
    runs = [
        cu.edge_betweenness(edges, directed=directed, pivots=64, seed=seed, settings=settings(paths__exact_below=0))
        for seed in range(20)
    ]
    value, error = (np.array([run[name] for run in runs]) for name in ("edge_betweenness", "edge_betweenness_se"))
    assert (error > 0).mean() > 0.9
    assert value.sum() / 20 == pytest.approx(truth.sum(), rel=0.02)
    assert (np.abs(value - truth.to_numpy()) <= 1.96 * error + 1e-9).mean() > 0.9


IDS = {
    "long": pa.array([2**62 + 1, 2**62 + 2, 2**62 + 3]),
    "small": pa.array([1, 2, 3], pa.int8()),
    "unsigned": pa.array([2**63 + 1, 2**63 + 2, 2**63 + 3], pa.uint64()),
    "text": pa.array(["007", "7", "7.0"]),
    "large text": pa.array(["a", "b", "c"], pa.large_string()),
    "decimal": pa.array([Decimal("1.5"), Decimal(2), Decimal(3)], pa.decimal128(38, 10)),
    "binary": pa.array([b"\x00\x80", b"\x00\x81", b"\x00\x82"]),
    "digest": pa.array([b"\x00\x80", b"\x00\x81", b"\x00\x82"], pa.binary(2)),
    "float": pa.array([1.0, 2.0, 2.5]),
    "date": pa.array([datetime.date(2025, 1, day) for day in (1, 2, 3)]),
}


@pytest.mark.parametrize("kind", IDS)
@pytest.mark.parametrize("by", [None, "g"])
def test_ids_keep_their_type(kind, by):
    ids = IDS[kind]
    edges = pa.table({"src": ids[:2], "dst": ids[1:], "g": ids.take([0, 0])})
    found = cu.centrality(edges, "betweenness,pcc", by=by)
    assert (found["node"].combine_chunks(), found["betweenness"].to_pylist()) == (ids, [0, 1, 0])
    assert cu.edge_betweenness(edges, by=by)["dst"].combine_chunks() == ids[1:]
    assert cu.degree(edges.to_pandas(), by=by)["node"].tolist() == ids.to_pylist()


@pytest.mark.parametrize("dtype", ["Int64", "int32", "category", "string", "string[pyarrow]", "object"])
def test_pandas_types_are_kept(dtype):
    edges = pd.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 1], "g": 1}).astype(dtype)
    found = cu.degree(edges, by="g")
    assert (found["node"].dtype, found["g"].dtype) == (edges["src"].dtype, edges["g"].dtype)


@pytest.mark.parametrize("src", [[Decimal("1.0000000000"), Decimal("2.0000000000")], [1.0, 2.0], ["1", "2"]])
def test_the_same_number_in_two_types_is_one_person(src):
    assert cu.degree(pd.DataFrame({"src": src, "dst": np.int32([2, 3])}))["degree"].tolist() == [1, 2, 1]


@pytest.mark.parametrize("nodes", [list("abcz"), {"z"}, pd.Series(["z"]), pd.DataFrame({"id": ["z"], "age": [3]})])
def test_people_without_an_edge_count(nodes):
    graph = nx.Graph([("a", "b"), ("b", "c")])
    graph.add_node("z")
    pagerank = nx.pagerank(graph, tol=1e-12, max_iter=1000)
    expected = pd.DataFrame({"closeness": nx.closeness_centrality(graph), "pagerank": pagerank})
    assert_same(cu.centrality(PATH, "closeness,pagerank", nodes=nodes).set_index("node"), expected, 1e-8)


@pytest.mark.parametrize(
    "groups",
    [pd.PeriodIndex(["2025-01", None, "2025-01"], freq="M"), pd.cut([1, 5, 1], [0, 2, 6]), [0.0, 1, -0.0], [1, "a", 1]],
    ids=["period", "interval", "zeros", "mixed"],
)
def test_whatever_pandas_groups_by_makes_groups(groups):
    edges = pd.DataFrame({"src": [1, 1, 2], "dst": [2, 2, 3], "g": groups})
    found = cu.degree(edges, by="g")
    assert found["degree"].tolist() == [1, 2, 1, 1, 1]
    pd.testing.assert_series_equal(found["g"], edges["g"].iloc[[0, 0, 0, 1, 1]].reset_index(drop=True))


def test_nodes_keep_their_own_groups_and_the_edges_type():
    nodes = pd.DataFrame({"node": ["y", "z"], "g": [5, None]})
    assert cu.degree(PATH.assign(g=True), by="g", nodes=nodes)["g"].dropna().tolist() == [True, True, True, 5]
    with pytest.raises(cu.InputError, match="cannot be compared"):
        cu.degree(pa.table(dict(PATH.assign(g=True))), by="g", nodes=nodes)
    edges = pd.DataFrame({"src": [1], "dst": [2]}, dtype="int32")
    assert [cu.degree(edges, nodes=more)["node"].dtype for more in ([7], np.array([]))] == ["int32"] * 2
    assert len(cu.degree(pa.table({"src": [0.0, -0.0], "dst": [1.0, 2.0]}))) == 3


def test_no_rows_and_no_edges():
    assert cu.closeness(pd.DataFrame(columns=["src", "dst", "weight"])).shape == (0, 3)
    found = cu.centrality(PATH[:0], "pagerank,pcc,degree", nodes=["y", "z"])
    assert found.values.tolist() == [["y", 0.5, 0, 0.0, 1, 0], ["z", 0.5, 1, 0.0, 1, 0]]


def test_a_column_is_the_weight_only_if_the_caller_or_its_name_says_so():
    edges = pd.DataFrame({"src": ["a", "a", "b"], "dst": ["b", "b", "a"], "year": [2020, 2020, 2025]})
    strength = [
        cu.strength(table, **more)["strength"][0]
        for table, more in [
            (edges, {}),
            (edges, {"weight": "year"}),
            (edges.rename(columns={"year": "Weight"}), {}),
            (edges.rename(columns={"year": "weight"}), {"weight": None}),
            (edges.groupby(["src", "dst"]).sum(), {"weight": "year"}),
        ]
    ]
    assert strength == [1, 4040, 4040, 1, 4040]


@pytest.mark.parametrize(
    ("edges", "keywords", "message"),
    [
        (PATH, {"src": "scr"}, "no column 'scr' for src=; did you mean src"),
        (PATH, {"weight": "minutes"}, "no column 'minutes' for weight="),
        (PATH, {"dst": "src"}, "both name the column src"),
        (PATH.assign(w="x"), {"weight": "w"}, "weights in w are of the type string"),
        (PATH.assign(w=[1, None]), {"weight": "w"}, "1 rows .* in w that is missing"),
        (PATH.assign(weight=[-1, np.inf]), {}, "2 rows"),
        (PATH.assign(src=["a", None]), {}, "1 rows lack src or dst"),
        (PATH.assign(src=["a", 1]), {}, "src has values of several types"),
        (PATH.assign(src=[1.5, 2.0]), {}, "cannot be compared"),
        (PATH.assign(src=[1.0, 2.0**53], dst=[3.0, 4.0]), {}, "too large for a float"),
        (PATH.assign(src=[{"a": 1}] * 2), {}, "src holds structs"),
        (PATH.assign(node=1), {"by": "node"}, "has a column node of its own"),
        (PATH.assign(g=1), {"by": "g", "nodes": ["z"]}, "has the by columns too"),
        (PATH, {"nodes": {"node": ["z"]}}, "nodes takes a list"),
        (PATH.assign(src=pd.Period("2025-01")), {}, "src is of the type"),
        (PATH, {"nodes": "z"}, "nodes takes a list"),
        (PATH, {"alpha": -1}, "alpha must be at least 0"),
        (PATH, {"directed": "yes"}, "must be true or false"),
        (PATH, {"settings": {"paths.seed": 1}}, "load_settings"),
        (PATH, {"settings": settings(paths__engine="blocks")}, "needs Spark"),
        ([("a", "b")], {}, "must be a pandas, Arrow or Spark table, not a list"),
    ],
)
def test_mistakes_are_refused_in_the_callers_words(edges, keywords, message):
    with pytest.raises(cu.InputError, match=message):
        cu.closeness(edges, **keywords)


def test_ewc_and_paths_equal_brute_force_where_many_paths_tie():
    edges = random_edges(8)
    found = cu.centrality(edge_table(edges), "closeness,harmonic,ewc,betweenness", settings=settings(graph__alpha=1))
    assert_same(found.set_index("node"), reference.path_measures(edges, directed=False))
