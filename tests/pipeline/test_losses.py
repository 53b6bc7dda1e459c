"""With the defaults, nothing that was finished is lost, and whatever is published is whole."""

import logging
import resource
import shutil
import threading
from contextlib import contextmanager

import pandas as pd
import pytest
import reference
from support import (
    DAY,
    QUICK,
    START,
    assert_same,
    bytes_in,
    command,
    day_of_calls,
    files_holding,
    flags,
    save,
    settings,
    stored_ties,
)

import centrality_udfs as cu
from centrality_udfs.runtime.spark import parquet

DAYS = [day_of_calls(day) for day in range(4)]
ACTIVITY = {"features.network": False, "features.windows": 1}


@contextmanager
def when_logged(words, action):
    """Once, in the middle of the command that logs these words."""

    class Watcher(logging.Handler):
        def emit(self, record):
            if words in record.getMessage():
                log.removeHandler(self)
                action()

    log, watcher = logging.getLogger("centrality_udfs"), Watcher()
    level = log.level
    log.addHandler(watcher)
    log.setLevel(logging.INFO)
    try:
        yield
        assert watcher not in log.handlers
    finally:
        log.removeHandler(watcher)
        log.setLevel(level)


def test_weekly_requests_leave_something_to_restore_and_to_compare_with(cli, spark, tmp_path):
    out = tmp_path / "out"
    first = cu.update(spark, save(tmp_path / "0.csv", DAYS[0]), out, settings(QUICK))
    cu.forget(spark, "05553", out)
    cu.update(spark, save(tmp_path / "1.csv", DAYS[1]), out)
    newest = cu.forget(spark, "05554", out)
    assert cu.history(spark, out).runs["command"].tolist() == ["update", "forget", "update", "forget"]
    assert cu.person_history(newest, "05551")["degree"].notna().tolist() == [True] * 4
    assert cli("show", out, "--changes", "--since", 1)[0] == 0
    assert first.table("scores").count() == 7  # also a run that was opened before
    rest = [call for call in DAYS[0] if not {"05553", "05554"} & set(call)]
    assert_same(stored_ties(cu.restore(spark, 1, out)), reference.ties(rest))
    assert not files_holding(r"\b05554\b", out)


def test_how_much_is_kept_belongs_to_the_folder(cli, spark, tmp_path):
    out, few = tmp_path / "out", {"store.keep_runs": 2, "update.window_days": 5}
    cu.update(spark, save(tmp_path / "0.csv", DAYS[0]), out, settings(QUICK, few))
    cu.update(spark, save(tmp_path / "1.csv", DAYS[1]), out, settings(QUICK, dict.fromkeys(few, 90)))
    runs = [cu.restore(spark, 1, out), cu.run(spark, tmp_path / "1.csv", out, settings(QUICK))]
    assert [run.manifest["settings"][key] for run in runs for key in few] == [90] * 4
    assert len(cu.history(spark, out).runs) == 4
    named = cu.update(spark, tmp_path / "1.csv", out, settings(QUICK, store__keep_runs=7)).manifest["settings"]
    assert [named[key] for key in few] == [7, 90]


@pytest.mark.parametrize("can_swap", [True, False], ids=["a disk", "other storage"])
def test_a_feature_table_stays_until_the_new_one_is_whole(spark, tmp_path, monkeypatch, can_swap):
    if not can_swap:
        monkeypatch.setattr("centrality_udfs.runtime.files.replacing._can_swap", lambda path: False)
    path, table, write = save(tmp_path / "0.csv", DAYS[0] + DAYS[1]), tmp_path / "table", parquet.write
    cu.features(spark, path, "2024-01-02", settings(ACTIVITY), out=table)
    before, files = pd.read_parquet(table), bytes_in(tmp_path)

    def interrupted(rows, folder, options):
        written = write(rows, folder, options)
        if "table" in folder.rsplit("/", 2)[-1] or f"{table}/" in folder:
            pd.testing.assert_frame_equal(pd.read_parquet(table), before)
            raise KeyboardInterrupt
        return written

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(parquet, "write", interrupted)
        cu.features(spark, path, "2024-01-03", settings(ACTIVITY), out=table)
    assert bytes_in(tmp_path) == files
    cu.features(spark, path, "2024-01-03", settings(ACTIVITY), out=table)
    assert set(pd.read_parquet(table)["date"].astype(str)) == {"2024-01-03"}


