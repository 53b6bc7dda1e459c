"""On records, an arc goes from who placed one to who received it."""

import networkx as nx
import pandas as pd
import pytest
from support import ROOT, assert_same, settings, shared, stored, stored_ties, table

import centrality_udfs as cu


def test_who_never_wrote_has_no_outgoing_arc(spark, tmp_path, cli):
    chosen, path = settings(graph__directed=True, measures="degree,betweenness"), ROOT / "tests/feeds/one_way.csv"
    run = cu.run(spark, path, tmp_path, chosen)
    by_api = cu.score(cu.tie_strength(cu.read_calls(spark, path).calls), chosen).scores
    for scores in (table(run.table("scores")), table(by_api)):
        assert scores.loc["boss", ["out_degree", "in_degree", "betweenness"]].tolist() == [3, 0, 0]
    assert cu.path(run, "ann", "bob").empty
    assert len(cu.path(run, "boss", "bob")) == 2
    assert set(cu.to_networkx(run, person="boss").edges) == {("boss", each) for each in ("ann", "bob", "cy")}
    assert "maximum flow 0," in cli("flow", tmp_path, "ann", "boss")[1]
    assert cu.pick(run, 1, exclude=["boss"]).first().reach == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("weight", ["calls", "strength"])
def test_a_companys_mail_against_pandas_and_networkx(spark, tmp_path, weight):
    path = shared("data/manufacturing/communication.csv.gz")
    chosen = {"graph.directed": True, "ties.weight": weight, "ties.beta": 1, "graph.alpha": 0.37, "store.report": False}
    run = cu.run(spark, path, tmp_path, settings(chosen, measures="degree,strength,closeness,harmonic,betweenness"))
    mails = pd.read_csv(path, sep=";", dtype=str).drop_duplicates().query("Sender != Recipient")
    written = mails.groupby(["Sender", "Recipient"]).size()
    weights = written if weight == "calls" else stored_ties(run)["strength"][written.index]
    graph = nx.DiGraph((*pair, {"weight": each, "cost": each**-0.37}) for pair, each in weights.items())
    expected = {
        "out_degree": mails.groupby("Sender")["Recipient"].nunique(),
        "in_degree": mails.groupby("Recipient")["Sender"].nunique(),
        "out_strength": dict(graph.out_degree(weight="weight")),
        "closeness": nx.closeness_centrality(graph.reverse(), distance="cost"),
        "harmonic": pd.Series(nx.harmonic_centrality(graph.reverse(), distance="cost")) / (len(graph) - 1),
        "betweenness": nx.betweenness_centrality(graph, weight="cost", normalized=False),
    }
    scores = stored(run, "scores").set_index("node")
    assert_same(scores, pd.DataFrame(expected).fillna(0))
    assert scores.loc["130", ["out_degree", "in_degree"]].tolist() == [137, 54]
