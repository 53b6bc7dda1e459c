"""Three public logs, with caller, callee, and start in seconds."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.harness import SHARED

START = 1_780_000_000  # for times that count from a study's start


def logs() -> Iterator[tuple[str, pd.DataFrame]]:
    if not (data := SHARED / "data").exists():
        raise SystemExit("set CENTRALITY_SHARED to the folder that holds data/collegemsg, reality and copenhagen")
    names = ["caller", "callee", "start"]
    yield "collegemsg", pd.read_csv(data / "collegemsg/CollegeMsg.txt", sep=" ", header=0, names=names)
    calls = pd.read_csv(data / "reality/calls.csv.gz", parse_dates=["start"]).query("start >= '2004-09-01'")
    yield "reality", calls.assign(start=calls["start"].dt.as_unit("s").astype("int64"))
    calls = pd.read_csv(data / "copenhagen/calls.csv").rename(columns={"timestamp": "start"})
    yield "copenhagen", calls.assign(start=calls["start"] + START)
