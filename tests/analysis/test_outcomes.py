"""Scores against the user's labels."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from support import stored

import centrality_udfs as cu
from centrality_udfs.analysis.campaigns.statistics import Placements, judged


def _judged(columns, name):
    return judged(columns[name], columns["label"], {"degree": Placements.of(columns["degree"], columns["label"])})


def test_the_aucs_are_scikit_learns(cli, edge_run, tmp_path):
    scores = stored(edge_run, "scores").set_index("node")
    labels = (scores["strength"].rank(pct=True) > np.random.default_rng(0).random(400)).iloc[:360]
    rows = [*labels.map({True: "Yes", False: "no"}).items(), ("stranger", "yes"), (scores.index[-1], "")]
    pd.DataFrame(rows, columns=["customer", "churned"]).assign(plan="x").to_csv(tmp_path / "labels.csv", index=False)
    _, out, err = cli("evaluate", edge_run.store.root, "--outcomes", tmp_path / "labels.csv", "--format", "csv")
    found, scores = pd.read_csv(io.StringIO(out), index_col="score"), scores.loc[labels.index]
    assert {"degree", "betweenness", "pcc", "circle_pcc"} < set(found.index)
    assert found["auc"].to_dict() == pytest.approx({name: roc_auc_score(labels, scores[name]) for name in found.index})
    assert found["over_degree"].tolist() == pytest.approx(
        (found["auc"] - 0.5).abs() - abs(found.loc["degree", "auc"] - 0.5)
    )
    assert found.loc["strength", "lift"] == pytest.approx(
        labels[scores.nlargest(36, "strength").index].mean() / labels.mean()
    )
    assert ("1 of the 361 ids" in err, "1 outcomes are empty" in err) == (True, True)


def test_a_plain_list_is_of_the_positive_cases(cli, edge_run, tmp_path):
    (tmp_path / "left.txt").write_text("\n".join(stored(edge_run, "scores").nlargest(40, "ewc")["node"]))
    heading, _, first, *_ = cli("evaluate", edge_run.store.root, "--outcomes", tmp_path / "left.txt")[1].splitlines()
    assert (first.split()[:2], first.split()[-4:]) == (["ewc", "1.000"], ["10.00", "10.00", "10.00", "5.00"])
    assert heading.startswith("Scores of an edge list. The baseline is degree")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,outcome\n0.1,maybe", "not understood"),
        ("id,outcome\n0.1,1\n0.1,no", "both outcomes"),
        ("id,a,b\n0.1,1,0", "call the right one outcome"),
        ("id,outcome\n0.1,1\n0.2,0\n0.3,0", "two of each"),
    ],
)
def test_unclear_labels_are_refused(edge_run, tmp_path, content, words):
    (tmp_path / "labels.csv").write_text(content)
    with pytest.raises(cu.InputError, match=words):
        cu.evaluate_scores(edge_run, tmp_path / "labels.csv")


def test_the_intervals_of_random_labels_cover_chance_19_times_in_20():
    random = np.random.default_rng(0)
    degree = random.geometric(0.3, 2000)
    columns = {"degree": degree, "score": degree + random.normal(size=2000)}
    found = pd.DataFrame([_judged(columns | {"label": random.random(2000) < 0.1}, "score") for _ in range(400)])
    for name, chance in (("auc", 0.5), ("over_degree", 0), ("lift", 1)):
        covered = ((found[f"{name}_low"] <= chance) & (chance <= found[f"{name}_high"])).mean()
        assert 0.92 < covered < (1 if name == "over_degree" else 0.985), name


def test_where_low_scores_predict_noise_does_not_beat_degree():
    random = np.random.default_rng(1)
    true = random.normal(size=3000)
    columns = {
        "label": true < -1,
        "true": true,
        "degree": true + random.normal(size=3000),
        "noise": random.random(3000),
    }
    assert _judged(columns, "noise")["over_degree_high"] < 0 < _judged(columns, "true")["over_degree_low"]
    few = _judged({"label": np.arange(4) > 1, "degree": np.arange(4)}, "degree")
    assert (few["auc"], few["auc_low"] < 0.5) == (1, True)
