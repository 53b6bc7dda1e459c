"""Raw feeds in a folder, day after day."""

import pandas as pd
import pytest
from raw_feed import assert_true_to, save_feed
from support import QUICK, ROOT, assert_same, files_holding, flags, save, settings, stored, stored_ties

import centrality_udfs as cu

FEEDS = ROOT / "tests/feeds"


def test_a_feed_needs_no_setting_and_updates_give_the_same(spark, cli, tmp_path):
    path, feed = save_feed(tmp_path)
    code, summary, log = cli("run", path, "--out", tmp_path / "whole")
    whole = cu.open_run(spark, tmp_path / "whole")
    assert (code, whole.manifest["warnings"]) == (0, []) and "country US" in log and "among subscribers" in summary
    assert_true_to(feed, whole)
    taxi = feed.truth.query("kind == 'taxi'")["node"].iloc[0]
    assert "is taken for a service" in cli("explain", tmp_path / "whole", taxi[2:])[1]
    assert "is a service" in cli("path", tmp_path / "whole", taxi, stored(whole, "scores")["node"][0])[2]
    assert f"<td>{taxi}</td>" in (tmp_path / "whole/report.html").read_text()

    # The deliveries end between the parts of a call, and between its two legs.
    rows = feed.rows
    second_legs = rows.index[rows.duplicated("call_reference") & (rows["partial_seq"] == 1)]
    cuts = [0, *sorted([rows.index[rows["partial_seq"] == 2][0], second_legs[len(second_legs) // 2]]), len(rows)]
    for step in (0, 2, 1):
        rows[cuts[step] : cuts[step + 1]].to_csv(tmp_path / f"{step}.csv", index=False)
        daily = cu.update(spark, tmp_path / f"{step}.csv", tmp_path / "daily", settings(QUICK))
    assert_true_to(feed, daily)
    assert_same(stored_ties(daily), stored_ties(whole))
    assert_same(*(stored(run, "services").set_index("node") for run in (daily, whole)), 1e-6)

    date = "2025-02-10"
    features = cu.features(spark, daily, [date]).toPandas().set_index("node")
    rows[rows["start_time"] < date].to_csv(tmp_path / "early.csv", index=False)
    early = cu.run(spark, tmp_path / "early.csv", tmp_path / "early", settings(QUICK, ties__as_of=date))
    scores = stored(early, "scores").set_index("node")
    assert set(features.index[features["service"]]) == set(stored(early, "services")["node"])
    assert_same(features.loc[scores.index], scores[["degree", "subscriber"]])


def test_under_a_key_the_verdicts_are_the_same_and_a_list_changes_them_later(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("A_KEY", "sixteen bytes or more")
    path, feed = save_feed(tmp_path)
    run = cu.run(spark, path, out := tmp_path / "out", settings(QUICK, records__key="env:A_KEY"))
    kinds = stored(run, "services")["kind"]
    assert len(kinds) == sum(feed.truth["kind"] != "person") and {"letters", "short-code"} <= set(kinds)
    taxi = feed.truth.query("kind == 'taxi'")["node"].iloc[0]
    (tmp_path / "people.txt").write_text(taxi[2:])
    run = cu.update(
        spark, path, out, settings(QUICK, records__key="env:A_KEY", records__people=tmp_path / "people.txt")
    )
    assert len(stored(run, "services")) == len(kinds) - 1 and len(cu.person_history(run, taxi).dropna(subset="degree"))
    (tmp_path / "people.txt").unlink()
    run = cu.forget(spark, ["MYBANK", taxi], out)
    assert run.manifest["erased"]["found"] == 2 and stored(run, "listed_people").empty
    assert not files_holding(f"MYBANK|-letters|{taxi[2:]}|{feed.rows['served_msisdn'][0][1:]}", out)


def test_a_record_that_is_rated_anew_counts_once_until_that_is_withdrawn(spark, tmp_path):
    chosen, pair = settings(QUICK, ties__beta=1), ("+436641111100", "+436642222200")
    shorter = tmp_path / "again.csv"
    shorter.write_text((FEEDS / "rerated/rerated.csv").read_text().replace(",67", ",50"))
    for path, seconds in ((FEEDS / "rerated/day.csv", 60), (FEEDS / "rerated/rerated.csv", 67), (shorter, 50)):
        run = cu.update(spark, path, tmp_path / "out", chosen)
        assert stored_ties(run).loc[pair, ["calls", "duration"]].tolist() == [1, seconds]
    run = cu.withdraw(spark, shorter, tmp_path / "out")
    assert stored_ties(run).loc[pair, ["calls", "duration"]].tolist() == [1, 67]


def test_one_stray_date_does_not_move_the_moment(spark, tmp_path):
    for name in ("jan.csv", "feb05.csv"):
        run = cu.update(spark, FEEDS / "stray_date" / name, tmp_path, settings(QUICK, ties__window_days=30))
    assert (run.manifest["as_of"][:10], run.manifest["network"]["nodes"]) == ("2025-02-05", 30)
    assert "1 records have wild dates" in run.manifest["warnings"][0]


def test_a_folder_without_a_country_refuses_a_second_spelling(spark, cli, tmp_path):
    first = save(tmp_path / "1.csv", [("06641234567", "06767654321", 1_740_000_000, 60)])
    second = save(tmp_path / "2.csv", [("+436641234567", "+436991111111", 1_740_090_000, 60)])
    cu.run(spark, first, out := tmp_path / "out", settings(QUICK))
    code, _, error = cli("update", second, "--out", out)
    assert code == 3 and "in a second way" in error and "1234567" not in error
    assert cli("update", second, "--out", out, *flags({"records.country": ""}))[0] == 0


@pytest.mark.parametrize("whole_settings", [False, True])
def test_nobody_splits_in_a_folder_of_the_last_release(spark, tmp_path, stored_folder, whole_settings):
    """It was given these rows, and keeps Cy@example.org forgotten."""
    rows = pd.DataFrame(
        [
            ("MOC", "436641234567", "436767654321", "2025-03-01 10:00:01", 60),
            ("MTC", "436641234567", "436767654321", "2025-03-01 10:00:01", 60),
            ("MOC", "Ada@example.org", "sip:201@pbx.example.org", "2025-03-01 11:00:01", 30),
            ("MOC", "Ada@example.org", "Cy@example.org", "2025-03-01 12:00:01", 30),
        ],
        columns=["record_type", "calling_number", "called_number", "start_time", "duration"],
    )
    folder, chosen = stored_folder("format-3-raw"), settings(QUICK, ties__beta=1)
    people = set(stored(cu.open_run(spark, folder), "scores")["node"])
    again = pd.concat([rows, rows.assign(start_time=rows["start_time"].str.replace("03-01", "03-02"))])
    run = cu.update(spark, again, folder, chosen if whole_settings else None)
    assert set(stored(run, "scores")["node"]) == people and len(people) == 4
    assert stored_ties(run)["calls"].tolist() == [2] * 4
    assert run.manifest["settings"]["records.drop_service"]
    afresh = cu.run(spark, rows, folder, settings(QUICK, records__country="" if whole_settings else "auto"))
    assert set(stored(afresh, "scores")["node"]) == people
