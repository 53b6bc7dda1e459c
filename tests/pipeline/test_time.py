"""Windows and other limits, last_seen, and the newest scores at a fixed path, from update to update."""

import threading

import pandas as pd
import pytest
from support import DAY, QUICK, START, assert_same, day_of_calls, files_holding, save, settings, stored, stored_ties

import centrality_udfs as cu

COLUMNS = ["caller", "callee", "start", "duration"]


def frame_of(*days):
    calls = pd.DataFrame([call for day in days for call in day_of_calls(day, 30)], columns=COLUMNS)
    return calls.assign(kind=(calls["duration"] % 3).map({0: "text", 1: "call", 2: "call"}))


def seen(run):
    last = pd.to_datetime(stored(run, "scores").set_index("node")["last_seen"], utc=True)
    return last.dt.as_unit("s").astype("int64").to_dict()


def latest_of(calls):
    return calls.melt("start", ["caller", "callee"]).groupby("value")["start"].max().to_dict()


def test_limits_hold_through_updates_and_can_be_lifted(spark, tmp_path):
    limits = {"window_days": 4, "hours": "20-14", "weekdays": "wed-sat", "only": "calls"}
    vienna = settings(QUICK, records__timezone="Europe/Vienna")
    chosen = cu.load_settings(overrides={"ties": limits}, base=vienna)
    first = cu.run(spark, frame_of(0, 1, 2, 3), tmp_path / "out", chosen)
    run, calls = cu.update(spark, frame_of(4, 5, 6), tmp_path / "out"), frame_of(*range(7))
    local, last = (
        pd.to_datetime(calls["start"], unit="s", utc=True).dt.tz_convert("Europe/Vienna").dt,
        calls["start"].max(),
    )
    timely = ((local.hour >= 20) | (local.hour < 14)) & local.dayofweek.between(2, 5) & (calls["kind"] == "call")
    within = calls[timely & (calls["start"] > last - 4 * DAY)]
    fresh = cu.run(spark, within, tmp_path / "fresh", settings(QUICK, ties__as_of=int(last)))
    assert_same(stored_ties(run), stored_ties(fresh))
    assert seen(run) == latest_of(within)
    assert (first.manifest["counts"]["used"], first.manifest["counts"]["read"]) == (timely[:120].sum(), 120)
    assert run.manifest["counts"]["used"] == (within.index >= 120).sum()

    lifted = cu.update(spark, frame_of(7), tmp_path / "out", vienna)
    assert_same(stored_ties(lifted), stored_ties(cu.run(spark, frame_of(*range(8)), tmp_path / "fresh", vienna)))


def test_last_seen_goes_back_with_a_withdrawal_and_the_silent_are_marked(spark, cli, tmp_path):
    hub = pd.DataFrame([("hub", f"0555{n}", START + n, 60, "call") for n in range(9)], columns=[*COLUMNS, "kind"])
    kept = [pd.concat([frame_of(0), hub]), frame_of(40)]
    cu.run(spark, kept[0], tmp_path, settings(measures="degree"))
    wrong = cu.update(spark, hub[:1].assign(start=START + 39 * DAY), tmp_path, delivery="wrong")
    assert seen(wrong)["hub"] == START + 39 * DAY
    cu.update(spark, kept[1], tmp_path)
    assert "hub" in (shown := cli("show", tmp_path, "--by", "degree")[1]) and "silent" not in shown
    run = cu.withdraw(spark, "wrong", tmp_path)
    assert seen(run) == latest_of(pd.concat(kept))
    marked = [line.split()[0] for line in cli("show", tmp_path, "--by", "degree")[1].splitlines() if "silent" in line]
    assert (marked, "(silent) hub" in (tmp_path / "report.html").read_text()) == (["hub"], True)
    assert "last seen on 2024-01-01, and have long been silent" in cli("explain", tmp_path, "hub")[1]
    assert [row.node for row in cu.pick(run, 10).filter("silent").collect()] == ["hub"]


def test_a_folder_of_an_older_format_gains_last_seen_from_its_records(spark, version_1, tmp_path):
    run = cu.update(spark, save(tmp_path / "one.csv", day_of_calls(2, 1)), version_1)
    calls = pd.DataFrame([*day_of_calls(0), *day_of_calls(1), *day_of_calls(2, 1)], columns=COLUMNS)
    assert seen(run) == latest_of(calls)


def test_a_reader_of_the_fixed_path_sees_whole_runs_only(spark, tmp_path):
    runs, found, done = [cu.run(spark, frame_of(0), tmp_path, settings(QUICK))], [], threading.Event()

    def watch():
        while not done.wait(0.002):
            with open(tmp_path / "latest/scores.parquet", "rb") as file:
                rows = pd.read_parquet(file)
            found.append((*set(rows["centrality_run"]), rows["centrality_as_of"].max(), len(rows)))

    (watcher := threading.Thread(target=watch)).start()
    try:
        runs.append(cu.update(spark, frame_of(1).replace("05550", "new"), tmp_path))
        count = len(found)
        while watcher.is_alive() and len(found) < count + 2:
            done.wait(0.01)
    finally:
        done.set()
        watcher.join()
    whole = {(r.manifest["run"], pd.Timestamp(r.manifest["as_of"]), r.manifest["network"]["nodes"]) for r in runs}
    assert set(found) == whole
    (tmp_path / "latest/.scores.parquet.0a1b2c3d.new").write_text("05551")
    cu.forget(spark, "05551", tmp_path)
    assert (len(pd.read_parquet(tmp_path / "latest")), files_holding("05551", tmp_path / "latest")) == (9, [])


@pytest.mark.parametrize("setting", ["ties.hours=9", "ties.hours=9-9", "ties.hours=9:30-12", "ties.weekdays=mo-fr"])
def test_unclear_hours_and_days_are_refused(setting):
    with pytest.raises(cu.InputError, match="such as"):
        cu.load_settings(overrides=[setting])
