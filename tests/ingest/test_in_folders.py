"""What a run stores of messages, totals and odd ids, and what an update makes of them."""

import json
import re

import pytest
from support import QUICK, ROOT, files_holding, settings, stored, stored_ties

import centrality_udfs as cu

CASES, EXPORTS = ROOT / "tests/cases", ROOT / "tests/exports"
pytestmark = pytest.mark.long


def test_messages_in_a_folder(spark, tmp_path):
    """A mailing counts as one message in all, and no word of a body is kept."""
    everybody = ", ".join(f"p{n}@x.org" for n in range(300))
    (tmp_path / "mail.csv").write_text(
        f'From,To,Date,Body\nboss@x.org,"{everybody}",2025-03-14 08:00:00,Secret plan\n'
        "boss@x.org,,2025-03-14 08:00:01,Secret draft\nboss@x.org,p1@x.org,2025-03-14 08:00:02,Secret, unquoted\n"
        "Secret line, of a body,Secret,Secret\n"
    )
    line = {"from": {"address": "p1@x.org"}, "to": [{"address": "p2@x.org"}, {"address": "p3@x.org"}], "body": "Secret"}
    (tmp_path / "mail.jsonl").write_text(json.dumps(line | {"date": "2025-03-15"}) + '\n"Secret"\n' + json.dumps(line))
    chosen, out = settings(QUICK, ties__beta=1, records__owner="me", records__max_reject_share=0.9), tmp_path / "out"
    run = cu.run(spark, [tmp_path / "mail.csv", CASES / "two_sections.csv", CASES / "wrapped.json"], out, chosen)
    assert (run.manifest["counts"]["used"], run.manifest["counts"]["rejected"]) == (307, 3)
    assert "boss@x.org,,2025-03-14 08:00:01" in stored(run, "rejects")["record"].tolist()
    run = cu.update(spark, tmp_path / "mail.jsonl", out, chosen)
    assert (run.manifest["counts"]["used"], run.manifest["counts"]["rejected"]) == (2, 3)
    calls = stored_ties(run)["calls"]
    assert (calls["boss@x.org"].sum(), calls["p1@x.org", "p2@x.org"]) == pytest.approx((1, 0.5))
    assert files_holding("Secret|body", out) == []
    assert "me" not in set(stored(cu.withdraw(spark, CASES / "two_sections.csv", out), "scores")["node"])
    ties = cu.tie_strength(cu.read_calls(spark, tmp_path / "mail.csv").calls, chosen).toPandas()
    assert ties["calls"].tolist() == pytest.approx([1 / 300] * 600)


def test_a_folder_with_float_ids_does_not_split_them(spark, tmp_path):
    header = "caller,callee,start\n"
    (tmp_path / "a.csv").write_text(header + "11.0,12.0,2025-03-14\n11.0,1.5,2025-03-14\n")
    (tmp_path / "b.csv").write_text(header + "12.0,11.0,2025-03-15\n")
    for name in ("a.csv", "b.csv"):
        run = cu.update(spark, tmp_path / name, tmp_path / "out", settings(QUICK))
    assert set(stored(run, "scores")["node"]) == {"11.0", "12.0", "1.5"}
    assert any("keeps that ending" in warning for warning in run.manifest["warnings"])


def test_totals_redials_and_legs_in_a_folder(spark, tmp_path):
    chosen, names = (
        settings(QUICK, ties__beta=1, store__report=True),
        ["pair_totals.csv", "redials.csv", "freepbx_queue.csv"],
    )
    cu.run(spark, [EXPORTS / name for name in (*names, "voicestack.csv")], tmp_path / "out", chosen)
    assert "wrapped in a label" in (tmp_path / "out/report.html").read_text()
    # The same redials under other row numbers are no new calls.
    (tmp_path / "again.csv").write_text(re.sub("(?m)^7", "5", (EXPORTS / "redials.csv").read_text()))
    run = cu.update(spark, tmp_path / "again.csv", tmp_path / "out", settings(QUICK, ties__beta=1))
    totals = {(r.src[-3:], r.dst[-3:]): (r.calls, r.duration) for r in stored(run, "totals").itertuples()}
    wanted = {("831", "832"): (20, 1500), ("831", "833"): (1, 20), ("811", "812"): (3, 45), ("181", "802"): (1, 100)}
    assert wanted.items() <= totals.items()
    ties = cu.tie_strength(cu.read_calls(spark, EXPORTS / "pair_totals.csv").calls, chosen)
    assert sorted(ties.toPandas()["calls"]) == [1, 1, 20, 20]


def test_a_version_1_folder_with_spoilt_numbers_does_not_split_them(spark, tmp_path, stored_folder):
    folder = stored_folder("format-1-german")
    people = set(stored(cu.open_run(spark, folder), "scores")["node"])
    (tmp_path / "next.csv").write_text((EXPORTS / "german_numbers.csv").read_text().replace("-03-1", "-03-2"))
    run = cu.update(spark, tmp_path / "next.csv", folder, settings(QUICK, records__country="DE"))
    assert "+494915100000001" in people == set(stored(run, "scores")["node"])
    assert any("wrong country code" in warning for warning in run.manifest["warnings"])
