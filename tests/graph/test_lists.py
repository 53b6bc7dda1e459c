"""Mutual ties, subscribers and seeds: against pandas, and wherever people are listed."""

import gzip
import io
import json
import re
from itertools import pairwise

import pandas as pd
import pytest
from support import QUICK, day_of_calls, files_holding, flags, frame, read_ids, save, settings, shared, stored, table

import centrality_udfs as cu


@pytest.mark.parametrize("name", ["copenhagen", "nodobo"])
def test_mutual_ties_and_subscribers_equal_pandas(spark, tmp_path, name):
    path = shared(f"data/{name}/calls.csv")
    records = cu.read_calls(spark, path)
    calls, every_tie = records.calls.toPandas(), cu.tie_strength(records.calls).toPandas()
    recent = calls[calls["start"] > calls["start"].max() - pd.Timedelta(days=365)]  # Nodobo has calls of 1980
    called = set(zip(recent["caller"], recent["callee"], strict=True))
    ties = every_tie[[{(a, b), (b, a)} <= called for a, b in zip(every_tie["src"], every_tie["dst"], strict=True)]]
    own = set(calls["caller"].value_counts().index[:400:2])
    (tmp_path / "own.txt").write_text("\n".join(own))
    chosen = settings(measures="pcc", ties__mutual=True, graph__subscribers=tmp_path / "own.txt")
    run = cu.run(spark, path, tmp_path / "out", chosen)

    weight = ties.assign(pair=[frozenset(ends) for ends in ties[["src", "dst"]].values]).groupby("pair")["strength"]
    scores, edges = stored(run, "scores").set_index("node").sort_index(), weight.max()
    assert scores["strength"].to_dict() == pytest.approx(weight.transform("max").groupby(ties["src"]).sum().to_dict())
    assert run.manifest["counts"]["one_way_pairs"] == (len(every_tie) - len(ties)) / 2 > 0
    assert set(scores.index[scores["subscriber"]]) == own & set(scores.index)
    assert run.manifest["lists"]["subscribers"] == {"listed": len(own), "unmatched": len(own - set(scores.index))}
    one_sided, figures = [len(pair & own) == 1 for pair in edges.index], run.manifest["network"]
    assert figures["one_sided_edges"] == sum(one_sided)
    assert figures["one_sided_weight_share"] == pytest.approx(edges[one_sided].sum() / edges.sum())
    for group, groups, pcc in (("community", "communities", "pcc"), ("circle", "circles", "circle_pcc")):
        leaders = stored(run, groups).set_index(group)["leader"].dropna()
        assert set(leaders) <= own
        best = scores[scores["subscriber"]].groupby(group)[pcc].max()
        assert dict(zip(leaders.index, scores.loc[leaders, pcc], strict=True)) == pytest.approx(best.to_dict(), 1e-6)
    named = re.findall(
        r'href="#person=[^"]+">(?:Person )?(?:\(silent\) )?([^<]*)', (tmp_path / "out/report.html").read_text()
    )
    assert named and set(named) <= own
    drawn = json.loads(re.search(r'id="network-data">([^<]*)', (tmp_path / "out/report.html").read_text())[1])
    assert {re.sub(r"^\((service\?|silent)\) ", "", name) for name in drawn["people"]["name"]} - own == {"outsider"}
    again = cu.score(spark.createDataFrame(every_tie), settings(QUICK, ties__mutual=True)).scores
    assert table(again)["degree"].equals(scores["degree"])


