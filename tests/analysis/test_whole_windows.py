"""A feature never sees past its date, and a window that is not whole gives no count."""

import warnings

import pandas as pd
import pytest
from support import DAY, ROOT, START, assert_same, day_of_calls, save, settings

import centrality_udfs as cu

CASES = ROOT / "tests/cases/folders"


def features(spark, source, at, **chosen):
    return cu.features(spark, source, at, settings(features__network=False, **chosen)).toPandas()


def test_a_total_counts_once_its_period_has_ended_and_in_windows_that_hold_it(spark):
    found = features(spark, CASES / "monthly_totals.csv", "2025-03-02", features__windows="7,30,60").set_index("node")
    totals = pd.read_csv(CASES / "monthly_totals.csv", dtype={"caller": str}).pivot_table(
        "calls", "caller", "month", "sum"
    )
    assert found[["calls_out_7d", "night_share_30d", "active_days_30d"]].isna().all().all()
    assert found["calls_out_30d"].to_dict() == totals["2025-02"].to_dict()
    assert found["calls_out_60d"].to_dict() == (totals["2025-01"] + totals["2025-02"]).to_dict()


def test_a_leg_after_the_date_changes_no_row(spark):
    one, other = (
        features(spark, CASES / name, "2025-02-01").set_index("node") for name in ("legs_a.csv", "legs_b.csv")
    )
    assert "+436641200091" in other.index
    assert_same(other, one)


@pytest.mark.parametrize("zone", ["America/Santiago", "America/La_Paz"])
def test_a_day_without_a_midnight(spark, zone):
    found = features(
        spark, CASES / "no_midnight.csv", "2018-08-12,2018-08-19", features__windows=7, records__timezone=zone
    )
    assert found[found["node"] == "ann"].sort_values("as_of")["talk_out_7d"].tolist() == [12, 48]


def test_the_local_date_is_a_column(spark):
    found = features(spark, CASES / "no_midnight.csv", "2018-08-12", records__timezone="Europe/Vienna")
    assert set(found["date"].astype(str)) == {"2018-08-12"}


def test_windows_beyond_the_records(spark, tmp_path):
    path = save(tmp_path / "calls.csv", [call for day in range(5) for call in day_of_calls(day)])
    found = features(spark, path, "2024-01-06", features__windows="2,4,7")
    known = {name for name in found if found[name].notna().any()}
    assert {"calls_out_2d", "calls_out_trend_2d", "contacts_gained_2d", "calls_out_4d"} <= known
    assert not known & {"calls_out_trend_4d", "contacts_gained_4d", "contacts_lost_4d", *found.filter(like="_7d")}
    with pytest.raises(cu.InputError, match="everybody would seem to be silent"):
        features(spark, path, "2024-01-09")


def test_evaluate_knows_how_the_ids_of_a_feature_table_are_written(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    calls = [(f"0664 12345{n:02}", f"0664 12345{n // 2:02}", START + n * DAY // 10, 100) for n in range(1, 30)]
    chosen = settings(features__network=False, features__windows=1, records__country="AT", records__key="env:KEY")
    table = cu.features(spark, save(tmp_path / "calls.csv", calls), "2024-01-04", chosen)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        judged = cu.evaluate_scores(table, [call[0] for call in calls[:5]])
    assert (judged["positives"].iloc[0], judged["people"].iloc[0]) == (5, 30)


def test_evaluate_passes_over_a_column_without_values(spark):
    table = pd.DataFrame({"as_of": pd.Timestamp("2025-01-01", tz="UTC"), "node": list("abcdef"), "degree": range(6)})
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        judged = cu.evaluate_scores(table.assign(degree_change=float("nan")), ["e", "f"])
    assert judged["score"].tolist() == ["degree"]
