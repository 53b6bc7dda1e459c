"""Random histories against a plain model of one batch run, and a folder's size after years of updates."""

import json
from collections import Counter

import pytest
from sequences import FIRST, MemoryFolder, Model, SparkFolder
from support import DAY, day_of_calls

from benchmarks.history import simulated
from centrality_udfs import InputError

FOREVER = 50_000


@pytest.mark.parametrize("window", [3, FOREVER])
def test_random_histories_on_the_plan_alone(window):
    taken = Counter()
    for seed in range(1000):
        model = Model(seed, MemoryFolder(window))
        try:
            model.play(10)
        except Exception as error:
            raise AssertionError(f"seed {seed}, after {model.taken}") from error
        taken.update(model.taken)
    assert sum(count > 100 for count in taken.values()) == (10 if window == FOREVER else 8)


@pytest.mark.parametrize(
    ("seed", "window", "steps"),
    [
        (0, FOREVER, 5),
        *(pytest.param(seed, (3, FOREVER)[seed % 2], 12, marks=pytest.mark.slow) for seed in range(1, 7)),
    ],
)
def test_random_histories_through_spark(spark, tmp_path, seed, window, steps):
    Model(seed, SparkFolder(spark, tmp_path, window)).play(steps)


def counting(folder):
    return [(file.file, file.added) for file in folder.state.counting]


def test_what_is_kept_in_doubt_is_told():
    folder, calls = MemoryFolder(FOREVER), day_of_calls(0)
    folder.update("landing/a.csv", calls, "monday")
    folder.update("landing/a.csv", calls[1:], "tuesday")
    assert (len(counting(folder)), "both are kept" in folder.warnings) == (2, True)
    folder.update("day/a.csv", day_of_calls(5), None)
    folder.remove("day/a.csv")
    folder.update("day/b.csv", [(a, b, start + 3600, length) for a, b, start, length in day_of_calls(5)], None)
    assert (len(counting(folder)), "both are kept" in folder.warnings) == (4, True)


def test_a_withdrawn_file_stays_out_until_it_is_named():
    folder = MemoryFolder(FOREVER)
    for day in range(2):
        folder.update(f"landing/{day}.csv", day_of_calls(day), None)
    folder.update("own.csv", day_of_calls(2), None)
    for name in ("delivery-2", "delivery-3"):
        folder.withdraw(name)
    folder.update("landing/1.csv", day_of_calls(1), None)
    assert counting(folder) == [("landing/0.csv", 1)]
    folder.update("own.csv", None, None)
    assert (len(counting(folder)), "added again" in folder.warnings) == (2, True)


def test_a_withdrawal_tells_what_it_cannot_put_right():
    folder, late = MemoryFolder(3), [("a", "b", day_of_calls(0)[0][2] + 9 * DAY, 5)]
    folder.update("a.csv", day_of_calls(0), None)
    folder.update("b.csv", day_of_calls(0) + late, None)
    with pytest.raises(InputError, match="may share records"):
        folder.withdraw("delivery-2")
    for calls in (day_of_calls(11), day_of_calls(11)[1:]):
        folder.update("c.csv", calls, None)
    folder.withdraw("delivery-4")
    assert "12 records that this delivery replaced do not come back" in folder.warnings


def test_the_manifest_stays_small_over_1000_days_of_96_files():
    state, planned = simulated(1000, 96)
    assert (len(state.counting), planned["added"], planned["skipped"]) == (96_000, 96 * 1000, 999 * 96 * 1000)
    assert len(json.dumps({"state": state.to_json(), "plan": planned}, indent=1)) < 200_000


def test_as_of_does_not_go_back_further_than_the_totals_can_follow():
    folder = MemoryFolder(window=3)
    folder.rules = folder.rules._replace(restore_days=0)
    first = [("a", "b", FIRST, 5)]
    for day, name in ((0, "0.csv"), (10, "10.csv"), (300, "300.csv"), (301, "301.csv")):
        folder.update(name, [(a, b, start + day * DAY, duration) for a, b, start, duration in first], name)
    folder.withdraw("301.csv")
    with pytest.raises(InputError, match="would count inexactly"):
        folder.withdraw("300.csv")
