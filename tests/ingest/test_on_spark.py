"""What only Spark can show: its own readers, catalog tables, DataFrames, and many files in one shuffle.

The other files of this folder test how a file is sniffed and parsed, and start no Spark.
"""

import gzip
import random

import expanding
import pandas as pd
import pytest
from forms import CALLS, FORMS, HEADER, PLAIN, VIENNA, lines, save, text, totals, utc
from support import QUICK, ROOT, frame, scores, settings, shared

import centrality_udfs as cu

FEEDS = ROOT / "tests/feeds"
PACKED = gzip.compress((expanding.HEADER + expanding.calls(40_000)).encode())
# The forms whose bytes reach the parser in a way of their own.
LOADED_APART = [
    *("plain.csv", "reordered.csv", "mac.csv", "bom.csv", "utf16.csv", "utf16be.csv", "multiline.csv"),
    *(name for name in FORMS if not name.endswith((".csv", ".tsv", ".txt"))),
]


def calls_of(found):
    columns = "caller", "callee", "unix_seconds(start)", "round(duration, 6)"
    return sorted(map(tuple, found.calls.selectExpr(*columns).collect()))


def read(spark, folder, content, **values):
    return cu.read_calls(spark, save(folder, "calls.csv", content), settings(**values))


def test_files_of_one_run_may_differ_and_every_reader_gives_the_same_calls(spark, tmp_path):
    for name in LOADED_APART:
        save(tmp_path, name, FORMS[name])
    save(tmp_path, "_SUCCESS", "")
    save(tmp_path, "odd [name] 100%+.csv", PLAIN + "a,b,never,1\n")
    found, repeats = cu.read_calls(spark, tmp_path), 4 * len(LOADED_APART)
    assert calls_of(found) == CALLS
    assert totals(found.counts) == (5 + repeats, 4, repeats, 1, 0)
    assert found.counts["reasons"]["duplicates"] == {"exact duplicate": repeats}
    assert found.rejects.first()[:2] == (str(tmp_path / "odd [name] 100%+.csv"), "a,b,never,1")


def test_a_named_zone_a_table_and_the_callers_session(spark, tmp_path):
    spark.conf.set("spark.sql.session.timeZone", "America/New_York")
    try:
        before = spark.sql("SET").collect()
        local = text(lines(lambda t: utc(t).astimezone(VIENNA).strftime("%Y-%m-%d %H:%M:%S")))
        found = read(spark, tmp_path, local, records__timezone="Europe/Vienna")
        found.calls.createOrReplaceTempView("cdr")
        assert calls_of(found) == calls_of(cu.read_calls(spark, "table:cdr")) == CALLS
        assert spark.sql("SET").collect() == before
    finally:
        spark.conf.set("spark.sql.session.timeZone", "UTC")


def test_the_tasks_find_the_date_order_and_the_trouble_beyond_the_sample(spark, tmp_path):
    open_rows = [f"a{i},b,01/02/2024 10:00,1" for i in range(12_000)]
    late = [b"K\xf6ln,b,01/02/2024 10:00,1", b"a," + b"x" * 70_000 + b",01/02/2024 10:00,1", b"a,b,13/02/2024 10:00,1"]
    found = read(spark, tmp_path, text([HEADER, *open_rows]).encode() + b"\n".join(late))
    assert found.calls.selectExpr("min(month(start))").first()[0] == 2
    assert totals(found.counts) == (12_003, 12_001, 0, 2, 0)


def test_too_many_rejects_fail_the_run(spark, tmp_path):
    with pytest.raises(cu.InputError, match=r"1 of 5 records were rejected.*records\.max_reject_share"):
        read(spark, tmp_path, PLAIN + "a,b,never,1\n", records__max_reject_share=0.1)


def test_cider_with_a_weight_for_texts(spark, tmp_path):
    rows = ["call,a,b,2024-04-01 10:00:00,9", "text,a,c,2024-04-01 10:00:00,", "data,a,d,2024-04-01 10:00:00,1"]
    found = read(spark, tmp_path, text(["txn_type,caller_id,recipient_id,timestamp,duration", *rows]))
    ties = cu.tie_strength(found.calls, settings(records__text_weight=0.25)).filter("src = 'a'")
    assert dict(ties.select("dst", "calls").collect()) == {"b": 1, "c": 0.25}
    assert found.counts["reasons"]["filtered"] == {"neither a call nor a text": 1}


