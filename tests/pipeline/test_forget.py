"""Nothing is left of a person who is forgotten, and a run with a key writes no raw number."""

import json

import pyarrow as pa
import pytest
import reference
from support import (
    DAY,
    QUICK,
    START,
    assert_same,
    day_of_calls,
    files_holding,
    read_ids,
    save,
    settings,
    stored,
    stored_ties,
)

import centrality_udfs as cu
from centrality_udfs.folder.privacy.forgotten import Forgotten
from centrality_udfs.ingest.ids import numbers

HER, HIM, OTHERS = "+436641234567", "+436769876543", [f"+43660555000{n}" for n in range(4)]
ANY_SPELLING = r"(?i)4\W{0,2}1\W?2\W?3\W?4\W?5\W?6\W?7|6\W{0,2}9\W?8\W?7\W?6\W?5\W?4\W?3|Hedwig|Zauner"
NODES = f"""node,name,partner,second,age
0664 1234567,Hedwig Zauner,,,41
{OTHERS[0]},Otto Berg,"hedwig zauner, 0664/123 45 67",436641234567,52
{OTHERS[1]},Ida Lang,{OTHERS[2]},,63
"""


def calls_of(day):
    people = [HER, HIM, *OTHERS]
    return [(a, people[(n + 1 + day) % 6], START + day * DAY + 99 * (6 - n), 10 + n) for n, a in enumerate(people)]


def without(calls, *people):
    return [call for call in calls if not set(call) & set(people)]


def test_forget_reaches_every_spelling_table_catalog_and_history_and_can_last(cli, spark, tmp_path):
    out, (nodes, listed) = tmp_path / "out", (tmp_path / "nodes.csv", tmp_path / "people.csv")
    nodes.write_text(NODES)
    spark.sql(f"CREATE DATABASE former LOCATION '{tmp_path}/former'")
    chosen = QUICK | {"records.country": "AT", "graph.nodes": str(nodes), "store.report": True}
    first = save(tmp_path / "0664-1234567.csv", [*calls_of(0), ("0664 123 4567", OTHERS[0], "never", 1)])
    cu.update(spark, first, out, settings(chosen, store__catalog="former", store__report=False))
    cu.run(spark, save(tmp_path / "1.csv", calls_of(1)), out, settings(chosen, store__report=False))
    (out / "runs/20240101T000000Z-deadbeef/_stages").mkdir(parents=True)
    (old_scratch := tmp_path / "scratch/centrality-0123456789ab").mkdir(parents=True)
    (old_scratch / "part").write_text(HER)
    assert files_holding("Hedwig", tmp_path / "former")
    listed.write_text(f"\ufeffname;msisdn\r\nx;{HIM}\r\ny;+4366000\r\n")
    more = ["--set", "store.report=true", "--set", f"spark.scratch={tmp_path}/scratch"]
    code, _, err = cli("forget", "0043 664 1234567", "--file", listed, "--keep-forgotten", "--out", out, *more)
    assert (code, "1 of 3 ids" in err) == (0, True), err
    assert not files_holding(ANY_SPELLING, out, tmp_path / "former", tmp_path / "scratch")
    run = cu.open_run(spark, out)
    assert_same(stored_ties(run), reference.ties(without(calls_of(1), HER, HIM)))
    rows = stored(run, "nodes").set_index("name")
    assert rows["partner"].to_dict() == {"Otto Berg": "(forgotten), (forgotten)", "Ida Lang": OTHERS[2]}
    assert spark.table("former.scores").count() == 4
    # The history that the second run set aside is still there, and they come back with neither it nor new records.
    cli("restore", out, cu.history(spark, out).runs["run"][0], "--set", "store.report=false")
    late = save(tmp_path / f"{HER}.csv", [*calls_of(2), (OTHERS[0], "(0664) 123-4567", "never", 1)])
    run = cu.update(spark, late, out, settings(chosen))
    assert run.manifest["counts"]["reasons"]["filtered"] == {"a person who stays forgotten": 5}
    assert_same(stored_ties(run), reference.ties(without(calls_of(0) + calls_of(2), HER, HIM)))
    assert not files_holding(ANY_SPELLING, out, tmp_path / "former")


