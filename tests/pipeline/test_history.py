"""Ways in which daily use could lose or double records. The right result is that of one batch run."""

import json
import os
import time
from datetime import datetime, timezone

import pytest
import reference
from support import DAY, QUICK, START, assert_same, day_of_calls, flags, save, settings, stored, stored_ties

import centrality_udfs as cu
from centrality_udfs.folder.store import Store
from centrality_udfs.pipeline import update as updating

YEAR = 365 * DAY


def at(*parts):
    return int(datetime(*parts, tzinfo=timezone.utc).timestamp())


def shifted(calls, seconds):
    return [(caller, callee, start + seconds, duration) for caller, callee, start, duration in calls]


def assert_ties(run, calls):
    assert_same(stored_ties(run), reference.ties(calls))


def warns(run, words):
    return any(words in warning for warning in run.manifest["warnings"])


@pytest.fixture
def update(spark, tmp_path):
    """Saves the calls under that name, and adds the file or the folder that it starts with."""

    def add(name, calls, delivery=None, **more):
        save(tmp_path / name, calls)
        return cu.update(
            spark, tmp_path / name.split("/")[0], tmp_path / "out", settings(QUICK, **more), delivery=delivery
        )

    return add


def test_other_calls_under_the_same_name_are_no_correction(update):
    first = [
        ("a", "b", at(2024, 3, 1, 10), 60),
        ("c", "d", at(2024, 3, 1, 10, 30), 60),
        ("e", "f", at(2024, 3, 1, 10, 55), 60),
    ]
    second = [
        ("g", "h", at(2024, 3, 1, 9, 58), 60),
        ("i", "j", at(2024, 3, 1, 11, 20), 60),
        ("k", "l", at(2024, 3, 1, 11, 50), 60),
    ]
    update("latest.csv", first)
    run = update("latest.csv", second)
    assert_ties(run, first + second)
    assert warns(run, "both are kept")


def test_correcting_a_mistyped_month_brings_as_of_back(update):
    march = [("a", "b", at(2024, 3, day), 60) for day in (1, 2, 3)]
    update("calls.csv", [*march, ("a", "c", at(2024, 8, 4), 60)])
    run = update("calls.csv", mended := [*march, ("a", "c", at(2024, 3, 4), 60)])
    assert_ties(run, mended)
    assert (run.manifest["plan"]["added"], run.manifest["plan"]["withdrawn"]) == (4, 4)


def test_dates_in_the_future_harm_nothing_and_can_be_corrected(update):
    old, new = day_of_calls(0), day_of_calls(1)
    update("0.csv", old)
    run = update("1.csv", new[:2] + shifted(new[2:], 70 * YEAR) + shifted(day_of_calls(2), 70 * YEAR))
    assert_ties(run, old + new[:2])
    assert warns(run, "wild dates")
    run = update("1.csv", new + day_of_calls(2))
    assert_ties(run, old + new + day_of_calls(2))
    assert len(run.manifest["state"]["days"]) == 3


def test_a_leap_of_years_is_undone_though_the_older_records_have_expired(update):
    days = [shifted(day_of_calls(day), -20 * YEAR) for day in (0, 10, 11)]
    small = {"update__window_days": 3, "store__keep_runs": 1}
    update("0.csv", days[0], **small)
    assert update("10.csv", days[1], **small).manifest["plan"]["expired"]["records"] == 12
    assert warns(update("11.csv", shifted(days[2], 18 * YEAR), **small), "as_of leaps")
    assert_ties(update("11.csv", days[2], **small), days[0] + days[1] + days[2])


def test_a_first_run_in_the_future_does_not_hold_up_the_next_day(update):
    assert warns(update("wild.csv", [("a", "b", at(2099, 1, 1), 60)]), "dated in the future")
    assert_ties(update("day.csv", day_of_calls(0)), day_of_calls(0))


def test_a_run_sets_the_history_aside_and_it_can_be_restored(update, cli, spark, tmp_path):
    out, afresh = tmp_path / "out", flags(QUICK, {"store.keep_runs": 1})
    runs = [update(f"{day}.csv", day_of_calls(day), store__keep_runs=2) for day in range(3)]
    scores = stored(runs[-1], "scores").set_index("node")
    code, _, err = cli("run", tmp_path / "2.csv", "--out", out, *afresh)
    assert (code, "3 deliveries and their 36 records" in err) == (0, True)
    assert_ties(cu.open_run(spark, out), day_of_calls(2))
    runs = cu.history(spark, out).runs
    assert runs["status"].tolist() == [
        f"set aside until {time.strftime('%F', time.gmtime(time.time() + 30 * DAY))}",
        "current",
    ]
    assert cli(*err.split("`centrality ")[1].split("`")[0].replace("DIR", str(out)).split())[0] == 0
    assert_same(stored(cu.open_run(spark, out), "scores").set_index("node"), scores)
    assert_ties(cu.withdraw(spark, tmp_path / "0.csv", out), day_of_calls(1) + day_of_calls(2))
    listed = json.loads(cli("history", out, "--format", "json")[1])
    assert [(row["records"], row["status"]) for row in listed] == [(12, "withdrawn in step 6"), *[(12, "counts")] * 2]