def test_nodobos_calls_of_1980_are_reported(spark, caplog):
    cu.tie_strength(cu.read_calls(spark, shared("data/nodobo/calls.csv")).calls)
    assert "31 records have wild dates, long before the rest (from 1980" in caplog.text


def test_the_tasks_read_the_feeds_alike(spark):
    def calls(name):
        rows = cu.read_calls(spark, FEEDS / name).calls.toPandas()
        return rows.sort_values(list(rows), ignore_index=True)

    typed = calls("served_one_spelling.parquet")
    people, texts = {*typed["caller"], *typed["callee"]}, (typed["kind"] == "text").sum()
    assert (len(typed), texts, len(people), typed["duration"].sum()) == (1158, 308, 1568, 99_374)
    pd.testing.assert_frame_equal(typed, calls("both_legs.csv"))
    pd.testing.assert_frame_equal(calls("partitioned_by_day"), calls("partitioned_by_kind"))
    assert calls("partials.csv")["duration"].tolist() == [4200] * 10


def test_floats_and_repeats_in_a_dataframe(spark, caplog):
    edges = pd.DataFrame({"src": [4366412345, 4366412345, 7], "dst": [7.0, 7.0, 4366412346.0]})
    for repeats, strength in (("once", 1), ("add", 2)):
        caplog.clear()
        found = cu.score(edges, settings(QUICK, records__repeats=repeats)).scores.toPandas().set_index("node")
        assert found["strength"].to_dict() == {"4366412345": strength, "7": strength + 1, "4366412346": 1}
        assert ("records.repeats=add" in caplog.text) == (repeats == "once")
    with pytest.raises(cu.InputError, match="lost digits"):
        cu.score(edges.astype("float32"))


@pytest.mark.parametrize("name", [name for name in expanding.FILES if name.endswith(".gz")])
def test_a_long_line_past_the_sample(spark, tmp_path, name):
    write, words = expanding.FILES[name]
    write(tmp_path / name)
    with open(tmp_path / name, "ab") as file:  # so that the driver suspects nothing
        file.write(gzip.compress(random.Random(0).randbytes(1 << 22)))
    with pytest.raises(cu.InputError, match=f"{name}.*{words}"):
        cu.read_calls(spark, tmp_path / name)


@pytest.mark.parametrize(
    "content",
    [PACKED[:-999], PACKED[:-999] + b"\xff" * 999, PACKED[:99] + b"\xff" * 999],
    ids=["cut short", "corrupt at its end", "corrupt at its start"],
)
def test_a_damaged_file_among_many_is_named(spark, tmp_path, content):
    (tmp_path / "good.csv.gz").write_bytes(PACKED)
    (tmp_path / "bad.csv.gz").write_bytes(content)
    with pytest.raises(cu.InputError, match=r"bad\.csv\.gz (is damaged or cut short|is not text)"):
        cu.read_calls(spark, tmp_path)


@pytest.mark.parametrize("weights", [(1e300, 1), (1e-300, 1e-301)])
def test_weights_whose_squares_cannot_be_added(spark, weights):
    with pytest.raises(cu.InputError, match="multiply all weights"):
        cu.score(frame(spark, [("a", "b", weights[0]), ("b", "c", weights[1])]))


def test_weights_at_the_limits_are_scored(spark):
    edges = [("a", "b", 1e100), ("b", "c", 1e99), ("c", "d", 1e-100)]
    found = scores(spark, edges, measures="strength,pcc,eigenvector")
    assert found["strength"].tolist() == pytest.approx([1e100, 1.1e100, 1e99, 1e-100], abs=0)
    assert found["eigenvector"].tolist() == pytest.approx([2.02**-0.5, 0.5**0.5, 202**-0.5, 0])
    assert found.notna().all().all()
