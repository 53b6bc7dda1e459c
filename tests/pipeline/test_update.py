"""Daily updates equal one batch run, and what is stored stays whole."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
import reference
from support import DAY, QUICK, START, assert_same, day_of_calls, flags, save, settings, shared, stored, stored_ties

import centrality_udfs as cu
from centrality_udfs.errors import Overtaken
from centrality_udfs.folder import log
from centrality_udfs.pipeline import publish as publishing
from centrality_udfs.runtime.files.systems import LocalFiles


@pytest.mark.slow
def test_collegemsg_in_pieces_out_of_order_with_one_twice(spark, tmp_path):
    path = shared("data/collegemsg/CollegeMsg.txt")
    header, *rows = path.read_text().splitlines(keepends=True)
    for piece in (2, 0, 3, 0, 1):
        (tmp_path / f"{piece}.txt").write_text(header + "".join(rows[piece * 15_000 : (piece + 1) * 15_000]))
        run = cu.update(spark, tmp_path / f"{piece}.txt", tmp_path / "daily", settings(QUICK))
    batch = cu.run(spark, path, tmp_path / "batch", settings(QUICK))
    assert_same(stored_ties(run), stored_ties(batch))
    assert run.manifest["state"]["days"] == batch.manifest["state"]["days"]


def test_overlaps_corrections_and_a_reused_name(spark, tmp_path):
    def update(name, calls, **more):
        return cu.update(
            spark, save(tmp_path / name, calls), tmp_path / "out", settings(QUICK, store__keep_runs=1, **more)
        )

    first, second, third = day_of_calls(0), day_of_calls(1), day_of_calls(2)
    # as_of cuts through the first day, and the records after it must count once it has moved on.
    update("a.csv", [*first, ("wrong", "number", START + 5, 9)], ties__as_of=START + DAY // 2)
    run = update("b.csv", first[:4] + second)
    assert run.manifest["counts"]["duplicates"] == 4
    # Two of the records that the correction drops are still in b.csv.
    run = update("a.csv", first[2:])
    assert run.manifest["replaced_files"] == 1
    assert_same(stored_ties(run), reference.ties(first + second))
    # The next delivery under an old name, with one late record, replaces nothing.
    third.append(("late", "call", START + DAY + 1, 9))
    assert_same(stored_ties(update("b.csv", third)), reference.ties(first + second + third))


def test_beyond_the_window_a_repeat_is_known_and_a_correction_is_refused(spark, tmp_path):
    chosen, old, new = settings(QUICK, update__window_days=3, store__keep_runs=1), day_of_calls(0), day_of_calls(10)
    cu.update(spark, save(tmp_path / "old.csv", old), tmp_path / "out", chosen)
    cu.update(spark, save(tmp_path / "new.csv", new), tmp_path / "out", chosen)
    assert len(list((tmp_path / "out/runs").iterdir())) == 1
    run = cu.update(spark, save(tmp_path / "again.csv", old[::-1]), tmp_path / "out", chosen)
    assert run.manifest["counts"]["reasons"]["duplicates"] == {"the file was added before": 12}
    assert_same(stored_ties(run), reference.ties(old + new))
    with pytest.raises(cu.InputError, match=r"update\.window_days"):
        cu.update(spark, save(tmp_path / "old.csv", old[1:]), tmp_path / "out", chosen)


def test_a_run_of_format_version_1_opens_whole_and_takes_an_update(cli, spark, tmp_path, version_1):
    before = cu.open_run(spark, version_1)
    assert all(before.table(name).count() == len(stored(before, name)) for name in before.tables)
    assert_same(stored_ties(before), reference.ties(day_of_calls(0) + day_of_calls(1)))
    run = cu.update(spark, save(tmp_path / "2.csv", day_of_calls(1) + day_of_calls(2)), version_1, settings())
    assert_same(stored_ties(run), reference.ties(day_of_calls(0) + day_of_calls(1) + day_of_calls(2)))
    ranks = [
        stored(each, "scores").set_index("node")["strength"].rank(ascending=False, method="min")
        for each in (before, run)
    ]
    moves = json.loads(cli("show", version_1, "--changes", "--by", "strength", "--format", "json")[1])
    assert {row["node"]: row["moved"] for row in moves} == (ranks[0] - ranks[1]).loc[lambda moved: moved != 0].to_dict()
    assert "These leaders moved most" in (version_1 / "report.html").read_text()


@pytest.mark.parametrize(
    "setting", ["ties.beta=0.9", "records.country=AT", "records.text_weight=2", "ties.as_of=2023-01-01"]
)
def test_settings_that_would_spoil_the_state_are_refused(cli, tmp_path, version_1, setting):
    code, _, err = cli("update", save(tmp_path / "2.csv", day_of_calls(2)), "--out", version_1, "--set", setting)
    assert code == 2
    assert setting.split("=")[0] in err.splitlines()[-1]
    assert len(list((version_1 / "runs").iterdir())) == 2


def test_a_newer_format_is_refused(cli, version_1):
    for manifest in version_1.glob("runs/*/manifest.json"):
        manifest.write_text(manifest.read_text().replace('"format_version": 1', '"format_version": 99'))
    code, _, err = cli("show", version_1)
    assert (code, "upgrade centrality-udfs" in err) == (2, True)


@pytest.mark.parametrize("damage", [('"read": ', '"read": "many", "was": '), ('"settings"', '"notes"'), ("{", "", 1)])
def test_a_damaged_manifest_is_named(cli, version_1, damage):
    for manifest in version_1.glob("runs/*/manifest.json"):
        manifest.write_text(manifest.read_text().replace(*damage))
    code, _, err = cli("show", version_1)
    assert (code, "manifest.json is damaged" in err) == (2, True)


def test_a_failed_run_leaves_the_last_one_whole_and_the_retry_resumes(spark, tmp_path, version_1, monkeypatch):
    path, before = save(tmp_path / "2.csv", day_of_calls(2)), cu.open_run(spark, version_1).path
    with monkeypatch.context() as patch:
        patch.setattr(publishing, "_manifest", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            cu.update(spark, path, version_1, settings())
    assert cu.open_run(spark, version_1).path == before
    run = cu.update(spark, path, version_1, settings())
    assert run.manifest["resumed"] == ["records", "ties", "communities", "paths"]
    assert_same(stored_ties(run), reference.ties(day_of_calls(0) + day_of_calls(1) + day_of_calls(2)))
    assert run.manifest["state"]["segments"][-1]["run"] == run.manifest["run"]


def test_stage_jobs_hand_on_to_each_other(cli, spark, tmp_path):
    arguments = ["run", save(tmp_path / "0.csv", day_of_calls(0)), "--out", tmp_path / "out", *flags(QUICK)]
    assert cli(*arguments, "--until", "ties")[0] == 0
    assert cli("show", tmp_path / "out")[0] == 2
    assert cli(*arguments)[0] == 0
    assert cu.open_run(spark, tmp_path / "out").manifest["resumed"] == ["records", "ties"]


def test_two_writers_lose_no_record(spark, tmp_path):
    paths = [save(tmp_path / f"{day}.csv", day_of_calls(day)) for day in range(2)]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda path: cu.update(spark, path, tmp_path / "out", settings(QUICK)), paths))
    assert_same(stored_ties(cu.open_run(spark, tmp_path / "out")), reference.ties(day_of_calls(0) + day_of_calls(1)))


def test_a_withdrawal_that_races_an_update_loses_nothing_and_a_restore_gives_way(
    spark, tmp_path, version_1, monkeypatch
):
    def overtaken_by(day):
        def publish(self, *arguments):
            monkeypatch.undo()
            cu.update(spark, save(tmp_path / f"{day}.csv", day_of_calls(day)), version_1)
            return self.publish(*arguments)

        monkeypatch.setattr(log.Log, "publish", publish)

    overtaken_by(2)
    run = cu.withdraw(spark, "delivery-1", version_1)
    assert_same(stored_ties(run), reference.ties(day_of_calls(1) + day_of_calls(2)))
    overtaken_by(3)
    with pytest.raises(cu.CentralityError, match="published to this folder meanwhile"):
        cu.restore(spark, None, version_1)
    expected = reference.ties(day_of_calls(1) + day_of_calls(2) + day_of_calls(3))
    assert_same(stored_ties(cu.open_run(spark, version_1)), expected)


def test_of_many_writers_one_takes_each_place_even_past_a_dead_ones_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "STALE_SECONDS", 1.5)
    shared_log = log.Log(LocalFiles(), str(tmp_path))
    LocalFiles().write(f"{tmp_path}/published/00000001-20240101T000000Z-deadbeef.claim", b"")

    def write(number):
        while True:
            try:
                return shared_log.publish(f"20240101T000000Z-{number:08x}", shared_log.head())
            except Overtaken:
                continue

    with ThreadPoolExecutor(8) as pool:
        won = sorted(pool.map(write, range(24)))
    assert won == shared_log.entries()
    assert [entry.number for entry in won] == list(range(1, 25))


def test_catalog_tables_are_replaced_but_a_users_table_is_not(spark, tmp_path):
    path = save(tmp_path / "0.csv", day_of_calls(0))
    for schema in ("ours", "theirs"):
        spark.sql(f"CREATE DATABASE {schema} LOCATION '{tmp_path}/{schema}'")
    for _ in range(2):
        run = cu.run(spark, path, tmp_path / "out", settings(QUICK, store__catalog="ours"))
    assert spark.table("ours.scores").groupBy("centrality_run").count().collect() == [(run.manifest["run"], 9)]
    spark.range(1).write.saveAsTable("theirs.scores")
    with pytest.raises(cu.InputError, match="was not written by centrality"):
        cu.run(spark, path, tmp_path / "out", settings(QUICK, store__catalog="theirs"))