def test_a_run_with_a_key_writes_no_raw_number(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    (nodes := tmp_path / f"{HER} contacts.csv").write_text(NODES)
    path, out = save(tmp_path / f"{HER}.csv", [*calls_of(0), (HER, OTHERS[0], "never", 1)]), tmp_path / "out"
    chosen = {"records.key": "env:KEY", "records.withheld": [HIM], "graph.nodes": str(nodes), "records.country": "AT"}
    runs = [cu.run(spark, path, out, settings(QUICK, chosen, store__report=True))]
    runs.append(cu.update(spark, save(tmp_path / "1.csv", calls_of(1)), out, delivery=f"from {HER}"))
    assert runs[1].manifest["counts"]["reasons"]["filtered"] == {"withheld or placeholder number": 2}
    raw = ANY_SPELLING.split("|Hedwig")[0] + "|660555000"
    assert not files_holding(raw, out)
    rows = stored(runs[1], "nodes").set_index("name")
    assert (rows.loc["Otto Berg", "second"], rows.loc["Otto Berg", "age"]) == (rows.loc["Hedwig Zauner", "node"], "52")
    cu.forget(spark, [HER], out)
    assert not files_holding(f"{raw}|(?i:hedwig)|{rows.loc['Hedwig Zauner', 'node']}", out)


def test_forget_in_format_1_deletes_nothing_of_the_users(cli, spark, tmp_path, version_1):
    notes = min((version_1 / "runs").iterdir()) / "scores" / "my notes.txt"
    notes.write_text("mine")
    assert cli("forget", "05553", "--out", version_1)[0] == 0
    assert not files_holding(r"\b05553\b", version_1)
    assert (len(cu.history(spark, version_1).runs), notes.read_text()) == (3, "mine")
    assert cli("forget", "05553", "--out", version_1)[0] == 2
    rest = without([call for day in range(3) for call in day_of_calls(day)], "05553")
    assert_same(stored_ties(cu.update(spark, save(tmp_path / "all.csv", rest), version_1)), reference.ties(rest))


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("tel:+43 (0)664 123-45-67;", "tel:(forgotten);"),
        ("4.36641234567E+11", "(forgotten)E+11"),
        ("0664/1234568 and 263", None),
        ("ask HEDWIG  Zauner or Hedwig", "ask (forgotten) or Hedwig"),
        ("sip:ann@example.org", "sip:(forgotten)"),
        ("555 0199, 15550199", "(forgotten), 15550199"),
    ],
)
def test_mentions_in_text(text, left):
    ids = numbers.spellings(HER, "") | {"263", "ann@example.org", "5550199"}
    assert Forgotten(b"key").with_ids(ids).with_names(["Hedwig Zauner"]).scrubbed(text) == (left or text)


def test_only_the_same_number_is_the_same_person():
    people = Forgotten(b"key").with_ids(numbers.spellings(HER, "") | {"263"})
    same = [HER, "00436641234567", "436641234567", "0664 1234567", "+43 (0)664 1234567", "263"]
    others = ["+496641234567", "+6641234567", "06761234567", "0263", "2630", None]
    assert people.among(pa.chunked_array([same + others])).tolist() == [True] * 6 + [False] * 6
    assert "6641234567" not in json.dumps(sorted(people.digests))


def test_a_short_id_is_a_whole_field_of_a_reject():
    people = Forgotten(b"key").with_ids(["10"])
    assert [people.in_line(line) for line in ('a,"10",never', "a 10 never", "a,b,2024-13-10 10:00:00")] == [
        True,
        True,
        False,
    ]


def test_dates_and_amounts_are_not_taken_for_phone_numbers():
    kept = [
        "2024-03-01 10:00:00",
        "01.03.2024",
        "20240301",
        "nodes_202503011200.csv",
        "0.123456789",
        "1 250 000",
        "123456",
        "p" + "1" * 24,
    ]
    assert [text for text in kept if numbers.found_in(text)] == []
    phones = ["06.12.34.56.78", "(202) 555-0123", "+4520123456", "0664/1234567", "612 345 678"]
    assert [numbers.found_in(f"x {text} y") for text in phones] == [[text] for text in phones]


@pytest.mark.parametrize(
    "content",
    [
        b"0123\n+4566",
        b"Rufnummer\r\n0123\r\n\r\n+4566\r\n",
        b'name,id\nA,\'0123\n"B, C",+4566',
        "0123\n+4566".encode("utf-16"),
    ],
)
def test_a_list_of_ids(tmp_path, content):
    (tmp_path / "ids").write_bytes(content)
    assert read_ids(tmp_path / "ids") == ["0123", "+4566"]


def test_a_list_with_two_columns_of_ids_is_refused(tmp_path):
    (tmp_path / "ids").write_text("id,msisdn\n1,+436641234567\n")
    with pytest.raises(cu.InputError, match="several columns"):
        read_ids(tmp_path / "ids")