def test_the_newest_copies_are_checked_and_mended(cli, spark, tmp_path):
    out, latest = tmp_path / "out", tmp_path / "out/latest/scores.parquet"
    cu.update(spark, save(tmp_path / "0.csv", DAYS[0]), out, settings(QUICK))
    stale = latest.read_bytes()
    newest = cu.update(spark, save(tmp_path / "1.csv", DAYS[1]), out).manifest["run"]
    for content in (stale, b"broken", pd.DataFrame({"mine": [1]}).to_parquet()):
        latest.write_bytes(content)
        code, shown, _ = cli("check", out)
        assert (code, str(latest) in shown, cli("check", out, "--repair")[0]) == (2, True, 0)
        assert set(pd.read_parquet(latest.parent)["centrality_run"]) == {newest}
    assert content in bytes_in(latest.parent).values()


def test_a_reader_of_a_plain_catalog_table_finds_the_old_or_the_new(spark, tmp_path):
    spark.sql(f"CREATE DATABASE watched LOCATION '{tmp_path}/warehouse'")
    chosen, found, done = settings(QUICK, store__catalog="watched"), [], threading.Event()
    runs = [cu.update(spark, save(tmp_path / "0.csv", DAYS[0]), tmp_path / "out", chosen)]

    def watch():
        while not done.is_set():
            try:
                found.append(tuple(spark.table("watched.ties").groupBy("centrality_run").count().first()))
            except Exception as error:
                found.append(type(error).__name__)

    (watcher := threading.Thread(target=watch)).start()
    try:
        runs.append(cu.update(spark, save(tmp_path / "1.csv", DAYS[1]), tmp_path / "out"))
    finally:
        done.set()
        watcher.join()
    whole = [(run.manifest["run"], run.table("ties").count()) for run in runs]
    assert set(found) <= set(whole)
    assert spark.table("watched.ties").count() == whole[1][1]


def test_an_update_starts_again_if_forget_deletes_its_draft(spark, tmp_path, version_1):
    def forget_nobody():
        with pytest.raises(cu.InputError, match="only unfinished runs were deleted"):
            cu.forget(spark, "nobody", version_1)

    with when_logged("writing", forget_nobody):
        run = cu.update(spark, save(tmp_path / "2.csv", DAYS[2]), version_1, settings(QUICK))
    assert_same(stored_ties(run), reference.ties(DAYS[0] + DAYS[1] + DAYS[2]))
    assert all(run.table(name).count() for name in ("records", "totals"))


@pytest.mark.parametrize("arguments", [["report", "out.html"], ["export", "out.gexf", "--community", 0]], ids=str)
def test_a_full_disk_leaves_the_file_that_was_there(stored_folder, tmp_path, arguments):
    out, (kind, name, *more) = stored_folder("format-1"), arguments
    (target := tmp_path / "place" / name).parent.mkdir()
    command(kind, out, "--out", target, *more)
    before = bytes_in(target.parent)

    def with_little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600, 600))

    done = command(kind, out, "--out", target, *more, check=False, preexec_fn=with_little_room)
    assert (done.returncode, f"cannot write {target}" in done.stderr) == (1, True), done.stderr
    assert bytes_in(target.parent) == before


def test_a_place_that_cannot_be_written_is_refused_before_the_work(cli, tmp_path):
    path = save(tmp_path / "0.csv", DAYS[0])
    code, _, err = cli("features", path, "--at", "2024-01-02", "--out", path / "table", *flags(ACTIVITY))
    assert (code, f"cannot write {path}/table" in err, "records read" in err) == (2, True, False)


def test_a_unit_does_not_carry_over_against_the_evidence(cli, spark, tmp_path):
    out, days = tmp_path / "out", [day_of_calls(day, 30) for day in range(4)]
    in_milliseconds = [[(*call[:3], call[3] * 1000) for call in day] for day in days]
    cu.update(spark, save(tmp_path / "0.csv", days[0]), out, settings(QUICK))
    code, _, err = cli("update", save(tmp_path / "1.csv", in_milliseconds[1]), "--out", out)
    assert (code, "are read as milliseconds" in err) == (0, True)
    assert_same(stored_ties(cu.open_run(spark, out)), reference.ties(days[0] + days[1]))
    assert cli("update", tmp_path / "1.csv", "--out", out, "--set", "records.duration_unit=milliseconds")[0] == 0
    cu.update(spark, save(tmp_path / "2.csv", in_milliseconds[2]), out)
    run = cu.update(spark, save(tmp_path / "3.csv", days[3]), out)
    assert_same(stored_ties(run), reference.ties([call for day in days for call in day]))


