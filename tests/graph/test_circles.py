"""Circles, and flagged numbers among the leaders."""

import io
import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import reference
import scipy.sparse
from support import scored, settings, stored, table

import centrality_udfs as cu
from centrality_udfs.engines.kernels.circles import Resolution, circles
from centrality_udfs.engines.kernels.leiden import leiden
from centrality_udfs.ingest.synthetic.calls import planted_graph


def communities_and_circles(src, dst, weight):
    size = max(src.max(), dst.max()) + 1
    matrix = scipy.sparse.csr_matrix((weight * (src != dst), (src, dst)), shape=(size, size))
    matrix = matrix.maximum(matrix.T).tocsr()
    community, cells = leiden(matrix, 1.0, 0), matrix.tocoo()
    inside = community[cells.row] == community[cells.col]
    shares = np.bincount(community[cells.row], cells.data) / cells.data.sum()
    resolution = Resolution.estimated(cells.data[inside].sum() / 2, cells.data.sum() / 2, (shares**2).sum())
    nodes = np.unique(cells.row[inside])
    within = scipy.sparse.csr_matrix((cells.data[inside], (cells.row[inside], cells.col[inside])), matrix.shape)
    return pd.DataFrame(
        {"community": community[nodes], "circle": circles(within[nodes][:, nodes], community[nodes], resolution, 0)},
        nodes,
    )


def recovered(found, planted):
    groups = [set(nodes) for nodes in found.groupby(found).groups.values()]
    home = {node: group for group in groups for node in group}
    wanted = [set(nodes) for nodes in planted.groupby(planted).groups.values()]
    return np.mean([max(len(g & home[v]) / len(g | home[v]) for v in list(g)[:10]) > 0.8 for g in wanted])


def test_groups_that_modularity_merges_are_circles():
    random, size = np.random.default_rng(0), 40
    src = np.repeat(np.arange(600 * size), 5)
    dst = np.where(
        random.random(len(src)) < 0.85,
        src // size * size + random.integers(size, size=len(src)),
        random.permutation(src),
    )
    found = communities_and_circles(src, dst, random.lognormal(0, 0.5, len(src)))
    planted = pd.Series(found.index // size, found.index)
    assert recovered(found["community"], planted) < 0.1
    assert recovered(found["circle"], planted) > 0.95
    assert (found.groupby("circle")["community"].nunique() == 1).all()


def test_a_community_that_is_one_group_stays_one_circle():
    graph = planted_graph(5000, 25_000, np.random.default_rng(1))
    found = communities_and_circles(graph.src, graph.dst, graph.weight)
    groups = pd.Series(graph.community[found.index], found.index).groupby(found["community"])
    is_one = groups.agg(lambda labels: labels.value_counts(normalize=True).iloc[0] > 0.9)
    assert is_one.sum() > 20
    assert (found.groupby("community")["circle"].nunique()[is_one] == 1).all()


@pytest.mark.parametrize(("nodes", "degree", "spread"), list(itertools.product([300, 10_000], [2.5, 5, 20], [0, 1, 2])))
def test_a_random_graph_is_not_cut_up(nodes, degree, spread):
    random = np.random.default_rng(2)
    src, dst = random.integers(nodes, size=(2, int(nodes * degree / 2)))
    found = communities_and_circles(src, dst, random.lognormal(0, spread, len(src)))
    assert found["circle"].nunique() == found["community"].nunique()


def test_the_resolution_is_newmans():
    assert Resolution.estimated(90, 100, 0.002).value == pytest.approx((450 - 0.1002) / np.log(450 / 0.1002), 1e-4)
    assert Resolution.estimated(100, 100, 1.0).value == 1


def cliques(count, size):
    inside = [
        (f"{c}.{a}", f"{c}.{b}", 1 + (a * b + c) % 3) for c in range(count) for a in range(size) for b in range(a)
    ]
    return inside + [(f"{c}.0", f"{(c + 1) % count}.1", 1) for c in range(count)]


@pytest.mark.parametrize("scope", ["community", "graph"])
def test_pcc_is_computed_in_each_circle_and_unchanged_in_the_community(scope):
    edges = [*cliques(6, 9), ("alone", "0.0", 1)]
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges)
    given = pd.DataFrame({"node": list(graph)}).assign(community=lambda rows: np.where(rows["node"] < "3", "a", "b"))
    result = scored(edges, settings(measures="pcc", pcc__scope=scope), assignment=given)
    found = table(result.scores)
    assert (
        found.groupby("circle")
        .apply(lambda rows: {node[0] for node in rows.index}, include_groups=False)
        .map(len)
        .eq(1)
        .all()
    )
    parts = {"circle_pcc": found["circle"], "pcc": found["community"] if scope == "community" else found["component"]}
    for column, group in parts.items():
        for _, rows in found.groupby(group):
            assert np.allclose(rows[column], reference.pcc(nx.to_numpy_array(graph, list(rows.index)), 3))
    listed = table(result.tables["circles"], "circle")
    assert listed["size"].tolist() == [9] * 6 + [1]
    assert listed["internal_edges"].tolist() == [36] * 6 + [0]
    for circle, row in listed.iterrows():
        members = found[found["circle"] == circle].sort_values("circle_rank")
        assert row["community"] == members["community"].iloc[0]
        assert row["leader"] == members.index[0] if row["internal_edges"] else pd.isna(row["leader"])
        assert members["circle_pcc"].iloc[0] == pytest.approx(members["circle_pcc"].max())
        assert row["internal_weight"] == graph.subgraph(members.index).size("weight")


