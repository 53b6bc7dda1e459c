"""Twelve dates of features, against one default run and against the same activity columns in DuckDB."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from benchmarks import command
from benchmarks.harness import THREADS, WORK, agree, calls_file, measure
from benchmarks.pipeline import default_run

DATES = [f"{date:%Y-%m-%d}" for date in pd.date_range(end="2025-03-02", periods=12, freq="5D")]
WINDOWS = (7, 30, 90)
_FIRST_DAY = pd.Timestamp("2025-01-01")  # of the generated records
_SUMS = {
    "calls_in": "not placed",
    "calls_out": "placed",
    "talk_in": "if(placed, 0, duration)",
    "talk_out": "if(placed, duration, 0)",
}


def of_twelve_dates(scale: float) -> None:
    path, run = calls_file(int(1e6 * scale)), default_run(int(1e6 * scale))
    whole = measure("twelve dates, with the degree measures", _ours, path, "measures=degree,strength,alpha_degree")
    print(f"{whole.seconds / run.seconds:.2f} times the time of a default run")
    alone = measure("the activity columns alone", _ours, path, "features.network=false")
    theirs = measure("the same in DuckDB", _duckdb, path)
    print(f"{alone.seconds / theirs.seconds:.2f} times the time of DuckDB")
    own, peer = _sums_by_date(alone.answer), _sums_by_date(theirs.answer)
    days_of_records = (pd.to_datetime(DATES) - _FIRST_DAY).days.to_numpy()
    expected = peer.fillna(0).where(days_of_records[:, None] >= [_days_needed(name) for name in peer.columns])
    agree(
        "share of the sums that are the same", np.isclose(own[peer.columns], expected, 1e-6, equal_nan=True).mean(), 1
    )


def _days_needed(column: str) -> int:
    """With fewer days of records, the column must be null in ours. A comparison needs the window before too."""
    window = next((days for days in WINDOWS if column.endswith(f"_{days}d")), 0)
    return 2 * window if any(word in column for word in ("trend", "gained", "lost")) else window


def _sums_by_date(folder: Path) -> pd.DataFrame:
    numbers = "columns(lambda name: name not in ['as_of', 'date', 'node', 'last_seen'])"
    query = f"select count(*), sum({numbers}) from read_parquet('{folder}/*.parquet') group by as_of order by as_of"
    return duckdb.sql(query).df().astype(float)


def _ours(path: Path, setting: str) -> tuple[float, Path]:
    shutil.rmtree(out := command.OUT / "features", ignore_errors=True)
    began, program = time.monotonic(), [sys.executable, "-m", "centrality_udfs", "features", path]
    with open(WORK / f"features {setting.partition('=')[0]}.log", "w") as log:
        subprocess.run([*program, "--at", ",".join(DATES), "--out", out, "--set", setting], check=True, stderr=log)
    return time.monotonic() - began, out


def _duckdb(path: Path) -> tuple[float, Path]:
    """It is spared the texts, of which the input has none, and all validation but dropping exact duplicates."""
    shutil.rmtree(out := command.OUT / "features of duckdb", ignore_errors=True)
    out.mkdir(parents=True)
    began, database = (
        time.monotonic(),
        duckdb.connect(config={"threads": THREADS, "temp_directory": str(WORK / "duckdb")}),
    )
    database.execute(f"""
        set enable_progress_bar = false; set preserve_insertion_order = false;
        create table calls as select distinct * from read_csv('{path}', types = {{caller: text, callee: text}});
        create table sides as
            select *, start::date as day, hour(start) not between 6 and 21 as night, isodow(start) > 5 as weekend
            from (select caller as node, callee as other, start, duration, true as placed from calls
                  union all select callee, caller, start, duration, false from calls) order by start""")
    for date in DATES:
        database.execute(f"copy ({_query(date)}) to '{out}/{date}.parquet'")
    return time.monotonic() - began, out


def _query(date: str) -> str:
    end, by_pair, by_person, days_of, shown = f"timestamp '{date}'", [], [], [], []
    for days in WINDOWS:
        for when, back in (("now", 0), ("before", days)):
            inside = f"day >= {end} - interval {back + days} day and day < {end} - interval {back} day"
            sums = _SUMS | ({"night": "night", "weekend": "weekend"} if when == "now" else {})
            by_pair += [
                f"sum(if({inside}, ({value})::int, 0))::int as {name}_{when}_{days}" for name, value in sums.items()
            ]
            by_person += [f"sum({name}_{when}_{days})::bigint as {name}_{when}_{days}" for name in sums]
            by_person += [f"count_if({_met(when, days)})::bigint as contacts_{when}_{days}"]
            days_of += [f"count_if({inside})::bigint as active_days_{when}_{days}"]
        for name in (*_SUMS, "contacts", "active_days"):
            now, before = f"{name}_now_{days}", f"{name}_before_{days}"
            shown += [
                f"{now} as {name}_{days}d",
                f"({now} - {before}) / nullif({now} + {before}, 0) as {name}_trend_{days}d",
            ]
        out, into = f"calls_out_now_{days}", f"calls_in_now_{days}"
        shown += [
            f"{name}_now_{days} / nullif({out} + {into}, 0) as {name}_share_{days}d" for name in ("night", "weekend")
        ]
        own = {
            "answer_share": f"count_if({out} > 0 and {into} > 0) / nullif(count_if({out} > 0), 0)",
            "contacts_gained": f"count_if({_met('now', days)} and not {_met('before', days)})::bigint",
            "contacts_lost": f"count_if({_met('before', days)} and not {_met('now', days)})::bigint",
        }
        by_person += [f"{value} as {name}_{days}d" for name, value in own.items()]
        shown += [f"{name}_{days}d" for name in own]
    ages = {"days_since_seen": "last_seen", "days_since_placed": "last_placed", "days_known": "first_seen"}
    shown += [f"(epoch({end}) - epoch({time})) / 86400 as {name}" for name, time in ages.items()]
    return f"""
        with pairs as (
            select node, min(start) as first, max(start) as last, max(if(placed, start, null)) as placed,
                {", ".join(by_pair)}
            from sides where start < {end} group by node, other),
        people as (
            select node, min(first) as first_seen, max(last) as last_seen, max(placed) as last_placed,
                {", ".join(by_person)}
            from pairs group by node),
        active as (
            select node, {", ".join(days_of)}
            from (select distinct node, day from sides where start < {end}) group by node)
        select {end} as as_of, node, last_seen, {", ".join(shown)} from people join active using (node)"""


def _met(when: str, days: int) -> str:
    return f"(calls_in_{when}_{days} + calls_out_{when}_{days} > 0)"
