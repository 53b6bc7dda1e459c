"""The rules by which a delivery is held back, without Spark."""

import pandas as pd
import pytest
from replay import BAD_DAYS, DAY, Folder, by_day, held, made_up
from support import shared

FLAT = by_day(made_up(60, weekend=1, holiday=1, growth=0, seed=1))


@pytest.fixture(scope="module", params=["one batch", "day by day"])
def folder(request):
    return Folder(pd.concat(FLAT[:58])) if request.param == "one batch" else Folder(*FLAT[:58])


@pytest.mark.parametrize("fault", BAD_DAYS)
def test_a_bad_day_is_held_back(folder, fault):
    assert held(folder.judge(BAD_DAYS[fault](FLAT[58])))


def test_sound_deliveries_pass(folder):
    day = FLAT[58]
    newcomers = day.iloc[:400].assign(caller=[f"+9992{n:08}" for n in range(400)])
    sound = {
        "the next day": day,
        "two days": pd.concat(FLAT[58:]),
        "a day after a missing one": FLAT[59],
        "a holiday": day.sample(frac=0.62, random_state=0),
        "summer time": day.assign(start=day["start"] - 3600),
        "new customers": pd.concat([day, newcomers]),
        "late records": FLAT[50].iloc[:200].assign(duration=7),
        "stragglers": pd.concat([day, *(each.iloc[:30].assign(duration=7) for each in FLAT[50:58])]),
        "a backfill": pd.concat(FLAT[:40]).pipe(lambda calls: calls.assign(start=calls["start"] - 400 * DAY)),
        "the day before the first": day.assign(start=day["start"] - 59 * DAY),
    }
    assert [name for name, calls in sound.items() if held(folder.judge(calls))] == []


def test_rejects_and_a_second_version_of_a_day(folder):
    assert [row.verdict for row in folder.judge(FLAT[58], rejected=10)] == ["passed"]
    assert [row.verdict for row in folder.judge(FLAT[58], rejected=150)] == ["odd"]
    assert "20% rejects, against 0%" in held(folder.judge(FLAT[58], rejected=len(FLAT[58]) // 4))[0].findings
    assert "withdraw the earlier" in held(folder.judge(FLAT[57].assign(duration=FLAT[57]["duration"] + 1)))[0].findings


@pytest.mark.parametrize("fault", BAD_DAYS)
def test_a_young_or_small_folder_is_not_judged(fault):
    small = [day.iloc[::40] for day in FLAT[:21]]
    for earlier, day in ((FLAT[:2], FLAT[2]), (small[:20], small[20])):
        assert {row.verdict for row in Folder(*earlier).judge(BAD_DAYS[fault](day))} == {"not judged"}


@pytest.mark.parametrize("fault", ["no plus", "minutes", "half empty", "stops at noon", "two hours late"])
def test_a_lasting_change_is_accepted_once(fault):
    folder = Folder(pd.concat(FLAT[:20]), *map(BAD_DAYS[fault], FLAT[20:40]))
    assert len(held(folder.rows)) == 1


def test_a_quiet_weekday_is_told_from_a_weekend():
    days = by_day(made_up(40, holiday=1, seed=2))
    folder = Folder(*days[:32])  # the next day is a Sunday
    assert [row.verdict for row in folder.judge(days[32])] == ["passed"]
    assert [row.verdict for row in folder.judge(days[34].iloc[::2])] == ["odd"]
    assert "on a usual Tuesday" in held(folder.judge(days[34].iloc[::6]))[0].findings


def test_an_empty_weekday_is_held_back_though_the_weekends_are_all_but_empty():
    days = by_day(made_up(35, weekend=0.008, holiday=1, seed=2))
    assert "on a usual Tuesday" in held(Folder(*days[:34]).judge(days[34].iloc[:0]))[0].findings


@pytest.mark.parametrize("hours", [24, 6])
def test_deliveries_that_are_no_calendar_days(hours):
    log = made_up(25, seed=3)
    assert not held(Folder(*(calls for _, calls in log.groupby((log["start"] - 5 * 3600) // (hours * 3600)))).rows)


def logs():
    names = ["caller", "callee", "start"]
    return {
        "a made-up year": lambda: made_up(calls=1000, people=1000, seed=4),
        "collegemsg": lambda: pd.read_csv(shared("data/collegemsg/CollegeMsg.txt"), sep=" ", header=0, names=names),
        "reality": lambda: pd.read_csv(shared("data/reality/calls.csv.gz"), parse_dates=["start"]),
        "manufacturing": lambda: pd.read_csv(
            shared("data/manufacturing/communication.csv.gz"), sep=";", header=0, names=names, parse_dates=["start"]
        ),
    }


@pytest.mark.long
@pytest.mark.parametrize("name", logs())
def test_at_most_one_sound_day_in_a_hundred_is_held_back(name):
    log = logs()[name]()
    if log["start"].dtype.kind == "M":
        log["start"] = log["start"].dt.as_unit("s").astype("int64")
    judged = [row for row in Folder(*by_day(log)).rows if row.verdict != "not judged"]
    print(f"{name}: {len(held(judged))} of {len(judged)} judged days are held back")
    assert len(judged) > 100
    assert len(held(judged)) <= len(judged) / 100
