"""The feature table against pandas, against runs on the earlier records, and against the future."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from activity import activity
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score
from support import DAY, QUICK, START, assert_same, files_holding, flags, settings, shared, table

import centrality_udfs as cu
from centrality_udfs.analysis.features import histories, rows
from centrality_udfs.analysis.features.coverage import Coverage, instants

ALONE = {"features.network": False}


def made_up(seed, count=400, people=30, first="2024-03-10", days=40):
    """In three groups. Some records are on the hour, and so on a window's very border."""
    random = np.random.default_rng(seed)
    caller = random.integers(people, size=count)
    callee = (caller + np.where(random.random(count) < 0.9, 3 * random.integers(1, people // 3, count), 1)) % people
    seconds = random.integers(days * 24, size=count) * 3600 + random.integers(2, size=count) * np.arange(count)
    kind = random.choice(["call", "text"], count)
    columns = {"caller": [f"p{n}" for n in caller], "callee": [f"p{n}" for n in callee], "kind": kind}
    calls = pd.DataFrame(columns).assign(
        start=pd.Timestamp(first, tz="UTC") + pd.to_timedelta(seconds, unit="s"),
        duration=random.integers(300, size=count) * (kind == "call") * 1.0,
    )
    return calls.drop_duplicates(["caller", "callee", "start"])


def by_date(found):
    found = found if isinstance(found, pd.DataFrame) else found.toArrow().to_pandas()
    times = {
        name: pd.to_datetime(found[name], utc=True).dt.tz_localize(None).dt.as_unit("us") for name in ("last_seen",)
    }
    return [
        rows.drop(columns=["as_of", "date"]).set_index("node").sort_index()
        for _, rows in found.assign(**times).groupby("as_of")
    ]


def assert_as_in_pandas(found, calls, dates, zone, windows=(7, 30, 90)):
    for own, date in zip(by_date(found), dates, strict=True):
        expected = activity(calls, date, zone, windows)
        assert set(own.columns) == set(expected.columns)
        assert_same(own, expected)


@examples(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(["UTC", "Europe/Vienna", "America/Havana", "Australia/Lord_Howe"]))
def test_the_activity_of_random_records_is_pandas(seed, zone):
    calls, dates = made_up(seed, 150, 9, "2024-03-25", 20), ["2024-04-01", "2024-04-08"]
    chosen = settings(records__timezone=zone, features__windows="1,3")
    layout = rows.RowLayout(instants(dates, zone), chosen, coverage=Coverage(calls["start"].min().value // 1000))
    records = pa.Table.from_pandas(
        calls.assign(fate="used", n_calls=np.int32(1), start=calls["start"].dt.as_unit("us"))
    )
    gathered = rows._history(histories._by_person(histories._both_sides(2**62, records)))
    found = pa.concat_tables(rows._rows(layout, layout.dates, gathered))
    assert_as_in_pandas(found.to_pandas(), calls, dates, zone, (1, 3))


def copenhagen():
    calls, texts = (pd.read_csv(shared(f"data/copenhagen/{name}.csv")) for name in ("calls", "sms"))
    calls = calls.assign(kind="call", duration=calls["duration"].clip(0))
    both = pd.concat([calls, texts.set_axis(calls.columns[:3], axis=1).assign(kind="text", duration=0)])
    start = pd.Timestamp("2014-03-15", tz="UTC") + pd.to_timedelta(both.pop("timestamp"), unit="s")
    return both.assign(start=start), ["2014-03-31", "2014-04-06", "2014-04-12"], "Europe/Copenhagen"


def reality():
    calls = pd.read_csv(shared("data/reality/calls.csv.gz"))
    calls = calls.assign(start=pd.to_datetime(calls["start"], utc=True), kind="call", duration=0)
    return calls, ["2004-11-01", "2005-04-05"], "America/New_York"


@pytest.mark.parametrize("real", [copenhagen, pytest.param(reality, marks=pytest.mark.slow)])
def test_the_activity_of_real_records_is_pandas_across_a_clock_change(spark, real):
    calls, dates, zone = real()
    calls = calls.astype({"caller": str, "callee": str}).query("caller != callee").drop_duplicates()
    assert_as_in_pandas(cu.features(spark, calls, dates, settings(ALONE, records__timezone=zone)), calls, dates, zone)


def test_the_network_is_that_of_a_run_on_the_earlier_records(spark):
    calls, dates = made_up(1), ["2024-03-25", "2024-04-10"]
    calls = calls[(calls["caller"] != "p4") | (calls["start"] < "2024-04-01")]
    holes = ["constraint", "effective_size", "mean_overlap"]
    chosen = settings(
        measures=["degree", "betweenness", "pcc", *holes], features__windows=7, communities__firmness="never"
    )
    seeds = pd.DataFrame({"id": ["p1", "p2"], "left_on": ["2024-04-09", "2024-04-10"]})
    before, now = by_date(cu.features(spark, calls, dates, chosen, subscribers=["p3", "mute"], seeds=seeds))
    earlier = cu.read_calls(spark, calls[calls["start"] < dates[1]]).calls
    ties = cu.tie_strength(earlier, cu.load_settings(overrides={"ties.as_of": dates[1]}, base=chosen)).toPandas()
    scores = table(cu.score(ties, chosen, seeds=seeds[["id"]][:1]).scores)
    measures = ["degree", "strength", "betweenness", "pcc", "circle_pcc", "exposure", "seed_share"]
    assert_same(now.drop("mute"), scores[[*measures, *holes, "seed"]], 1e-7)
    assert np.allclose(now["pcc_change"], now["pcc"] - before["pcc"]) and before["pcc_change"].isna().all()
    assert (before["exposure"] == 0).all()

    placed = (now["calls_out_7d"] + now["texts_out_7d"]).drop("mute")
    weights = ties.pivot(index="src", columns="dst", values="strength").fillna(0)
    shares = np.maximum(weights, weights.T).div(scores["strength"], axis=0)
    circle = placed.groupby(scores["circle"])
    expected = {
        "contact_activity_7d": shares @ placed,
        "silent_share_7d": shares @ (placed == 0),
        "circle_size": circle.transform("size"),
        "circle_activity_7d": (circle.transform("sum") - placed) / (circle.transform("size") - 1),
    }
    assert_same(now.drop("mute"), pd.DataFrame(expected), 1e-7)
    assert placed["p4"] == 0 < now["silent_share_7d"].max()
    assert now.index[now["subscriber"]].tolist() == ["mute", "p3"]
    assert now.loc["mute", ["contacts_7d", "degree"]].tolist() == [0, 0] and pd.isna(now.loc["mute", "last_seen"])


@pytest.mark.parametrize(
    "chosen",
    [
        {"records.drop_service": True, "graph.directed": True, "ties.window_days": 20, "ties.hours": "5-23"},
        *(
            pytest.param(each, marks=pytest.mark.slow)
            for each in (
                {"ties.mutual": True, "ties.weight": "calls", "records.text_weight": 0.3},
                {"ties.mutual": True, "records.drop_service": True, "graph.symmetrize": "min", "ties.prior": 0},
                {"ties.only": "calls", "ties.weight": "duration", "ties.weekdays": "mon-fri", "ties.beta": 0.5},
            )
        ),
    ],
)
def test_the_ties_are_those_of_a_run_under_every_setting(spark, tmp_path, chosen):
    calls, date = made_up(2), "2024-04-10"
    spam = made_up(3, 60, first="2024-04-01", days=5).assign(caller="spam")
    spam["callee"] = [f"p{n}" for n in range(len(spam))]
    mailing = made_up(4, 5, first="2024-04-01", days=5).assign(callee="p1@a.test, p2@a.test", kind="text", duration=0)
    calls = pd.concat([calls, spam, mailing, mailing.assign(callee=mailing["caller"])])
    chosen = {"measures": "degree,alpha_degree", "records.service_contacts": 25, "store.report": False, **chosen}
    [found] = by_date(cu.features(spark, calls, [date], settings(chosen)))
    run = cu.run(spark, calls[calls["start"] < date], tmp_path / "out", settings(chosen, ties__as_of=date))
    scores = table(run.table("scores"))
    shared = [name for name in scores if name in found and name != "last_seen"]
    assert {"degree", "strength", "alpha_degree", "service"} <= set(shared) and len(scores) > 20
    assert_same(found.loc[scores.index], scores[shared], 1e-7)
    assert (found["degree"].drop(scores.index) == 0).all()
    assert set(found.index[found["service"]]) == set(table(run.table("services")).index)
    if "graph.directed" in chosen:
        ties, placed = run.table("ties").toPandas(), found["calls_out_7d"] + found["texts_out_7d"]
        ties = ties[ties["outgoing"] > 0]
        total = (ties["strength"] * ties["dst"].map(placed)).groupby(ties["src"]).sum()
        expected = (total / scores["out_strength"]).reindex(found.index)
        assert np.allclose(found["contact_activity_7d"], expected, equal_nan=True) and expected.isna().any()


def with_another_future(calls, date, seed):
    """It has a new service, long calls, other groups, and the other phone's record of the last call before it."""
    later = made_up(seed, 300, 36, date, 9).assign(duration=lambda rows: rows["duration"] * 50)
    spam = pd.DataFrame({"caller": "p5", "callee": [f"q{n}" for n in range(3000)], "kind": "call", "duration": 1.0})
    return pd.concat([calls[calls["start"] < date], later, spam.assign(start=pd.Timestamp(date, tz="UTC"))])


def as_logs(calls, date):
    """Each call in its caller's log. One burst around the date is in two logs, more often in the second."""
    logs = calls.rename(columns={"caller": "owner", "callee": "other"}).assign(direction="outgoing")
    burst = [("p0", "p3", "outgoing", -20), ("p3", "p0", "incoming", -10)]
    burst += [("p3", "p0", "incoming", 30)] * bool((calls["start"] == date).sum() > 100)
    more = pd.DataFrame(burst, columns=["owner", "other", "direction", "start"]).assign(kind="call")
    times = pd.Timestamp(date, tz="UTC") + pd.to_timedelta(more["start"], unit="s")
    return pd.concat([logs, more.assign(start=times, duration=more["start"].abs())])


@pytest.mark.parametrize(
    ("seed", "two_sided", "chosen"),
    [
        (0, True, {"measures": "degree", "records.drop_service": True}),
        *(
            pytest.param(seed, two_sided, {"measures": "default,pagerank", **more}, marks=pytest.mark.slow)
            for seed, (two_sided, more) in enumerate(
                [
                    (False, {}),
                    (True, {"ties.mutual": True}),
                    (False, {"records.drop_service": True, "ties.window_days": 10}),
                    (False, {"graph.directed": True, "ties.hours": "6-22"}),
                ]
            )
        ),
    ],
)
def test_records_at_or_after_a_date_never_change_its_rows(spark, seed, two_sided, chosen):
    date = f"2024-04-0{seed + 1}"
    calls, found = made_up(seed), []
    for records, dates in ((calls, [date]), (with_another_future(calls, date, seed + 99), [date, "2024-04-10"])):
        source = as_logs(records, date) if two_sided else records
        found.append(by_date(cu.features(spark, source, dates, settings(chosen))))
    assert_same(found[1][0], found[0][0])
    assert (found[1][0].loc["p5", "service"], found[1][1].loc["p5", "service"]) == (False, "ties.hours" not in chosen)


def test_the_command_stores_a_table_that_pandas_and_evaluate_open(cli, tmp_path, monkeypatch):
    calls = made_up(2, 900, 90).assign(caller=lambda c: c["caller"].str.replace("p", "+4366412345"))
    calls["callee"] = calls["callee"].str.replace("p", "+4366412345")
    calls.to_csv(tmp_path / "calls.csv", index=False)
    monkeypatch.setenv("FEATURES_KEY", "k" * 32)
    chosen = flags(ALONE, {"features.windows": 7, "records.key": "env:FEATURES_KEY"})
    for at in ("2024-03-20", "2024-04-01,2024-04-08"):
        code, said, _ = cli("features", tmp_path / "calls.csv", "--at", at, "--out", tmp_path / "table", *chosen)
    found, about = pd.read_parquet(tmp_path / "table"), json.loads((tmp_path / "table/_features.json").read_text())
    assert (code, said.split(", with")[0], about["dates"]) == (0, "180 rows for 2 dates", ["2024-04-01", "2024-04-08"])
    assert [each["name"] for each in about["columns"] if each["about"].endswith(".")] == list(found.columns)
    assert about["counts"]["used"] == (calls["start"] < "2024-04-08").sum() < about["counts"]["read"] == len(calls)
    assert not files_holding("66412345", tmp_path / "table")

    last = calls.groupby("caller")["start"].max().dt.strftime("%Y-%m-%d").sort_values().head(40)
    last.rename_axis("id").rename("churn_date").to_csv(tmp_path / "left.csv")
    _, out, err = cli("evaluate", tmp_path / "table", "--outcomes", tmp_path / "left.csv", "--horizon", 7)
    assert "Scores of 2024-04-08 00:00 UTC. The baseline is " in out
    assert f"{(last < '2024-04-08').sum()} outcomes are from before the scores at 2024-04-08" in err


def test_evaluate_holds_each_date_against_its_own_outcomes_and_the_best_count(spark):
    random, dates = np.random.default_rng(0), pd.to_datetime(["2025-01-01", "2025-02-01"], utc=True)
    found = pd.DataFrame({"as_of": dates.repeat(500), "node": np.tile(np.arange(500), 2).astype(str)})
    found[["degree", "calls_out_7d", "own"]] = random.normal(size=(1000, 3))
    found["outcome"] = found["own"] * 2 - found["calls_out_7d"] + random.normal(size=1000) > 1.5
    judged = cu.evaluate_scores(found.drop(columns="outcome"), found[["node", "as_of", "outcome"]])
    for date, own in found.groupby("as_of"):
        auc = {name: roc_auc_score(own["outcome"], own[name]) for name in ("degree", "calls_out_7d", "own")}
        told = judged[judged["as_of"] == date].set_index("score")
        assert (told["auc"].to_dict(), set(told["baseline"])) == (pytest.approx(auc), {"calls_out_7d"})
        assert told.loc["own", "over_baseline"] == pytest.approx(auc["own"] - (1 - auc["calls_out_7d"]))
        for top in (1, 5, 10, 20):
            rate = own.nsmallest(5 * top, "calls_out_7d")["outcome"].mean()
            assert told.loc["calls_out_7d", f"lift_{top}"] == pytest.approx(rate / own["outcome"].mean())


@pytest.mark.long
def test_a_folder_gives_the_features_of_the_records_that_count(spark, tmp_path):
    calls, date = made_up(3), "2024-04-15"
    early = calls["start"] < "2024-04-01"
    cu.run(spark, calls[early], tmp_path, settings(QUICK, ALONE))
    cu.update(spark, made_up(4), tmp_path, delivery="day")
    run = cu.update(spark, calls[~early], tmp_path, delivery="day")
    assert_as_in_pandas(cu.features(spark, tmp_path, date), calls, [date], "UTC")
    counts = activity(calls, calls["start"].max().tz_localize(None) + pd.Timedelta(microseconds=1))
    quiet = counts.index[counts["texts_out_30d"] <= counts["texts_out_30d"].quantile(0.3)]
    told = cu.evaluate_scores(run, list(quiet)).iloc[0]
    assert (told["baseline"], told["baseline_auc"], told["as_of"]) == ("texts_out_30d", 0, calls["start"].max())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"at": "20240401"}, "year, month and day"),
        ({"at": "2024-02-30"}, "must be an ISO time"),
        ({"at": "2024-01-01"}, "name a later date"),
        ({"seeds": ["p1"]}, "add a column called date"),
        ({"out": "."}, "is no feature table"),
    ],
)
def test_what_is_refused(spark, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    made_up(0).to_parquet("part-00000-own.parquet")
    with pytest.raises(cu.InputError, match=words):
        cu.features(spark, made_up(0), **{"at": "2024-04-01"} | arguments)
    assert (tmp_path / "part-00000-own.parquet").exists()


def test_a_pandas_table_is_read_as_its_file_would_be(spark, tmp_path):
    calls = pd.DataFrame(
        {
            "caller": pd.Categorical(["a", "b", "a"]),
            "callee": [7, "a", np.uint64(9)],
            "duration": pd.to_timedelta([60, 0, 5.5], unit="s"),
            "note": None,
        },
        pd.to_datetime(START + DAY * np.array([0, 100, 200]), unit="s").rename("start"),
    )
    found = cu.read_calls(spark, calls, settings(records__timezone="Europe/Vienna")).calls
    expected = [
        ("a", "7", START - 3600, 60),
        ("b", "a", START + 100 * DAY - 7200, 0),
        ("a", "9", START + 200 * DAY - 7200, 5.5),
    ]
    assert (
        list(map(tuple, found.selectExpr("caller", "callee", "bigint(start) as t", "duration").orderBy("t").collect()))
        == expected
    )
