"""Random pairs of commands run against each other and are cut off. The folder then equals some order of them.

The second command runs in the middle of the first, or beside it in a thread. A command is cut off by a signal, after
which it cleans up, or is killed, after which it can touch no file.
"""

import itertools
import logging
import os
import random
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import pandas as pd
import pytest
import reference
from support import QUICK, assert_same, day_of_calls, files_holding, save, settings, stored, stored_ties

import centrality_udfs as cu
from centrality_udfs.folder import log
from centrality_udfs.runtime.files import replacing
from centrality_udfs.runtime.files.systems import LocalFiles

DAYS = [day_of_calls(day, 20) for day in range(5)]
PEOPLE, DATES = ["05553", "05556"], ["2024-01-02", "2024-01-01 18:00"]
KINDS = ["update", "withdraw", "restore", "forget", "features"]
# What a command does on its way: a stage that it logs, or a file that it writes, deletes or replaces.
POINTS = {
    "features": ["write .*_begun", "records", "activity and writing", "write .*_features.json", "swap .*table"],
    "forget": ["forgetting", r"write .*\.\w{8}/manifest", "write .*_begun", "swap .*table"],
    "publishing": [
        *(
            "records",
            "network",
            "writing",
            r"write .*-\w{8}/manifest",
            r"write .*\.claim$",
            r"write .*published/.*\w{8}$",
        ),
        *("delete .*/_scratch", "delete .*/manifest", "replace .*latest", "delete .*/_stages$"),
    ],
}


class Killed(BaseException):
    pass


class Model(NamedTuple):
    """`runs` has the days of each run, the oldest first. `features` has each person's calls placed by a date."""

    runs: tuple
    features: dict

    def after(self, kind, which):
        days = self.runs[-1]
        if kind == "features":
            return self._replace(features=placed(days, DATES[which]))
        if kind == "forget":
            gone = PEOPLE[which]
            runs = tuple({day: [c for c in calls if gone not in c] for day, calls in run.items()} for run in self.runs)
            return Model((*runs, runs[-1]), {node: count for node, count in self.features.items() if node != gone})
        changed = {
            "update": days | {3 + which: DAYS[3 + which]},
            "withdraw": {day: calls for day, calls in days.items() if day != 1 + which},
            "restore": self.runs[which],
        }
        return self._replace(runs=(*self.runs, changed[kind]))


def placed(days, date):
    end = pd.Timestamp(date, tz="UTC").timestamp()
    calls = [call for each in days.values() for call in each if call[2] < end]
    return {node: sum(call[0] == node for call in calls) for call in calls for node in call[:2]}


class Command:
    """Before the first thing that matches `pause` it calls `meanwhile`, and at `cut` it ends."""

    def __init__(self, rng, kind, which):
        self.kind, self.which, self.outcome, self.is_dead, self.meanwhile = kind, which, None, False, None
        points = POINTS["features"] if kind == "features" else POINTS["publishing"] + POINTS.get(kind, [])
        self.pause, self.cut = rng.choice(points), rng.choice([None, rng.choice(points), rng.choice(points[-6:])])
        self.is_killed = rng.random() < 0.7

    def __repr__(self):
        return f"{self.kind} {self.which} (paused at {self.pause}, cut at {self.cut}): {self.outcome}"

    def at(self, what):
        if self.is_dead:
            raise Killed
        if self.meanwhile and re.match(self.pause, what):
            meanwhile, self.meanwhile = self.meanwhile, None
            meanwhile()
        if self.cut and self.outcome is None and re.match(self.cut, what):
            self.outcome, self.is_dead = "cut", self.is_killed
            raise Killed if self.is_killed else KeyboardInterrupt

    def run(self, spark, root, running):
        out, which, outer = root / "out", self.which, getattr(running, "command", None)
        actions = {
            "update": lambda: cu.update(spark, root / f"{3 + which}.csv", out),
            "withdraw": lambda: cu.withdraw(spark, f"day {1 + which}", out),
            "restore": lambda: cu.restore(spark, 1 + which, out),
            "forget": lambda: cu.forget(spark, PEOPLE[which], out),
            "features": lambda: cu.features(spark, out, DATES[which], out=root / "table"),
        }
        running.command = self
        try:
            actions[self.kind]()
            self.outcome = "succeeded"
        except (Killed, KeyboardInterrupt):
            assert self.outcome == "cut"
        except cu.CentralityError as error:
            assert re.search("meanwhile|withdrawn already|no such delivery", str(error)), error
            self.outcome = "refused"
        finally:
            running.command = outer


