"""The confidence in a group's leader: against true leaders, and what the commands say of it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import QUICK, scored, settings, stored, table
from true_leaders import END, simulated

import centrality_udfs as cu
from centrality_udfs.graph.communities.changes import group_changes
from centrality_udfs.runtime.rows import LocalRows

PLAIN = {"measures": "pcc", "communities.firmness": "never", "records.service_contacts": 10**6}


def calls_of(counts):
    """So many calls between each pair, in turn over ten days."""
    pairs = [pair for pair, count in counts.items() for _ in range(count)]
    calls = pd.DataFrame(pairs, columns=["caller", "callee"]).sample(frac=1, random_state=0)
    return calls.assign(start=pd.date_range("2025-03-01", "2025-03-11", len(calls)).round("s"), duration=60)


@pytest.fixture(scope="module")
def three_groups(spark, tmp_path_factory):
    """A clear hub, two near equals with their contacts, and two people who only call the other groups."""
    folder = tmp_path_factory.mktemp("confidence")
    counts = {("hub", f"h{n}"): 40 for n in range(8)} | {("ann", "bob"): 1, ("x", "hub"): 2, ("y", "ann"): 1}
    counts |= {(name, f"{name}{n}"): calls + (n == 0) for name, calls in (("ann", 3), ("bob", 3)) for n in range(4)}
    calls_of(counts).to_csv(folder / "calls.csv", index=False)
    people = sorted({name for pair in counts for name in pair})
    groups = [{"h": "clear", "a": "close", "b": "close"}.get(name[0], "loose") for name in people]
    pd.DataFrame({"node": people, "community": groups}).to_csv(folder / "groups.csv", index=False)
    chosen = settings(PLAIN, communities__method=str(folder / "groups.csv"))
    return folder / "out", cu.run(spark, folder / "calls.csv", folder / "out", chosen)


def test_it_is_the_share_of_leaders_who_are_the_true_ones(spark):
    chosen, found = settings(PLAIN, ties__as_of=END.isoformat()), []
    for size, calls_per_pair in ((12, 4), (35, 15)):
        calls, people, true = simulated(250, size, calls_per_pair, seed=1)
        ties = cu.tie_strength(spark.createDataFrame(calls), chosen)
        groups = table(cu.score(ties, chosen, communities=people).communities, "community").dropna(subset="leader")
        found.append(groups.assign(right=groups["leader"] == true[groups.index.astype(int)].to_numpy()))
    groups = pd.concat(found)
    assert groups["leader_confidence"].mean() == pytest.approx(groups["right"].mean(), abs=0.05)
    assert groups.query("leader_confidence >= 0.8")["right"].mean() >= 0.85
    assert groups.query("leader_confidence < 0.4")["right"].mean() <= 0.45


def test_a_group_without_a_tie_inside_has_no_leader(three_groups):
    groups, circles = table(stored(three_groups[1], "communities"), "community"), stored(three_groups[1], "circles")
    assert (groups.loc["clear", "leader"], groups.loc["clear", "leader_confidence"] > 0.99) == ("hub", True)
    assert set(groups.loc["close", ["leader", "runner_up"]]) == {"ann", "bob"}
    assert 0.3 < groups.loc["close", "leader_confidence"] < 0.7
    assert groups.loc["loose", ["leader", "leader_confidence", "runner_up"]].isna().all()
    assert circles["leader_confidence"].isna().tolist() == (circles["size"] == 1).tolist()


def test_the_commands_and_the_report_say_when_they_are_unsure(cli, three_groups):
    out, run = three_groups
    leader, other = table(stored(run, "communities"), "community").loc["close", ["leader", "runner_up"]]
    lines = {line.split()[0]: line for line in cli("show", out, "--table", "communities")[1].splitlines()}
    assert ("unsure" in lines["close"], other in lines["close"], "unsure" in lines["clear"]) == (True, True, False)
    assert f"and next is {other})" in cli("explain", out, leader)[1]
    assert "unsure" not in cli("explain", out, "hub")[1]
    assert "which has no tie inside, and so no leader" in cli("explain", out, "x")[1]
    page = (out / "report.html").read_text()
    assert "Perhaps leads the largest community" in page
    assert f'{leader}</a> <span class="quiet">(unsure)' in page


@pytest.mark.parametrize(
    "chosen",
    [
        {"paths.engine": "replicated"},
        pytest.param({"graph.memory_mb": 0.001}, marks=pytest.mark.long),
    ],
)
def test_every_engine_gives_the_same(three_groups, chosen):
    run = three_groups[1]
    found = cu.score(run.table("ties"), settings(PLAIN, chosen), communities=run.table("assignment")).communities
    confidence = [table(each, "community")["leader_confidence"] for each in (found, stored(run, "communities"))]
    assert np.allclose(*confidence, equal_nan=True)


@pytest.mark.parametrize(
    "chosen",
    [{"pcc.scope": "graph"}, {"ties.weight": "duration"}, {"graph.symmetrize": "sum"}, {"graph.directed": True}],
)
def test_under_other_settings(three_groups, chosen):
    run = three_groups[1]
    found = cu.score(run.table("ties"), settings(PLAIN, chosen), communities=run.table("assignment")).communities
    clear, close = table(found, "community")["leader_confidence"][["clear", "close"]]
    assert close < 0.8 < clear


def test_only_subscribers_are_rivals(three_groups):
    run, listed = three_groups[1], pd.DataFrame({"node": ["bob", "hub"]})
    found = cu.score(run.table("ties"), settings(PLAIN), communities=run.table("assignment"), subscribers=listed)
    assert table(found.communities, "community").loc["close", ["leader", "leader_confidence"]].tolist() == ["bob", 1]


def test_an_edge_list_has_none():
    groups = scored([("a", "b", 2), ("b", "c", 1)], settings(QUICK, measures="pcc")).communities
    assert (groups["leader"].tolist(), groups["leader_confidence"].isna().all()) == (["b"], True)


@pytest.mark.parametrize(
    ("before", "now", "is_news"), [(0.6, 0.5, False), (0.9, 0.5, True), (0.5, 0.9, True), (None, None, True)]
)
def test_a_change_of_leader_is_news_unless_both_runs_were_unsure(before, now, is_news):
    def tables(leader, confidence):
        group = {"community": [0], "leader": [leader], "leader_confidence": pa.array([confidence], pa.float64())}
        people = {"node": ["a", "b"], "community": [0, 0]}
        return {"communities": LocalRows(pa.table(group)), "scores": LocalRows(pa.table(people))}

    assert group_changes(tables("a", now), tables("b", before)).table()["new_leader"].to_pylist() == [is_news]
