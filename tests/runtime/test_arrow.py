"""Arrow tables inside tasks, against Spark and plain Python: the hash, regrouping, lines and fields."""

import csv
import gzip
import io
import random
import shutil
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from forms import FORMS, table
from hypothesis import given
from hypothesis import strategies as st
from support import QUICK, settings, stored

import centrality_udfs as cu
from centrality_udfs.ingest import bulk, loading
from centrality_udfs.ingest.duplicates import Rules, marked
from centrality_udfs.ingest.parsing import times
from centrality_udfs.ingest.parsing.cells import rows_of
from centrality_udfs.ingest.reading import Form
from centrality_udfs.ingest.rows import OPTIONAL, pair_key
from centrality_udfs.ingest.vocabulary import vocabulary
from centrality_udfs.runtime.files import lines
from centrality_udfs.runtime.native.hashing import one_for_each_partition, xxhash64
from centrality_udfs.runtime.spark import backend, files, shuffle
from centrality_udfs.settings.values import EPOCH


def test_the_hash_is_sparks(spark):
    rng = random.Random(0)
    texts = [None, *("".join(rng.choices("ab+9é中", k=length)) for length in range(80))]
    rows = [(text, rng.choice([None, rng.getrandbits(62)]), rng.random(), rng.randrange(9)) for text in texts]
    frame = spark.createDataFrame(rows, "text string, whole long, real double, small int")
    expected = [row[0] for row in frame.selectExpr("xxhash64(text, whole, real, small)").collect()]
    types = (pa.string(), pa.int64(), pa.float64(), pa.int32())
    arrays = [pa.array(column, kind) for column, kind in zip(zip(*rows, strict=True), types, strict=True)]
    assert xxhash64(*(pa.chunked_array([a[:33], a[33:33], a[33:]]) for a in arrays)).tolist() == expected


def test_each_partition_gets_one_part(spark):
    rows = [(n, at, int(part)) for n in (1, 2, 3, 200, 2000) for at, part in enumerate(one_for_each_partition(n))]
    frame = spark.createDataFrame(rows, "partitions int, wanted int, part int")
    assert frame.filter("pmod(hash(part), partitions) != wanted").collect() == []


@given(st.lists(st.lists(st.integers(0, 30), min_size=1, max_size=20), max_size=6), st.sampled_from([1, 300, 10**6]))
def test_a_task_that_spills_loses_no_row_and_splits_no_key(sent, most):
    tables = [pa.table({"value": values}) for values in sent]
    packed = [row for table in tables for row in shuffle.pack_by_key(table, xxhash64(table["value"]), 3)]
    received = [tables[0]["value"].to_pylist() for tables in shuffle.unpack_by_key(most, packed)]
    assert Counter(sum(received, [])) == Counter(sum(sent, []))  # noqa: RUF017
    assert sum(len(set(values)) for values in received) == len({value for values in sent for value in values})


@given(st.lists(st.sampled_from([b"a", b"bc", b"\r", b"\n", b"\r\n", b"\xff"]), min_size=1), st.integers(1, 9))
def test_spans_of_a_file_hold_each_line_once(tmp_path_factory, pieces, step):
    path, content = tmp_path_factory.mktemp("lines") / "text", b"".join(pieces)
    path.write_bytes(b"\xef\xbb\xbf" + content)
    spans = lines.spans(str(path), path.stat().st_size, step + 3)
    assert [
        x for span in spans for rows in lines.of_span(*span) for x in rows["line"].to_pylist()
    ] == content.splitlines()
    with path.open("rb") as file:
        assert [
            line for rows in lines.of_stream("text", file, step) for line in rows["line"].to_pylist()
        ] == content.splitlines()


@given(
    st.lists(st.lists(st.text('ab ,;"é', max_size=5).map(str.strip), min_size=2, max_size=4), min_size=1), st.booleans()
)
def test_fields_are_those_that_the_csv_module_wrote(rows, quote_all):
    out = io.StringIO()
    csv.writer(out, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerows(rows)
    assert rows_of(out.getvalue().splitlines(), Form("csv", "utf-8", ",")) == rows


@given(
    st.lists(st.datetimes(datetime(1920, 1, 1), datetime(2199, 1, 1)), min_size=1),
    st.sampled_from(["Europe/Vienna", "Asia/Kathmandu"]),
)
def test_local_times_are_those_of_zoneinfo(moments, zone):
    moments += [datetime(2024, 3, 31, 2, 30), datetime(2024, 10, 27, 2, 30)]
    found = times.written(
        pa.array([f"{moment:%d/%m/%Y %I:%M:%S.%f %p}" for moment in moments]), vocabulary(), "dmy"
    ).micros(zone)
    assert found.tolist() == [
        (moment.replace(tzinfo=ZoneInfo(zone)) - EPOCH) // timedelta(microseconds=1) for moment in moments
    ]


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["ab", "ba", "ac"]),
            st.integers(0, 5),
            st.integers(0, 2),
            st.sampled_from(["switch", "attempt"]),
            st.sampled_from("xy"),
        ),
        min_size=1,
        max_size=30,
    )
)
def test_duplicates_are_those_of_a_plain_search(rows):
    columns = dict(
        zip(("ends", "start", "duration", "logged_by", "file"), map(list, zip(*rows, strict=True)), strict=True)
    )
    ends = columns.pop("ends")
    columns |= {"caller": [e[0] for e in ends], "callee": [e[1] for e in ends], "kind": ["call"] * len(rows)}
    table = pa.table(
        columns
        | {"fate": ["used"] * len(rows), "reason": pa.nulls(len(rows), pa.string())}
        | dict.fromkeys(OPTIONAL, pa.nulls(len(rows), pa.int64()))
    )
    fates = marked(Rules(False, 120), table.append_column(shuffle.KEY, [pair_key(table)]))["fate"].to_pylist()
    kept = {}
    for row in sorted(rows, key=lambda row: (-row[2], row[4])):
        kept.setdefault((row[0], row[1], row[3], row[2] if row[3] == "switch" else None), row)
    assert sorted(row for row, fate in zip(rows, fates, strict=True) if fate == "used") == sorted(kept.values())


