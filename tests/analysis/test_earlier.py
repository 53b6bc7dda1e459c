"""Earlier runs, and ids that are nearly right."""

import json
from datetime import date

import pytest
from support import QUICK, day_of_calls, save, settings, stored

import centrality_udfs as cu
from centrality_udfs.analysis.people.finding import find_person


@pytest.mark.long
def test_any_kept_run_answers(spark, tmp_path, cli):
    out, days = tmp_path / "out", [day_of_calls(day) for day in range(3)]
    days[1].append(("late", "05551", *days[1][0][2:]))
    paths = [save(tmp_path / f"{day}.csv", calls) for day, calls in enumerate(days)]
    first, second, third = runs = [cu.update(spark, path, out, settings(QUICK)) for path in paths]
    for name in (first.manifest["run"], 1, "1", "2024-01-01", date(2024, 1, 1)):
        assert cu.open_run(None, out, name).path == first.path
    assert cu.open_run(None, out, "2031-01-01").path == third.path
    assert "all of later days" in cli("show", out, "--run", "2023-12-31")[2]
    assert "no such run" in cli("show", out, "--run", "9")[2]

    shown = json.loads(cli("show", out, "--run", 2, "--all", "--format", "json")[1])
    assert {row["node"]: row["strength"] for row in shown} == stored(second, "scores").set_index("node")[
        "strength"
    ].to_dict()
    for words in (
        ["explain", out, "late"],
        ["path", out, "late", "05552"],
        ["similar", out, "late"],
        ["flow", out, "late", "05552"],
        ["export", out, "--person", "late", "--out", tmp_path / "ego.gexf"],
        ["report", out, "--person", "late", "--out", tmp_path / "late.html"],
    ):
        assert "nobody in this run" in cli(*words, "--run", 1)[2]
    assert len(cli("history", out, "--run", 1, "--format", "csv")[1].splitlines()) == 2
    assert "--run chooses" in cli("evaluate", paths[0], "--run", 1)[2]

    strengths = [stored(run, "scores").set_index("node")["strength"] for run in runs]
    moved = cu.changes(third, 1).set_index("node")
    ranks = [each.rank(method="min", ascending=False) for each in strengths]
    assert moved["moved"].dropna().to_dict() == (ranks[0] - ranks[2]).dropna().loc[lambda places: places != 0].to_dict()
    assert len(cli("show", out, "--changes", "--since", 1, "--format", "csv")[1].splitlines()) == 1 + len(moved)
    groups = ("show", out, "--changes", "--table", "communities", "--format", "csv")
    assert cli(*groups, "--since", 2)[1] == cli(*groups)[1] != cli(*groups, "--since", 1)[1]
    assert "with itself" in cli("show", out, "--changes", "--since", 3)[2]
    assert "no earlier run" in cli("show", out, "--changes", "--run", 1)[2]

    through = cu.person_history(third, "late")
    assert through["strength"].tolist() == pytest.approx(
        [float("nan"), *(s["late"] for s in strengths[1:])], nan_ok=True
    )
    assert through["strength_rank"][1:].tolist() == [each["late"] for each in ranks[1:]]
    assert len(cu.person_history(second, "late")) == 2
    assert "2024-01-03" in cli("explain", out, "late", "--history")[1]

    cu.write_report(third, tmp_path / "since.html", since=1)
    assert "Since the run of 2024-01-01" in (tmp_path / "since.html").read_text()
    assert "somewhere else" in cli("report", out, "--out", out / "report.html")[2]
    assert "end the file" in cli("report", out, "--out", paths[0])[2]
    cu.forget(spark, "late", out)
    assert "nobody in this run" in cli("explain", out, "late", "--run", second.manifest["run"])[2]


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_released_folders_answer_without_spark(stored_folder, name, tmp_path):
    run = cu.open_run(None, stored_folder(name))
    one, other = stored(run, "ties")[["src", "dst"]].iloc[0]
    assert cu.path(run, one, other)["node"].iloc[[0, -1]].tolist() == [one, other]
    assert cu.similar(run, one)["similarity"].between(0, 1).all()
    assert cu.person_history(run, one)["degree"].iloc[-1] > 0
    cu.write_report(run, tmp_path / "report.html", people=one)
    assert "The people asked for" in (tmp_path / "report.html").read_text()
    with pytest.raises(cu.InputError, match="earlier release"):
        cu.similar(run)


def test_near_matches(edge_run, monkeypatch):
    meant = {
        "+491715550123": ["+491715550132", "491715550123", "0171 555 0123", "5550", " +491715550123"],
        "Ann\\x1b": ["ann", "Ann"],
        "u(77) (Roberta Diaz)": ["u(7", "roberta", "Roberta Dias"],
    }
    for right, wrong in ((right, wrong) for right, slips in meant.items() for wrong in slips):
        with pytest.raises(cu.InputError) as refusal:
            find_person(edge_run, wrong)
        assert str(refusal.value).endswith(f"did you mean {right}?")
    for wrong in ("", ".*", "\\", "x" * 5000):
        with pytest.raises(cu.InputError, match="one like it"):
            find_person(edge_run, wrong)
    monkeypatch.setenv("PYSPARK_GATEWAY_PORT", "1")
    with pytest.raises(cu.InputError, match="a job's log does not name them"):
        find_person(edge_run, "5550")
