"""A delivery that is held back, through the command and the API."""

import io
import shutil

import pandas as pd
import pytest
from lakehouse import ties_of
from replay import BAD_DAYS, Folder, by_day, made_up
from support import QUICK, assert_same, bytes_in, files_holding, flags, save, settings, stored, stored_ties

import centrality_udfs as cu

DAYS = by_day(made_up(17, calls=900, people=600, weekend=1, holiday=1, growth=0, seed=5))


@pytest.fixture(scope="module")
def two_weeks(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_weeks")
    cu.update(spark, [save(folder / f"{n}.csv", DAYS[n]) for n in range(14)], folder / "out", settings(QUICK))
    return folder


@pytest.fixture
def out(two_weeks, tmp_path):
    return shutil.copytree(two_weeks / "out", tmp_path / "out")


def quality(cli, out):
    return pd.read_csv(io.StringIO(cli("history", out, "--table", "quality", "--format", "csv")[1]))


@pytest.mark.parametrize(
    "fault", ["no plus", "other ids", "minutes", "half empty", "two hours late", "next year", "no calls"]
)
def test_a_held_day_changes_nothing(cli, out, tmp_path, fault):
    before, day = bytes_in(out), save(tmp_path / "day.csv", BAD_DAYS[fault](DAYS[14]))
    code, _, said = cli("update", day, "--out", out)
    assert (code, bytes_in(out)) == (3, before)
    assert "--accept" in said
    assert "99910" not in said
    assert cli("update", day, "--out", out, "--accept")[0] == 0
    assert quality(cli, out).query("step == 2")["verdict"].isin(["accepted"]).any()


def test_milliseconds_are_read_rightly_and_so_is_the_next_day(spark, out, tmp_path):
    run = cu.update(spark, save(tmp_path / "14.csv", BAD_DAYS["milliseconds"](DAYS[14])), out)
    assert any("read as milliseconds" in each for each in run.manifest["warnings"])
    assert_same(stored_ties(cu.update(spark, save(tmp_path / "15.csv", DAYS[15]), out)), ties_of(DAYS[:16]))


def test_holding_accepting_and_mending(spark, cli, out, tmp_path):
    spark.sql(f"CREATE SCHEMA nightly LOCATION '{tmp_path}/nightly'")
    try:
        chosen = flags({"store.catalog": "nightly", "store.report": True})
        assert cli("update", save(tmp_path / "14.csv", DAYS[14]), "--out", out, *chosen)[0] == 0
        before = bytes_in(out), bytes_in(tmp_path / "nightly")
        noon = ["update", save(tmp_path / "15.csv", BAD_DAYS["stops at noon"](DAYS[15])), "--delivery=15", "--out", out]
        assert cli(*noon, "--dry-run")[0] == 3
        code, _, said = cli(*noon)
        assert (code, (bytes_in(out), bytes_in(tmp_path / "nightly"))) == (3, before)
        assert "2025-01-16 has" in said
        assert "from 12:00 to 24:00" in said
        assert cli(*noon, "--accept")[0] == 0
        assert "from 12:00 to 24:00" in (out / "report.html").read_text()
        save(tmp_path / "15.csv", DAYS[15])
        assert cli(*noon)[0] == 0
        rows, copy = quality(cli, out), spark.table("nightly.quality").toPandas()
    finally:
        spark.sql("DROP SCHEMA nightly CASCADE")
    assert_same(stored_ties(cu.open_run(spark, out)), ties_of(DAYS[:16]))
    assert list(rows["verdict"]) == ["not judged"] * 14 + ["passed", "accepted", "passed"]
    assert list(rows.index[rows["withdrawn"]]) == [15]
    assert list(rows["records"][~rows["withdrawn"]]) == [len(day) for day in DAYS[:16]]
    assert (rows["seconds"] > rows["records_seconds"]).all()
    assert sorted(copy["verdict"]) == sorted(rows["verdict"])
    [expected] = Folder(pd.concat(DAYS[:14])).judge(DAYS[14])
    figures = ["people", "new_people", "usual_new_people", "duration", "usual_duration", "usual_records", "hours"]
    assert list(rows.loc[14, figures]) == pytest.approx([getattr(expected, name) for name in figures])


def test_yesterday_under_another_name_and_known_files(spark, two_weeks, out, tmp_path):
    with pytest.raises(cu.HeldBack, match="nothing new"):
        cu.update(spark, save(tmp_path / "14.csv", DAYS[13]), out)
    assert len(stored(cu.update(spark, two_weeks / "13.csv", out), "quality")) == 14
    assert cu.update(spark, save(tmp_path / "archive/12.csv", DAYS[12]), out).manifest["counts"]["used"] == 0
    accepted = cu.update(spark, tmp_path / "14.csv", out, accept=True)
    assert list(stored(accepted, "quality").iloc[-1][["verdict", "records"]]) == ["accepted", 0]


def test_the_figures_follow_the_history(spark, out, tmp_path):
    gone = DAYS[14]["caller"].iloc[0]
    cu.update(spark, save(tmp_path / "14.csv", DAYS[14]), out, delivery=f"for {gone}")
    assert stored(cu.withdraw(spark, f"for {gone}", out), "quality")["withdrawn"].sum() == 1
    assert stored(cu.restore(spark, None, out), "quality")["withdrawn"].sum() == 0
    assert len(stored(cu.forget(spark, gone, out), "quality")) == 15
    assert not files_holding(gone[1:], out)


def test_a_folder_without_figures_is_judged_by_its_records(spark, out, tmp_path):
    shutil.rmtree(next(out.glob("runs/*/quality")))
    with pytest.raises(cu.HeldBack, match="typical call"):
        cu.update(spark, save(tmp_path / "14.csv", BAD_DAYS["minutes"](DAYS[14])), out)