def test_a_folder_of_seconds_is_not_asked_about_a_day_of_short_calls(spark, tmp_path):
    first, out = day_of_calls(0, 30), tmp_path / "out"
    short = [(*call[:3], 1 + at % 7) for at, call in enumerate(day_of_calls(1, 30))]
    cu.update(spark, save(tmp_path / "0.csv", first), out, settings(QUICK))
    run = cu.update(spark, save(tmp_path / "1.csv", short), out)
    assert_same(stored_ties(run), reference.ties(first + short))
    assert any("looks like minutes" in each for each in run.manifest["warnings"])


@pytest.mark.parametrize(
    ("setting", "first", "second"),
    [
        ("records.time_unit=milliseconds", f"{START}000,60", f"{START + DAY},60"),
        ("records.date_order=dmy", "01/01/2024 10:00:00,60", "01/14/2024 10:00:00,60"),
        ("records.decimal=,", f'{START},"60,5"', f"{START + DAY},60.5"),
    ],
)
def test_no_other_notation_does(spark, tmp_path, setting, first, second):
    for name, row in (("0.csv", first), ("1.csv", second)):
        (tmp_path / name).write_text(f"caller,callee,start,duration\nann,bob,{row}\n")
    cu.update(spark, tmp_path / "0.csv", tmp_path / "out", settings(QUICK, dict([setting.split("=")])))
    [call] = cu.update(spark, tmp_path / "1.csv", tmp_path / "out").table("calls").collect()
    assert (f"{call.start:%Y-%m}", round(call.duration)) == ("2024-01", 60)


@pytest.mark.parametrize("named", [False, True], ids=["the last three days", "all days, as named deliveries"])
def test_a_table_that_is_read_every_night_counts_its_present_rows_once(spark, tmp_path, named):
    def update(days, night):
        rows = pd.DataFrame([call for day in days for call in day], columns=["caller", "callee", "start", "duration"])
        spark.createDataFrame(rows).createOrReplaceTempView("cdr")
        return cu.update(spark, "table:cdr", tmp_path, settings(QUICK), delivery=night if named else None)

    # One day is rated anew, and loses a call.
    rated = [(*call[:3], call[3] + 1) for call in sorted(DAYS[2], key=lambda call: call[2])[:-1]]
    update(DAYS[:3], "monday")
    run = update([*DAYS[: 1 * named], DAYS[1], rated, DAYS[3]], "tuesday")
    assert_same(stored_ties(run), reference.ties(DAYS[0] + DAYS[1] + rated + DAYS[3]))
    assert not run.manifest["warnings"]
    back = cu.withdraw(spark, "tuesday" if named else "delivery-2", tmp_path)
    assert_same(stored_ties(back), reference.ties(DAYS[0] + DAYS[1] + DAYS[2]))


def test_nothing_is_counted_from_records_that_have_expired(spark, tmp_path):
    out, calls = tmp_path / "out", [call for day in range(8, 11) for call in day_of_calls(day)]
    cu.update(spark, save(tmp_path / "0.csv", DAYS[0]), out, settings(QUICK, update__window_days=3))
    cu.update(spark, save(tmp_path / "1.csv", calls), out)
    found = cu.features(spark, out, "2024-01-12", settings(ACTIVITY, features__windows="2,11")).toPandas()
    assert found["calls_out_2d"].sum() == 24
    assert found[["calls_out_11d", "contacts_11d", "days_known"]].isna().all().all()
    with pytest.raises(cu.InputError, match="no longer keeps"):
        cu.features(spark, out, "2024-01-12", settings(measures="degree"))
    before = bytes_in(shutil.copytree(out, tmp_path / "before"))
    with pytest.raises(cu.InputError, match="would lack those that expire"):
        cu.update(spark, tmp_path / "1.csv", tmp_path / "before", settings(QUICK, ties__only="calls"))
    assert bytes_in(tmp_path / "before") == before
