"""The same records in several forms, each read to ties, against plain CSV."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from benchmarks import command
from benchmarks.harness import WORK, calls_file, measure
from centrality_udfs.ingest.synthetic.feed import generate_feed

_ZONE = "Europe/Vienna"
_TURNS = 3  # contenders take turns, since a shared machine changes its pace by more than they differ


def against_plain_csv(scale: float) -> None:
    plain = calls_file(int(1e6 * scale))
    os.environ["BENCHMARK_KEY"] = "a key of sixteen bytes or more"
    forms = {
        "Parquet": [_as(plain, "parquet", pyarrow.parquet.write_table)],
        "quoted CSV, local day-first times": [_as(plain, "local.csv", _local), "--set", f"records.timezone={_ZONE}"],
        "Asterisk": [_as(plain, "asterisk.csv", _asterisk)],
        "pseudonyms": [plain, "--set", "records.key=env:BENCHMARK_KEY"],
    }
    measure("(a small run, so that the kernels are compiled)", command.in_own_process, calls_file(30_000))
    runs = {name: [*arguments, "--until", "ties"] for name, arguments in ({"plain CSV": [plain]} | forms).items()}
    turns = [{name: measure(name, command.in_own_process, *runs[name]).seconds for name in runs} for _ in range(_TURNS)]
    seconds = pd.DataFrame(turns).median()
    print((seconds / seconds["plain CSV"]).round(2).to_string())


def of_a_raw_feed(scale: float) -> None:
    """The feed has about as many rows as the plain file, so that starting Spark weighs the same on both."""
    people = int(1e6 * scale)
    files = {"plain CSV": calls_file(people), "a raw feed": WORK / f"feed-{people}.csv"}
    if not files["a raw feed"].exists():
        generate_feed(int(0.65 * people), int(6.5 * people), 0, str(files["a raw feed"]))
    measure("(a small run, so that the kernels are compiled)", command.in_own_process, calls_file(30_000))
    turns = [{name: _per_row(name, path) for name, path in files.items()} for _ in range(_TURNS)]
    plain, feed = pd.DataFrame(turns).median()
    print(f"a row of the feed costs {feed / plain:.2f} times a plain row")


def _per_row(name: str, path: Path) -> float:
    with path.open("rb") as file:
        rows = sum(1 for _ in file) - 1
    return measure(f"{name} of {rows:,} rows", command.in_own_process, path, "--until", "ties").seconds / rows


def _as(plain: Path, suffix: str, write: Callable[[pa.Table, Path], None]) -> Path:
    if not (path := WORK / f"{plain.stem}.{suffix}").exists():
        types = {"caller": pa.string(), "callee": pa.string()}
        calls = pyarrow.csv.read_csv(plain, convert_options=pyarrow.csv.ConvertOptions(column_types=types))
        write(calls.set_column(2, "start", calls["start"].cast(pa.timestamp("s", "UTC"))), path)
    return path


def _written(times: pa.ChunkedArray, zone: str = "UTC") -> pa.ChunkedArray:
    return pc.local_timestamp(times.cast(pa.timestamp("s", zone))).cast(pa.string())


def _local(calls: pa.Table, path: Path) -> None:
    start = pc.replace_substring_regex(_written(calls["start"], _ZONE), r"(\d+)-(\d+)-(\d+)", r"\3/\2/\1")
    pyarrow.csv.write_csv(
        calls.set_column(2, "start", start), path, pyarrow.csv.WriteOptions(quoting_style="all_valid")
    )


def _asterisk(calls: pa.Table, path: Path) -> None:
    """Its usual 18 columns, which make a line five times as long."""
    with path.open("wb") as file:
        for rows in map(pa.table, calls.to_batches(500_000)):
            seconds, talk = rows["start"].cast(pa.int64()), rows["duration"].cast(pa.int64())
            answered, serial = pc.greater(talk, 0), pa.array(np.arange(len(rows))).cast(pa.string())

            def text(*parts: object) -> pa.ChunkedArray:
                return pc.binary_join_element_wise(*parts, "")

            same = {word: pa.repeat(word, len(rows)) for word in ("", "from-internal", "Dial", "DOCUMENTATION")}
            columns = [
                same[""],
                rows["caller"],
                rows["callee"],
                same["from-internal"],
                text('"" <', rows["caller"], ">"),
            ]
            columns += [text("SIP/trunk-", serial), text("SIP/", rows["callee"], "-", serial), same["Dial"]]
            columns += [
                text("SIP/", rows["callee"]),
                _written(seconds),
                pc.if_else(answered, _written(pc.add(seconds, 5)), ""),
            ]
            columns += [_written(pc.add(seconds, pc.add(talk, 5))), pc.add(talk, 5), talk]
            columns += [pc.if_else(answered, "ANSWERED", "NO ANSWER"), same["DOCUMENTATION"]]
            columns += [text(seconds.cast(pa.string()), ".", serial), same[""]]
            table = pa.table(columns, [str(at) for at in range(len(columns))])
            pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
