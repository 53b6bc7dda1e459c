"""How often `similar` finds a new number in real logs, and how quickly questions about one person are answered."""

import compileall
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

import centrality_udfs as cu
from benchmarks.harness import SHARED, WORK, agree
from benchmarks.logs import START, logs
from benchmarks.pipeline import default_run
from centrality_udfs.folder import queries
from centrality_udfs.runtime.spark import session

_SETTINGS = cu.load_settings(overrides={"measures": "degree", "store.report": False, "communities.firmness": "never"})
_AT_ONCE, _MOST_PEOPLE = 10, 100
# Whether the two ids are used in turn, and the contacts that the poorer of them has.
_TRIALS = {"new number": (True, 10, np.inf), "with 3 to 9 contacts": (True, 3, 9), "second SIM": (False, 10, np.inf)}
# The peak that a parent is told includes its own memory at the time of the fork.
_WITH_ITS_PEAK = """
import atexit, runpy, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
runpy.run_module("centrality_udfs", run_name="__main__")
"""


def of_new_numbers(scale: float) -> None:
    spark = session.start(_SETTINGS.spark, input_bytes=1)
    for name, calls in logs():
        if name == "copenhagen":
            texts = pd.read_csv(SHARED / "data/copenhagen/sms.csv").set_axis(["start", "caller", "callee"], axis=1)
            calls = pd.concat([calls, texts.assign(start=texts["start"] + START)])
        print(name, trials(spark, calls, int(_MOST_PEOPLE * scale)).round(1).to_string(), sep="\n", flush=True)


def trials(spark: SparkSession, calls: pd.DataFrame, most: int) -> pd.DataFrame:
    calls = calls[["caller", "callee", "start"]].astype({"caller": str, "callee": str}).query("caller != callee")
    calls, random, figures = calls.reset_index(drop=True), np.random.default_rng(0), {}
    for trial, (in_turn, fewest, at_most) in _TRIALS.items():
        is_new = calls["start"] > calls["start"].median() if in_turn else pd.Series(random.random(len(calls)) < 0.5)
        poorer = (
            pd.concat([_contacts(calls[side]).map(len) for side in (is_new, ~is_new)], axis=1).fillna(0).min(axis=1)
        )
        people = random.permutation(poorer.index[poorer.between(fewest, at_most)].sort_values())[:most]
        rounds = [
            _round(spark, calls, is_new, people[at : at + _AT_ONCE], in_turn) for at in range(0, len(people), _AT_ONCE)
        ]
        if rounds:
            sums = pd.DataFrame(rounds).sum()
            shares = 100 * sums.drop(["listed"]) / len(people)
            listed = {
                "precision": 100 * sums["listed rightly"] / max(sums["listed"], 1),
                "wrong in each run": (sums["listed"] - sums["listed rightly"]) / len(rounds),
            }
            figures[trial] = {"people": len(people), **shares.add_suffix(", %"), **(listed if in_turn else {})}
    return pd.DataFrame(figures)


def _round(
    spark: SparkSession, calls: pd.DataFrame, is_new: pd.Series, people: np.ndarray, in_turn: bool
) -> dict[str, int]:
    ends = {end: calls[end].mask(is_new & calls[end].isin(people), "new" + calls[end]) for end in ("caller", "callee")}
    shutil.rmtree(out := WORK / "out/similar", ignore_errors=True)
    run, contacts = cu.run(spark, calls.assign(**ends), out, _SETTINGS), _contacts(calls.assign(**ends))
    hits = pd.DataFrame([dict(_firsts(run, contacts, person)) for person in people]).sum().to_dict()
    listed = cu.similar(run, count=None) if in_turn else pd.DataFrame(columns=["old", "node"], dtype=str)
    return hits | {"listed": len(listed), "listed rightly": (listed["node"] == "new" + listed["old"]).sum()}


def _firsts(run: cu.Run, contacts: pd.Series, person: str) -> Iterator[tuple[str, bool]]:
    try:
        table = cu.similar(run, person, count=None)
    except cu.InputError:  # the old id's ties have faded away
        table = pd.DataFrame({"node": [], "likeness": []})
    own = contacts[person]
    jaccard = contacts.drop(person).map(lambda theirs: len(own & theirs) / len(own | theirs))
    orders = {
        "first": table["node"][:1],
        "in the first five": table["node"][:5],
        "first by contacts alone": table.nlargest(1, "likeness")["node"],
        "first by Jaccard": jaccard.nlargest(1).index,
    }
    return ((name, f"new{person}" in list(nodes)) for name, nodes in orders.items())


def _contacts(calls: pd.DataFrame) -> pd.Series:
    both = pd.concat([calls, calls.rename(columns={"caller": "callee", "callee": "caller"})])
    return both.groupby("caller")["callee"].agg(set)


def of_the_questions(scale: float) -> None:
    """Each in a process of its own that has no Java to start; for five people drawn by chance, and the main broker."""
    out = default_run(int(1e6 * scale)).answer.out
    run = cu.open_run(None, out)
    compileall.compile_dir(cu.__path__[0], quiet=1)  # as pip does
    everybody = queries.top(run, "scores", None, None, columns=["node"])["node"].to_pandas().sort_values()
    people = [*everybody.sample(5, random_state=0), queries.top_people(run, ["betweenness"], 1)[0]["node"][0].as_py()]
    questions = {
        "explain": [["explain", out, one] for one in people],
        "path": [["path", out, one, other] for one, other in zip(people, np.roll(people, 1), strict=True)],
        "path --count 3": [["path", out, *pair, "--count", 3] for pair in zip(people, np.roll(people, 1), strict=True)],
        "similar": [["similar", out, one] for one in people],
        "explain, an unknown id": [["explain", out, one + "0"] for one in people],
    }
    _asked(*questions["path"][0])  # compiles a kernel
    found = {
        name: pd.DataFrame([_asked(*words) for words in asked]).agg(["median", "max"]).unstack()
        for name, asked in questions.items()
    }
    print(pd.DataFrame(found).T.round(2).to_string())
    print(f"similar, for the whole network: {_asked('similar', out, java=True)['seconds']:.0f} s")


def _asked(*words: object, java: bool = False) -> dict[str, float]:
    began, program = time.monotonic(), [sys.executable, "-c", _WITH_ITS_PEAK, *map(str, words)]
    environment = os.environ | ({} if java else {"JAVA_HOME": os.devnull})
    done = subprocess.run(program, capture_output=True, text=True, env=environment)
    if done.returncode and "did you mean" not in done.stderr:
        agree(f"answered ({done.stderr})", 0, 1)
    return {"seconds": time.monotonic() - began, "GB": int(done.stderr.split("VmHWM:")[1].split()[0]) * 1024 / 1e9}
