"""What a day's update costs, beside a run and beside a longer history, and how often it holds back a sound day."""

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks import command, executors
from benchmarks.harness import SHARED, THREADS, WORK, agree, calls_file, measure
from benchmarks.logs import logs

_DAYS, _COPIES = 60, 6
_UNQUOTED = pyarrow.csv.WriteOptions(quoting_style="none")


def against_a_run(scale: float) -> None:
    days, folder = _daily_files(int(5e5 * scale)), command.OUT / "updates"
    shutil.rmtree(folder, ignore_errors=True)
    measure("(a small run, so that the kernels are compiled)", command.in_own_process, calls_file(20_000))

    def embedded(name: str, job: str, out: str, *paths: Path) -> float:
        return measure(name, command.call, job, *paths, "--out", folder / out).seconds

    day = _three_commands(embedded, days)
    print(pd.DataFrame({name: _manifest(folder / name)["timings"] for name in ("run", "daily")}).round(1).to_string())
    scores = [pd.read_parquet(folder / name / "latest/scores.parquet").set_index("node") for name in ("run", "daily")]
    for name in ("betweenness", "closeness", "ewc"):
        of_run, of_update = (each[name].nlargest(100).index for each in scores)
        agree(f"share of the run's top 100 by {name} that the update finds", of_update.isin(of_run).mean(), 0.9)
    embedded("a year, without its last day", "update", "year", days / "earlier", days / "months/first")
    after_a_year = embedded("the last day of the year", "update", "year", days / "months/last")
    print(f"after a year, a day takes {after_a_year / day:.2f} times as long as after two months")


def on_an_executor(scale: float) -> None:
    with executors.on_hdfs() as hdfs:
        hdfs.dfs("-put", _daily_files(int(5e5 * scale)) / "months", "/months")

        def submitted(name: str, job: str, out: str, path: Path) -> float:
            arguments = [executors.ROOT / f"jobs/{job}.py", f"hdfs://{path}", "--out", f"hdfs:///{out}"]
            return measure(name, executors.submit, hdfs.env, 1, THREADS, *arguments).seconds

        _three_commands(submitted, Path("/"))


def _three_commands(timed: Callable[[str, str, str, Path], float], days: Path) -> float:
    """Gives the seconds of the last day's update."""
    run = timed("a run", "run", "run", days / "months")
    first = timed("a first update, without the last day", "update", "daily", days / "months/first")
    day = timed("the last day's update", "update", "daily", days / "months/last")
    print(f"a first update takes {first / run:.2f} of the run's time, and a day's update {day / run:.2f}")
    return day


def _manifest(out: Path) -> dict[str, Any]:
    return json.loads(max(out.glob("runs/*/manifest.json")).read_text())


def _daily_files(people: int) -> Path:
    """`months` has a file for each of sixty days. `earlier` has the same calls again, for ten months before them."""
    folder = WORK / f"days-{people}"
    if folder.exists():
        return folder
    calls = pd.read_csv(calls_file(people), dtype={"caller": str, "callee": str}, parse_dates=["start"])
    by_day = list(calls.groupby(calls["start"].dt.date))
    for day, rows in by_day:
        for back in range(_COPIES):
            part = "earlier" if back else "months/last" if day == by_day[-1][0] else "months/first"
            moved = rows.assign(start=rows["start"] - pd.Timedelta(days=back * _DAYS))
            (folder / part).mkdir(parents=True, exist_ok=True)
            columns = pa.Table.from_pandas(moved.astype({"start": "datetime64[s]"}), preserve_index=False)
            pyarrow.csv.write_csv(columns, folder / part / f"{moved['start'].iloc[0]:%Y-%m-%d}.csv", _UNQUOTED)
    return folder


def of_sound_days(_: float) -> None:
    """Each day is a delivery. The checks are called without Spark, and a day that is held back is then accepted."""
    executors.use_test_servers()
    from replay import Folder, by_day, held, made_up

    mails = pd.read_csv(SHARED / "data/manufacturing/communication.csv.gz", sep=";", parse_dates=["EventDate"])
    mails = mails.set_axis(["caller", "callee", "start"], axis=1)
    mails["start"] = mails["start"].dt.as_unit("s").astype("int64")
    for name, log in [("a generated year", made_up(seed=4)), *logs(), ("manufacturing", mails)]:
        rows = Folder(*by_day(log)).rows
        judged = [row for row in rows if row.verdict != "not judged"]
        odd = sum(row.verdict == "odd" for row in judged)
        print(f"{name}: {len(rows)} days, {len(judged)} judged, {len(held(judged))} held back, {odd} with a warning")
