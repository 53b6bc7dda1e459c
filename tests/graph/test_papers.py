"""The five papers' printed figures. They need no Spark, as the same code scores a graph in this process."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import ROOT, edge_list, figures, local_scores, scored, settings, table

import centrality_udfs as cu


def assert_printed(actual, printed):
    """Equal to every digit printed; `printed` is text."""
    for key, text in printed.items():
        digits = len(text.partition(".")[2])
        assert abs(actual[key] - float(text)) <= 0.5000001 * 10**-digits, (printed.name, key, actual[key], text)


def expected(name):
    return pd.read_csv(ROOT / f"tests/papers/{name}.csv", dtype=str).set_index("node")


def by_alpha(result, measure):
    rows = result.tables["alpha_ranks"]
    return rows[rows["measure"] == measure].set_index(["alpha", "node"]).sort_index()


def test_opsahl_table_1():
    edges = [("A", "B", 4), ("A", "C", 4), ("B", "C", 2), ("B", "D", 1), ("B", "E", 1), ("E", "F", 7)]
    result = scored(edges, settings(measures="alpha_degree", graph__alphas=[0, 0.5, 1, 1.5]))
    rows = by_alpha(result, "alpha_degree")
    printed = {
        0: [2, 4, 2, 1, 2, 1],
        0.5: [4, 5.7, 3.5, 1, 4, 2.6],
        1: [8, 8, 6, 1, 8, 7],
        1.5: [16, 11.3, 10.4, 1, 16, 18.5],
    }
    assert {alpha: rows.loc[alpha, "value"].round(1).tolist() for alpha in printed} == printed
    assert rows.xs("F", level="node")["rank"].tolist() == [5, 5, 4, 1]
    assert rows.xs("F", level="node")["moved"].tolist()[1:] == [0, 1, 3]


def test_opsahl_table_2():
    """Each path as a component of its own. The paper prints 1.8 and 0.5 where its formula gives 1.732 and 0.577."""
    edges = [("A1", "B1", 1), ("A2", "C", 2), ("C", "B2", 2), ("A3", "D", 3), ("D", "E", 3), ("E", "B3", 3)]
    for alpha, lengths in {0: [1, 2, 3], 0.5: [1, 1.414, 1.732], 1: [1, 1, 1], 1.5: [1, 0.707, 0.577]}.items():
        total = 1 / local_scores(edges, measures="closeness_opsahl", graph__alpha=alpha)["closeness_opsahl"]
        # From A the distances are 1 step, 1 + 2 steps and 1 + 2 + 3 steps, and B is 1, 2 and 3 steps away.
        assert (total[["A1", "A2", "A3"]] * [1, 2 / 3, 3 / 6]).round(3).tolist() == lengths


def test_opsahl_table_3():
    chosen = settings(measures="alpha_degree", graph__directed=True, graph__alphas=[0, 0.5, 1, 1.5])
    rows = by_alpha(scored(edge_list("data/eies/messages_edges.csv"), chosen), "out_alpha_degree")
    for name, printed in expected("alpha-degree-eies").items():
        assert_printed(rows.loc[float(name.removeprefix("alpha_")), "value"], printed)


@pytest.mark.parametrize(("name", "components"), [("eies", 3), ("karate", 2)])
def test_li_tables_1_and_2(name, components):
    karate = [(a + 1, b + 1, 1) for a, b in nx.karate_club_graph().edges]
    edges, printed = karate if name == "karate" else edge_list("data/eies/messages_edges.csv"), expected(f"pcc-{name}")
    found = local_scores(
        edges, measures="pcc,laplacian,closeness", graph__alpha=1, pcc__scope="graph", pcc__components=components
    )
    found["evc"] = local_scores(edges, measures="pcc", pcc__scope="graph", pcc__components=1)["pcc"]
    found["closeness"] *= len(found) / (len(found) - 1)
    for column in ("strength", "laplacian", "pcc", "evc", "closeness"):
        assert_printed(found[column], printed[column])


SWITCHES = {
    "as_is": [],
    "symmetric": ["graph.directed=false"],
    "binary": ["graph.binary=true"],
    "no_self_loops": ["graph.self_loops=false"],
    "simple": ["graph.directed=false", "graph.binary=true", "graph.self_loops=false"],
}


@pytest.mark.parametrize("case", SWITCHES)
def test_wei_tables_a2_to_a6(case):
    printed = expected("ora-case-study")
    fewer = [] if case == "as_is" else [f"measures={','.join(printed['measure'].unique()).replace('out_', '')}"]
    chosen = cu.load_settings(ROOT / "conf/ora.toml", SWITCHES[case] + fewer)
    result = scored(pd.read_csv(ROOT / "tests/papers/ora-network.csv").to_numpy(), chosen)
    found, network = table(result.scores), figures(result)
    for measure, rows in printed.groupby("measure"):
        column = measure if chosen.graph.directed else measure.removeprefix("out_")
        of = column.replace("degree_scaled", "strength")  # ORA's degree adds up the weights
        of = of if "closeness" in of else of.removesuffix("_scaled")
        whole = network["clustering_mean" if measure == "clustering" else f"{of}_centralization"]
        assert_printed({**found[column], "network": whole}, rows[case].dropna())


def test_bohn_figures_1_to_4():
    wanted = "closeness,closeness_newman,closeness_sna,ewc,ewc_by_distance"
    found = local_scores([("a", "b", 1), ("b", "c", 10)], measures=wanted, graph__alpha=0).round(3)
    assert found["closeness"].tolist() == [0.667, 1, 0.667]
    assert found["closeness_newman"].tolist() == [1.05, 1.1, 0.6]
    assert found["closeness_sna"].tolist() == [0.167, 0.182, 0.095]
    assert found["ewc"].tolist() == [0.3, 0.55, 0.525]
    assert found[["ewc_1", "ewc_2", "ewc_3", "ewc_4_plus"]].loc["a"].tolist() == [0.05, 0.25, 0, 0]
    assert round(local_scores([("a", "b", 2), ("b", "c", 3)], measures="ewc")["ewc"]["b"], 3) == 0.833


def test_newman_rhesus_monkeys():
    chosen = settings(measures="degree", graph__symmetrize="sum", communities__method="girvan_newman")
    result = scored(edge_list("data/rhesus/edges.csv"), chosen)
    splits = result.tables["dendrogram"].sort_values(["level", "size"]).groupby("level").first()
    assert (figures(result)["nodes"], figures(result)["edges"]) == (16, 69)
    assert [list(members) for members in splits["members"][[1, 2]]] == [["R006"], ["CN", "CY", "ER", "EZ"]]
    assert (splits["modularity"][:7].idxmax() + 1, round(splits["modularity"][:7].max(), 4)) == (6, 0.2233)
    assert figures(result)["modularity"] == pytest.approx(splits["modularity"].max())


def planted_groups(inside_weight, seed):
    graph = nx.planted_partition_graph(4, 32, 8 / 31, 8 / 96, seed=seed)
    return [(a, b, inside_weight if a // 32 == b // 32 else 1) for a, b in graph.edges]


def share_classified(inside_weight, seed):
    """Each planted group is matched with at most one community."""
    from scipy.optimize import linear_sum_assignment

    found = local_scores(planted_groups(inside_weight, seed), measures="degree", communities__method="girvan_newman")
    overlap = pd.crosstab(found.index.astype(int) // 32, found["community"].to_numpy()).to_numpy()
    return overlap[linear_sum_assignment(overlap, maximize=True)].sum() / 128


@pytest.mark.parametrize("graphs", [1, pytest.param(10, marks=pytest.mark.slow)])
def test_newman_figure_1(graphs):
    shares = {weight: np.mean([share_classified(weight, seed) for seed in range(graphs)]) for weight in (1, 1.6, 2.5)}
    print(shares)
    assert shares[1] < 0.6
    assert shares[1.6] > 0.75
    assert shares[2.5] > 0.97


def test_pcc_finds_a_leader_in_every_planted_community_and_eigenvector_does_not():
    graph = nx.planted_partition_graph(4, 30, 0.25, 0.005, seed=2)
    hubs = [group * 30 for group in range(4)]
    graph.add_edges_from((hub, hub + member) for hub in hubs for member in range(1, 30))
    edges = [(a, b, 1.5 if a < 30 and b < 30 else 1) for a, b in graph.edges]
    whole = local_scores(edges, measures="pcc,eigenvector", pcc__scope="graph", pcc__components=4)
    assert {int(node) // 30 for node in whole.nlargest(10, "eigenvector").index} == {0}
    assert set(hubs) <= {int(node) for node in whole.nlargest(25, "pcc").index}
    leaders = scored(edges, settings(measures="pcc")).communities["leader"]
    assert sorted(map(int, leaders)) == hubs