@pytest.mark.long
def test_under_a_key_the_lists_are_used_kept_and_erased(cli, spark, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    out, calls = tmp_path / "out", [(f"0664{a}", f"0664{b}", *rest) for a, b, *rest in day_of_calls(0, 30)]
    pd.DataFrame({"msisdn": [f"06640555{n}" for n in range(6)]}).to_parquet(tmp_path / "own.parquet")
    (tmp_path / "left.csv").write_text("066405550\n066400000\n")
    chosen = {"graph.subscribers": tmp_path / "own.parquet", "graph.seeds": tmp_path / "left.csv"}
    chosen |= {"measures": "degree", "records.key": "env:KEY"}
    code, summary, err = cli("run", save(tmp_path / "calls.csv", calls), "--out", out, *flags(chosen))
    assert (code, "1 of the 2 ids of graph.seeds" in err, "most exposed" in summary) == (0, True, True)

    def shown(*arguments):
        return pd.read_csv(io.StringIO(cli(*arguments, "--format", "csv")[1]), index_col="node")

    everybody = shown("show", out, "--all")
    assert (len(everybody), len(shown("show", out)), len(shown("show", out, "--by", "exposure"))) == (9, 6, 5)
    assert cli("show", out, "--all", "--by", "subscriber")[1].split("\n")[0].split()[-2:] == ["subscriber", "seed"]
    assert "no subscriber" in cli("explain", out, "066405558")[1]
    assert (out / "report.html").read_text().count("<tr>", *_span(out, "exposed-rows")) == 1 + 5
    own = everybody.index[everybody["subscriber"] & ~everybody["seed"]]
    (tmp_path / "not.txt").write_text(f"066405550\n{own[0]}\n")
    assert set(shown("pick", out, "--count", 4, "--exclude", tmp_path / "not.txt").index) == set(own[1:])
    judged = cu.evaluate_scores(cu.open_run(spark, out), ["066405551", "066405552"])
    assert (set(judged["people"]), {"exposure", "seed_share"} < set(judged["score"])) == ({5}, True)
    assert files_holding("6640555", out) == []

    seed = everybody["seed"].idxmax()
    (tmp_path / "left.csv").unlink()
    run = cu.forget(spark, "066405550", out)
    assert files_holding(seed, out) == []
    assert run.manifest["lists"] == {
        "subscribers": {"listed": 5, "unmatched": 0},
        "seeds": {"listed": 1, "unmatched": 1},
    }
    assert json.loads(cli("show", out, "--format", "json")[1])[0]["exposure"] == 0


def _span(out, table):
    page = (out / "report.html").read_text()
    return page.index(f'id="{table}"'), page.index("</table>", page.index(f'id="{table}"'))


@pytest.mark.long
def test_beyond_the_budget_a_group_without_a_subscriber_has_no_leader(spark):
    edges = [("a", "b", 9), ("b", "c", 1), ("x", "y", 1)]
    own = spark.createDataFrame([("c",)], "id string")
    groups = spark.createDataFrame([(node, node in "abc") for node in "abcxy"], "node string, community boolean")
    chosen = settings(measures="pcc", graph__memory_mb=0.0002)
    result = cu.score(frame(spark, edges), chosen, communities=groups, subscribers=own)
    assert dict(result.communities.select("size", "leader").collect()) == {3: "c", 2: None}


def test_what_cannot_work_is_refused(spark):
    edges = frame(spark, [("a", "b", 1)])
    with pytest.raises(cu.InputError, match=r"none of the 1 ids of graph\.seeds"):
        cu.score(edges, seeds=spark.createDataFrame([("z",)], "id string"))
    with pytest.raises(cu.InputError, match="every row would count"):
        cu.score(edges, seeds=spark.createDataFrame([("a", 1), ("b", 0)], "id string, churned int"))
    with pytest.raises(cu.InputError, match=r"graph\.symmetrize=min"):
        cu.score(edges, settings(ties__mutual=True))


def test_a_service_that_a_few_call_back_stays_flagged_among_mutual_ties(spark, tmp_path):
    spam, people = "+43800123456", [f"+4366412345{n:02}" for n in range(60)]
    pairs = [*((spam, each) for each in people), *pairwise(people)]
    pairs += [(people[0], spam), (people[1], spam), (people[1], people[0])]
    calls = [(*pair, 1_704_067_200 + n, 9) for n, pair in enumerate(pairs)]
    chosen = settings(QUICK, ties__mutual=True, records__drop_service=False)
    run = cu.run(spark, save(tmp_path / "calls.csv", calls), tmp_path / "out", chosen)
    flagged = stored(run, "scores").set_index("node")["service"].to_dict()
    assert flagged == {spam: True, people[0]: False, people[1]: False}


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("43661;left\n43662;left\n", ["43661", "43662"]),
        ("ann;left\nbob;left\n", ["ann", "bob"]),
        ("customer,churn_flag\nann,1\nbob,0\n", ["ann", "bob"]),
        (",customer_id\n0,17\n1,42\n", ["17", "42"]),
        ("plan|msisdn\nx|17\n", ["17"]),
    ],
)
def test_lists_as_people_save_them(tmp_path, content, ids):
    (tmp_path / "list.csv.gz").write_bytes(gzip.compress(content.encode()))
    assert read_ids(tmp_path / "list.csv.gz") == ids