def test_settings_that_are_not_given_are_the_folders(cli, spark, tmp_path):
    out, calls = tmp_path / "out", day_of_calls(0)
    local = [(a, b, time.strftime("%F %T", time.gmtime(start)), duration) for a, b, start, duration in calls]
    cli("update", save(tmp_path / "day.csv", local), "--out", out, *flags(QUICK, {"records.timezone": "Europe/Vienna"}))
    _, _, err = cli("update", save(tmp_path / "day.csv", local), "--out", out, "--set", "ties.prior=5.5")
    assert "the folder's own: measures, records.timezone" in err
    assert "changed setting: ties.prior: 5.0 -> 5.5" in err
    assert cu.open_run(spark, out).manifest["counts"]["reasons"]["duplicates"] == {"the file was added before": 12}
    # A Settings object is taken as given, and the file is then read again in the place of its first reading.
    run = cu.update(spark, tmp_path / "day.csv", out, settings(QUICK))
    assert_ties(run, calls)
    assert run.manifest["state"]["as_of"] == max(call[2] for call in calls) * 10**6


def test_a_folder_exported_again_under_other_names_replaces_its_old_content(update, cli, tmp_path):
    calls, out = day_of_calls(0), tmp_path / "out"
    update("day/part-0-aaa.csv", calls)
    (tmp_path / "day/part-0-aaa.csv").unlink()
    mended = [(*calls[0][:3], 999), *calls[1:]]
    save(tmp_path / "day/part-0-bbb.csv", mended[:5])
    save(tmp_path / "day/part-1-bbb.csv", mended[5:])
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*")}
    code, shown, _ = cli("update", tmp_path / "day", "--out", out, "--dry-run")
    assert (code, "12 records added, 12 withdrawn" in shown, "part-0-aaa.csv" in shown) == (0, True, True)
    assert {path: path.stat().st_mtime_ns for path in out.rglob("*")} == before
    assert_ties(update("day/part-1-bbb.csv", mended[5:]), mended)


def test_a_wild_record_does_not_keep_its_run_for_ever(update, tmp_path):
    small = {"update__window_days": 3, "store__keep_runs": 1}
    update("0.csv", [*day_of_calls(0), ("a", "b", at(2099, 1, 1), 60)], **small)
    run = update("10.csv", day_of_calls(10), **small)
    assert [path.name for path in (tmp_path / "out/runs").iterdir()] == [run.manifest["run"]]
    assert_ties(run, day_of_calls(0) + day_of_calls(10))


def test_files_that_pile_up_are_read_once_and_an_empty_day_passes(update, spark, tmp_path):
    update("landing/0.csv", day_of_calls(0))
    run = update("landing/1.csv", day_of_calls(1))
    assert (run.manifest["counts"]["read"], len(run.manifest["inputs"]), len(stored(run, "files"))) == (12, 1, 2)
    (tmp_path / "empty.csv").touch()
    run = cu.update(spark, tmp_path / "empty.csv", tmp_path / "out")
    assert warns(run, "files are empty")
    assert_ties(run, day_of_calls(0) + day_of_calls(1))
    # A change is seen even if the size and the time of modification are as they were.
    status, path = (tmp_path / "landing/0.csv").stat(), tmp_path / "landing/0.csv"
    path.write_text(path.read_text().replace("05551", "05559"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    prepared = updating.PreparedUpdate(Store(tmp_path / "out", None), updating.UpdateRequest(tmp_path / "landing", {}))
    assert [entry.name for entry in prepared.inputs.entries] == ["0.csv"]


def test_community_ids_stay_and_are_not_used_again(spark, tmp_path):
    def ids(**sizes):
        rows = [f"{name}{a},{name}{b}" for name, size in sizes.items() for a in range(size) for b in range(a)]
        (tmp_path / "edges.csv").write_text("\n".join(["src,dst", *rows]))
        run = cu.run(spark, tmp_path / "edges.csv", tmp_path / "out", settings(QUICK, measures="pcc"), edges=True)
        found = stored(run, "scores")
        assert found["circle"].equals(found["community"])
        return found.groupby(found["node"].str[0])["community"].max().to_dict()

    assert ids(a=6, b=5, c=4) == {"a": 0, "b": 1, "c": 2}
    assert ids(a=5, b=7) == {"a": 0, "b": 1}
    assert ids(b=7, d=9) == {"b": 1, "d": 3}


def test_an_inherited_layout_gives_way_to_a_file_that_it_does_not_fit(spark, tmp_path):
    (tmp_path / "odd.csv").write_text(f"x,y,z,w\na,b,{START},5\n")
    layout = {"caller": "x", "callee": "y", "start": "z", "duration": "w"}
    cu.update(spark, tmp_path / "odd.csv", tmp_path / "out", settings(QUICK, records__layout=layout))
    (tmp_path / "next.csv").write_text(f"x,y,z,w\na,c,{START},5\n")
    for path, expected in ((tmp_path / "next.csv", layout), (save(tmp_path / "usual.csv", day_of_calls(0)), "auto")):
        assert (
            updating.PreparedUpdate(
                Store(tmp_path / "out", None), updating.UpdateRequest(path, {})
            ).settings.records.layout
            == expected
        )


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (["withdraw", "nothing"], "no such delivery"),
        (["withdraw", "delivery-1", "delivery-2"], "no record would be left"),
        (["restore", "7"], "no such run"),
        (["restore", "2"], "the newest already"),
    ],
)
def test_a_step_that_cannot_be_taken_changes_nothing(cli, version_1, step, words):
    before = sorted(version_1.rglob("*"))
    code, _, err = cli(step[0], version_1, *step[1:])
    assert (code, words in err, sorted(version_1.rglob("*"))) == (2, True, before)