ODD = {
    "id": [
        "",
        "Anonymous",
        "-1",
        "0000000000",
        "4.3E+11",
        "1E11",
        " 7",
        "'0123",
        '"8"',
        '"9',
        "é",
        "A\udcb0B",
        "#3",
        "1",
    ],
    "time": [
        *("2024-02-29 23:59:59", "2023-02-29 10:00:00", "2100-02-29 10:00:00", "2024-04-31 10:00:00", "", "never"),
        *("2024-04-01T10:00:00.123456", "2024-04-01 10:00:00.1234567", "2024-04-01 24:00:00", "1899-12-31 10:00:00"),
        *("2024-04-01 10:00:00Z", "2024-04-01T10:00:00.5-03:30", "2024-04-01 10:00:00+19:00", "1711965600"),
        *("1711965600123", "6999999999", "9999999999", "-5", '"2024-04-01 10:00:00"', "1910-01-01 00:00:00"),
    ],
    "duration": [
        "",
        "-1",
        "-7",
        "0",
        "007",
        "1.5",
        "1.25",
        "1.250",
        "604800",
        "604801",
        "10081",
        "0:01:05",
        '"3"',
        "x",
    ],
    "kind": ["", "SMS", "Voice", "data", '"sms"', "text "],
    "note": ["", '"a, b; c"', '"', "\udcff", "x" * 300, "a,b;c"],
}
START = datetime(2024, 4, 1)
NOTATIONS = {
    "local.csv": (",", "duration", lambda second: f"{START + timedelta(seconds=second)}"),
    "zoned.csv.gz": (";", "minutes", lambda second: f"{(START + timedelta(seconds=second)).isoformat()}+02:00"),
    "seconds.csv": ("\t", "duration", lambda second: str(1_711_929_600 + second)),
    "milliseconds.csv": (",", "duration", lambda second: str(1_711_929_600_123 + 1000 * second)),
}


def write_odd_calls(path):
    """Plain lines first, from which the file is recognised; then each odd value in each place."""
    separator, length, time = NOTATIONS[path.name]
    rng = random.Random(path.name)

    def usual():
        return [f"+4{rng.randrange(9)}", str(rng.randrange(5)), "n", time(rng.randrange(90_000)), "7", "voice"]

    header = ["caller", "callee", "note", "start", length, "type"]
    rows = [header, *(usual() for _ in range(10_000))]
    for at, name in enumerate(("id", "id", "note", "time", "duration", "kind")):
        rows += [[*row[:at], value, *row[at + 1 :]] for value in ODD[name] for row in [usual()]]
    rows += [*rows[:3], [""], usual()[:4], [*usual(), "more"], ["5", "5", *usual()[2:]]]
    content = "\r\n".join(map(separator.join, rows)).encode(errors="surrogateescape")
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)


def test_files_read_in_the_tasks_and_through_spark_give_the_same_records(spark, tmp_path, monkeypatch):
    (folder := tmp_path / "in 100% [é+]").mkdir()
    for name in NOTATIONS:
        write_odd_calls(folder / name)
    shutil.copy(folder / "local.csv", folder / "a copy.csv")
    for name in ("nanos.parquet", "zoned.parquet", "micros.parquet"):
        FORMS[name](folder / name)
    table().to_parquet(folder / "oldest.parquet", use_deprecated_int96_timestamps=True)
    chosen = settings(records__max_line_bytes=256, records__encoding="utf-8", records__timezone="Europe/Vienna")
    direct = cu.read_calls(spark, folder, chosen)
    monkeypatch.setattr(backend.Embedded, "shares_disk", False)
    monkeypatch.setattr(bulk, "ON_THE_DRIVER", 1)
    for whole_bytes in (files.WHOLE_BYTES, 0):
        monkeypatch.setattr(loading, "WHOLE_BYTES", whole_bytes)
        through = cu.read_calls(spark, folder, chosen)
        assert direct.counts == through.counts
        assert (
            direct.calls.exceptAll(through.calls).collect() == direct.rejects.exceptAll(through.rejects).collect() == []
        )
    assert direct.counts["reasons"]["rejected"]["the caller is not UTF-8; set records.encoding"] == 5


def test_an_update_through_a_scratch_folder(spark, tmp_path):
    calls = pd.DataFrame({"caller": list("abca"), "callee": list("bcab"), "start": 1_711_929_600 + np.arange(4)})
    calls.assign(duration=5)[:3].to_csv(tmp_path / "first.csv", index=False)
    calls.assign(duration=5)[1:].to_csv(tmp_path / "second.csv", index=False)
    chosen = settings(QUICK, ties__beta=1, spark__scratch=str(tmp_path / "scratch [1]"))
    assert cu.run(spark, tmp_path / "first.csv", tmp_path / "out", chosen).manifest["counts"]["other_lines"] == 1
    run = cu.update(spark, tmp_path / "second.csv", tmp_path / "out", chosen)
    assert (run.manifest["counts"]["used"], run.manifest["counts"]["duplicates"]) == (1, 2)
    totals = stored(run, "totals").set_index(["src", "dst"])["calls"]
    assert totals.to_dict() == pytest.approx({("a", "b"): 2, ("a", "c"): 1, ("b", "c"): 1})
