"""Erasure where names, paths and damage are in the way."""

import shutil

import pandas as pd
import pytest
import reference
from support import QUICK, START, assert_same, day_of_calls, files_holding, save, settings, stored, stored_ties

import centrality_udfs as cu

PEOPLE = [f"+4366412345{n:02}" for n in range(12)]
RING = [(a, PEOPLE[n - 1], START + 7000 * n, 100 + n) for n, a in enumerate(PEOPLE)]
ACTIVITY = {"features.network": False, "features.windows": 1}


def test_feature_tables_at_odd_paths(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    out, path = tmp_path / "out", save(tmp_path / "0.csv", RING)
    cu.run(spark, path, out, settings(QUICK, ACTIVITY, records__key="env:KEY"))
    with pytest.raises(cu.InputError, match="cannot write"):
        cu.features(spark, out, "2024-01-02", out=path / "table")
    tables = [tmp_path / "features/2024/01/02/1200", tmp_path / "t_1234567/f/2024/001"]
    for table in tables:
        cu.features(spark, out, "2024-01-02", out=table)
    for number, part in enumerate(tables[0].glob("part-*")):
        part.rename(tables[0] / f"mine {number}.parquet")
    run = cu.forget(spark, PEOPLE[0], out, keep_forgotten=True)
    assert ([len(pd.read_parquet(table)) for table in tables], run.manifest["warnings"]) == ([11, 11], [])
    assert cu.features(spark, out, "2024-01-02", subscribers=PEOPLE).count() == 11


def test_communities_that_are_named_after_them_stay_apart(spark, tmp_path):
    households = pd.DataFrame({"node": PEOPLE, "community": [PEOPLE[n // 4 * 4] for n in range(12)]})
    households.to_csv(tmp_path / "households.csv", index=False)
    pd.DataFrame(
        {"node": PEOPLE[:2], "name": ["Hedwig Zauner", "Otto"], "notes": [[], ["x\nHedwig Zauner"]]}
    ).to_parquet(tmp_path / "nodes.parquet")
    chosen = settings(
        QUICK, communities__method=str(tmp_path / "households.csv"), graph__nodes=str(tmp_path / "nodes.parquet")
    )
    first = cu.run(spark, save(tmp_path / "0.csv", RING), tmp_path / "out", chosen)
    run = cu.forget(spark, [PEOPLE[0], PEOPLE[4]], tmp_path / "out")
    assert sorted(stored(run, "communities")["size"]) == [3, 3, 4]
    assert not files_holding("1234500|1234504|Hedwig", tmp_path / "out")
    cu.write_report(cu.open_run(spark, tmp_path / "out", first.manifest["run"]), tmp_path / "earlier.html")


def test_a_number_that_is_only_in_the_name_of_a_delivery(spark, tmp_path):
    cu.update(spark, save(tmp_path / "0.csv", day_of_calls(0)), tmp_path / "out", settings(QUICK), delivery=PEOPLE[0])
    found = {each["table"]: each["mentions"] for each in cu.access(spark, PEOPLE[0], tmp_path / "out")["tables"]}
    assert found == {"files": {"delivery": 1}, "quality": {"delivery": 1}}
    cu.forget(spark, PEOPLE[0], tmp_path / "out")
    assert not files_holding(PEOPLE[0][3:], tmp_path / "out")


def test_a_pseudonym_stays_forgotten_in_the_attributes_of_others(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    (nodes := tmp_path / "nodes.csv").write_text(f"node,partner\n{PEOPLE[1]},{PEOPLE[0]}\n")
    chosen = settings(QUICK, records__key="env:KEY", graph__nodes=str(nodes))
    [pseudonym] = stored(cu.run(spark, save(tmp_path / "0.csv", RING), tmp_path / "out", chosen), "nodes")["partner"]
    cu.forget(spark, pseudonym, tmp_path / "out", keep_forgotten=True)
    cu.run(spark, tmp_path / "0.csv", tmp_path / "out", chosen)
    assert not files_holding(pseudonym, tmp_path / "out")


@pytest.mark.parametrize("lost", ["the manifest", "the markers"])
def test_the_copies_are_found_after_damage(cli, spark, tmp_path, stored_folder, lost):
    out = stored_folder("format-3")
    earlier = cu.open_run(spark, out).manifest["run"]
    run = cu.forget(spark, "05553", out, keep_forgotten=True, overrides={"store.keep_runs": 7})
    if lost == "the markers":
        shutil.rmtree(out / "published")
        assert cli("check", out, "--repair")[0] == 0
    else:
        (out / "runs" / run.manifest["run"] / "manifest.json").unlink()
    cu.restore(spark, earlier, out)
    run = cu.update(spark, save(tmp_path / "2.csv", day_of_calls(2)), out)
    rest = [call for day in range(3) for call in day_of_calls(day) if "05553" not in call]
    assert_same(stored_ties(run), reference.ties(rest))


def test_explain_on_scores_that_are_all_numbers(cli, spark, tmp_path):
    (path := tmp_path / "edges.csv").write_text("src,dst\nann,bob\nbob,cy\n")
    cu.run(spark, path, tmp_path / "out", settings(QUICK, measures="degree,pcc"), edges=True)
    assert "cy is in community 0 (3 people)" in cli("explain", tmp_path / "out", "cy")[1]