def spammed_calls(path):
    """Two groups, and a number that calls everybody in the first far more than they call each other."""
    one, other = ([f"+4366412{group}45{at:02}" for at in range(12)] for group in (1, 2))
    pairs = [(group[at], group[(at + step) % 12]) for group in (one, other) for at in range(12) for step in (1, 2, 3)]
    pairs += [("spam", each) for each in one] * 8 + [("spam", other[0]), (other[1], one[1])]
    rows = [f"{a},{b},{1_700_000_000 + 600 * at},60" for at, (a, b) in enumerate(pairs)]
    path.write_text("\n".join(["caller,callee,start,duration", *rows]))
    return path


def test_a_flagged_number_is_marked_or_passed_over_and_leads_nobody(spark, cli, tmp_path):
    calls, out = spammed_calls(tmp_path / "calls.csv"), tmp_path / "out"
    more = ["--set", "records.drop_service=false", "--set", "graph.alphas=0,1"]
    code, summary, _ = cli("run", calls, "--out", out, *more)
    assert code == 0 and "spam" not in summary and "passing over" in summary
    run = cu.open_run(spark, out)
    found = stored(run, "scores").set_index("node")
    assert found["betweenness"].idxmax() == found["pcc"].idxmax() == "spam"
    assert found.loc["spam", ["pcc_rank", "circle_rank"]].tolist() == [13, 13]
    assert "spam" not in {*stored(run, "communities")["leader"], *stored(run, "circles")["leader"]}
    assert cli("show", out, "--top", 1)[1].splitlines()[1].split()[:2] == ["spam", "service?"]
    assert stored(run, "alpha_ranks").query("service")["node"].unique().tolist() == ["spam"]
    before_the_services = (out / "report.html").read_text().partition('id="services"')[0]
    assert "spam<" not in before_the_services.replace("(service?) spam<", "")
    chosen = settings(records__drop_service=False)
    by_api = cu.score(cu.tie_strength(cu.read_calls(spark, calls).calls, chosen), chosen)
    assert sorted(table(by_api.communities, "community")["leader"]) == sorted(stored(run, "communities")["leader"])


def test_the_commands_know_circles_and_a_later_run_keeps_their_ids(spark, cli, tmp_path):
    def run(edges):
        pd.DataFrame(edges, columns=["src", "dst", "weight"]).to_csv(tmp_path / "edges.csv", index=False)
        more = [
            "--set",
            "communities.resolution=0.01",
            "--set",
            "measures=pcc",
            "--set",
            f"graph.nodes={tmp_path}/nodes.csv",
        ]
        code, summary, said = cli("run", "--edges", tmp_path / "edges.csv", "--out", out, *more)
        assert code == 0 and "Leaders of the largest circles" in summary and "node_circle" in said
        return stored(cu.open_run(spark, out), "scores").set_index("node")

    out = tmp_path / "out"
    (tmp_path / "nodes.csv").write_text("node,circle\nx2.3,Kerala\n")
    edges = [(f"x{a}", f"x{b}", weight) for a, b, weight in cliques(4, 9)]
    before = run(edges)
    circle, members = before.loc["x2.3", "circle"], {f"x2.{a}" for a in range(9)}
    assert before.loc["x2.3", "node_circle"] == "Kerala"
    shown = pd.read_csv(io.StringIO(cli("show", out, "--circle", circle, "--by", "circle_rank", "--format", "csv")[1]))
    assert set(shown["node"]) == members and shown["circle_rank"].tolist() == list(range(1, 10))
    assert (
        f"circle {circle} (9 people), number 2 by PCC, led by {shown['node'][0]}"
        in cli("explain", out, shown["node"][1])[1]
    )
    assert cli("export", out, "--circle", circle, "--out", tmp_path / "circle.graphml")[0] == 0
    assert set(nx.read_graphml(tmp_path / "circle.graphml")) == members
    assert "has no circle 99" in cli("export", out, "--circle", 99, "--out", tmp_path / "none.graphml")[2]
    assert "divides into 4 such circles" in " ".join((out / "report.html").read_text().split())
    after = run(edges + [(f"y{a}", f"y{b}", 2) for a in range(12) for b in range(a)] + [("y0", "x0.4", 1)])
    assert after["circle"][before.index].equals(before["circle"])
    assert after.loc["y1", "circle"] == 4
