"""What a study needs: the days on which the scores rest, the method in words, and the whole graph."""

import re
import shlex

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import QUICK, edge_table, flags, random_edges, settings, shared, stored, table

import centrality_udfs as cu
from centrality_udfs.analysis import basis, export
from centrality_udfs.graph.ties.period import Period
from centrality_udfs.ingest.days import DAY
from centrality_udfs.ingest.synthetic.calls import generate


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "calls.csv"
    generate(300, 3000, 0, str(path))
    return path


def days_with(counts):
    return {day: (count, day * DAY, day * DAY + 1) for day, count in enumerate(counts, 19_000) if count}


@pytest.mark.parametrize("seed", range(5))
def test_the_period_is_the_shortest_that_carries_most_of_the_weight(seed):
    counts = np.random.default_rng(seed).integers(20, 60, 120)
    period = Period.of(days_with(counts), 19_119 * DAY + 1, settings())
    ages = np.repeat(np.arange(120), counts[::-1])
    is_recent, weights = ages <= period.last - period.recent, 0.95**ages / (0.95**ages).sum()
    assert (period.of_records, period.of_weight) == pytest.approx((is_recent.mean(), weights[is_recent].sum()))
    assert weights[ages < period.last - period.recent].sum() < 0.8 <= period.of_weight
    assert period.warning(settings()) is None


def test_a_log_that_thins_out_is_told_its_busiest_moment():
    days = days_with([100] * 60 + [2] * 120)
    period = Period.of(days, 19_179 * DAY + 1, settings())
    assert period.warning(settings()).endswith("ties.as_of=2022-03-09")
    assert Period.of(days, 19_060 * DAY, settings()).fullest is None
    assert Period.of(days, 19_179 * DAY + 1, settings(ties__beta=1)).fullest is None


def test_the_reality_calls_rest_on_few_records(spark, tmp_path):
    run = cu.run(spark, shared("data/reality/calls.csv.gz"), tmp_path, settings(QUICK))
    assert any("thin out" in each and "ties.beta=1" in each for each in run.manifest["warnings"])
    assert basis.period(run).endswith("of the weight comes from the last 66 days, with 3% of the records.")


def test_a_partial_view_is_named_with_the_share_of_the_market(cli, calls, tmp_path):
    rows = pd.read_csv(calls, dtype=str)
    subscribers = rows["caller"].drop_duplicates().sample(100, random_state=0)
    rows[rows[["caller", "callee"]].isin(set(subscribers)).any(axis=1)].to_csv(tmp_path / "seen.csv", index=False)
    subscribers.rename("node").to_csv(tmp_path / "own.csv", index=False)
    chosen = flags({"measures": "degree", "graph.subscribers": tmp_path / "own.csv"})
    said = cli("run", tmp_path / "seen.csv", "--out", tmp_path / "out", *chosen)[1]
    assert int(re.search(r"about (\d+)% of everybody", said)[1]) == pytest.approx(33, abs=8)
    assert "No standard error includes that" in (tmp_path / "out/report.html").read_text()
    assert "partial view" not in cli("run", calls, "--out", tmp_path / "whole", *chosen, *flags(QUICK))[1]


def test_the_settings_that_methods_states_give_the_same_scores(cli, spark, calls, tmp_path):
    chosen = {"ties.beta": 0.9, "ties.hours": "8-12,14-22", "graph.directed": True, "graph.alpha": 1}
    chosen |= {"measures": "default,constraint", "paths.exact_below": 50, "paths.pivots": 20, "communities.seed": 3}
    first = cu.run(spark, calls, tmp_path / "first", settings(chosen, store__report=False))
    text = cli("methods", tmp_path / "first")[1]
    words, stated = " ".join(text.split("\n\n")[0].split()), shlex.split(text.split("defaults:")[1])
    assert cli("run", calls, "--out", tmp_path / "again", *stated, "--set", "store.report=false")[0] == 0
    again = cu.open_run(spark, tmp_path / "again")
    pd.testing.assert_frame_equal(table(stored(again, "scores")), table(stored(first, "scores")))
    for fact in (f"{first.manifest['network']['edges']:,} edges", "Of 3,000 records", spark.version, "from 20 pivots"):
        assert fact in words
    entries = cli("methods", tmp_path / "first", "--format", "bibtex")[1]
    cited = re.findall(r"[(;] ?([A-Z][\w .]+ (?:\d{4}|al\.))(?=[);])", words)
    assert sorted(re.findall(r"^% (.*)\n@", entries, re.MULTILINE)) == sorted(set(cited))
    assert "Burt 1992" in cited


def test_methods_names_no_file_and_no_number(cli, calls, tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET_PLACE", "a key of sixteen bytes or more")
    number = calls.read_text().splitlines()[1].split(",")[0]
    (tmp_path / "leavers.txt").write_text(number)
    chosen = {"graph.seeds": tmp_path / "leavers.txt", "records.key": "env:SECRET_PLACE", "measures": "all"}
    chosen |= {"records.withheld": "anonymous,+12015550001", "store.report": False}
    assert cli("run", calls, "--out", tmp_path / "out", *flags(chosen))[0] == 0
    text = cli("methods", tmp_path / "out")[1]
    assert not re.search(r"leavers|SECRET|\d{7}|p[0-9a-f]{24}", text)
    assert "graph.seeds=FILE" in text
    assert cli("methods", tmp_path / "out", "--format", "bibtex")[1].count("\n@") > 15


@pytest.mark.parametrize(
    "chosen",
    [{}, {"graph.directed": True, "ties.weight": "calls"}, {"graph.cost": "complement", "graph.symmetrize": "mean"}],
)
def test_networkx_on_the_exported_graph_gives_the_scores(cli, spark, calls, tmp_path, chosen):
    measures = {"measures": "degree,betweenness,closeness,in_closeness,pagerank,constraint", "store.report": False}
    run = cu.run(spark, calls, tmp_path / "out", settings(measures, chosen))
    assert cli("export", tmp_path / "out", "--out", tmp_path / "all.graphml")[0] == 0
    graph, scores = nx.read_graphml(tmp_path / "all.graphml"), table(stored(run, "scores"))
    assert nx.utils.edges_equal(graph.edges(data=True), cu.to_networkx(run).edges(data=True))
    theirs = {
        "strength": dict(graph.degree(weight="weight")),
        "betweenness": nx.betweenness_centrality(graph, weight="cost", normalized=False),
        "in_closeness": nx.closeness_centrality(graph, distance="cost"),
        "pagerank": nx.pagerank(graph, tol=1e-13, max_iter=1000),
        "constraint": nx.constraint(graph, weight="weight"),
    }
    for name, values in theirs.items():
        assert pd.Series(values)[scores.index].tolist() == pytest.approx(scores[name].tolist(), rel=1e-6), name
    part = cu.to_networkx(run, community=1)
    assert all(values == graph.edges[src, dst] for src, dst, values in part.edges(data=True))


def test_a_graph_too_large_for_the_memory_is_refused(spark, tmp_path, monkeypatch):
    edge_table(random_edges(1, sizes=(200, 3))).to_csv(tmp_path / "edges.csv", index=False)
    run = cu.run(spark, tmp_path / "edges.csv", tmp_path / "out", settings(QUICK), edges=True)
    monkeypatch.setattr(export, "machine_mb", lambda: 1)
    with pytest.raises(cu.InputError, match="take a smaller part"):
        cu.to_networkx(run)
    assert len(cu.to_networkx(run, person="1.0", steps=2)) == 3
