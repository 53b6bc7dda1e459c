"""Coreness against NetworkX, and wherever a user looks for a measure."""

import networkx
import pytest
from support import day_of_calls, random_edges, save, scores


@pytest.mark.parametrize(
    ("directed", "memory_mb"), [(False, 0), (True, 0), pytest.param(True, 0.002, marks=pytest.mark.long)]
)
def test_against_networkx_within_and_beyond_the_budget(spark, directed, memory_mb):
    edges = [*random_edges(5, sizes=(30, 9, 2), density=3), ("0.1", "0.1", 4), ("alone", "alone", 1)]
    edges += [("0.0", "tail0", 1), *((f"tail{n}", f"tail{n + 1}", 1) for n in range(5))]
    graph = networkx.DiGraph() if directed else networkx.Graph()
    graph.add_weighted_edges_from(edges)
    graph.remove_edges_from(list(networkx.selfloop_edges(graph)))
    found = scores(
        spark, edges, measures="coreness", graph__directed=directed, graph__self_loops=True, graph__memory_mb=memory_mb
    )
    assert found["coreness"].to_dict() == networkx.core_number(graph)
    assert found["coreness"].nunique() > 3


def test_show_explain_and_the_report_know_it(cli, tmp_path):
    calls, out = save(tmp_path / "calls.csv", day_of_calls(0)), tmp_path / "out"
    assert cli("run", calls, "--out", out, "--set", "measures=coreness")[0] == 0
    assert "coreness" in cli("show", out)[1].splitlines()[0].split()
    assert "\ncoreness " in cli("explain", out, "05551")[1]
    assert "<h3>Innermost core</h3>" in (out / "report.html").read_text()
    assert "<b>In the innermost core,</b>" in (out / "report.html").read_text()