@pytest.fixture
def running(monkeypatch):
    """Tells the command of each thread what it is about to do."""
    local = threading.local()

    def tell(what):
        if command := getattr(local, "command", None):
            command.at(what)

    def watch(owner, name, verb, place):
        original = getattr(owner, name)

        def watched(*arguments):
            tell(f"{verb} {arguments[place]}")
            return original(*arguments)

        monkeypatch.setattr(owner, name, watched)

    watch(LocalFiles, "write", "write", 1)
    watch(LocalFiles, "delete", "delete", 1)
    watch(os, "replace", "replace", 1)
    watch(os, "rename", "rename", 1)
    watch(replacing, "_swap", "swap", 1)
    monkeypatch.setattr(
        logging.getLogger("centrality_udfs"), "info", lambda text, *values: tell(text % values if values else text)
    )
    monkeypatch.setattr(log, "STALE_SECONDS", 1.5)
    return local


@pytest.fixture(scope="module")
def original(spark, tmp_path_factory):
    """Three deliveries, and a feature table."""
    root = tmp_path_factory.mktemp("races") / "now"
    for day, calls in enumerate(DAYS):
        save(root / f"{day}.csv", calls)
    chosen = settings(QUICK, {"features.network": False, "features.windows": 1})
    for day in range(3):
        cu.update(spark, root / f"{day}.csv", root / "out", chosen, delivery=f"day {day}")
    cu.features(spark, root / "out", "2024-01-01 12:00", out=root / "table")
    runs = tuple({day: DAYS[day] for day in range(count)} for count in (1, 2, 3))
    return root, shutil.copytree(root, root.with_name("original")), Model(runs, placed(runs[-1], "2024-01-01 12:00"))


def fits(model, ties, features):
    try:
        assert_same(ties, reference.ties([call for calls in model.runs[-1].values() for call in calls]))
    except AssertionError:
        return False
    return features == model.features


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 100))])
def test_two_commands(cli, spark, original, running, seed):
    root, copy, start = original
    shutil.rmtree(root)
    shutil.copytree(copy, root)
    rng, pairs = random.Random(seed), list(itertools.product(KINDS, repeat=2))
    first, second = (Command(rng, kind, which) for which, kind in enumerate(pairs[(3 + 8 * seed) % len(pairs)]))
    if seed % 4 == 3:
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(lambda command: command.run(spark, root, running), (first, second)))
    else:
        first.meanwhile = lambda: second.run(spark, root, running)
        first.run(spark, root, running)
        if second.outcome is None:
            second.run(spark, root, running)

    code, shown, err = cli("check", root / "out")
    assert code == 0, (first, second, shown, err)
    run, table = cu.open_run(spark, root / "out"), pd.read_parquet(root / "table")
    assert_same(
        *(each.set_index("node")[["degree"]] for each in (pd.read_parquet(root / "out/latest"), stored(run, "scores")))
    )
    ties, features = stored_ties(run), table.set_index("node")["calls_out_1d"].to_dict()
    # One that was cut off may have published before that.
    done = [each for each in (first, second) if each.outcome == "succeeded"]
    perhaps = [each for each in (first, second) if each.outcome == "cut"]
    orders = [
        order
        for count in range(len(perhaps) + 1)
        for more in itertools.combinations(perhaps, count)
        for order in itertools.permutations([*done, *more])
    ]
    models = [
        list(itertools.accumulate(order, lambda m, c: m.after(c.kind, c.which), initial=start))[-1] for order in orders
    ]
    fitting = [model for model in models if fits(model, ties, features)]
    assert len(cu.history(spark, root / "out").runs) in [len(model.runs) for model in fitting], (first, second)
    for command, other in ((first, second), (second, first)):
        if (command.kind, command.outcome) == ("forget", "succeeded") and other.kind != "update":
            holding = files_holding(rf"\b{PEOPLE[command.which]}\b", root / "out", *root.glob("*table*"))
            assert not holding, (first, second)
