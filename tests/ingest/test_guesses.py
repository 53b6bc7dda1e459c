"""Files whose names or values mislead, advice that can be followed, and graph files that hold more than one graph."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, advice, local_scores, parsed, table

import centrality_udfs as cu

FILES = ROOT / "tests/cases/files"


def figures(found):
    """Records, people, callers and seconds."""
    rows = pd.DataFrame(found.rows)
    return len(rows), len({*rows["caller"], *rows["callee"]}), rows["caller"].nunique(), rows["duration"].sum()


def refusal_of(path, edges=False):
    with pytest.raises(cu.InputError) as refusal:
        parsed(path, edges=edges)
    return str(refusal.value)


def weights(path):
    rows = pd.DataFrame(parsed(path, edges=True).rows)
    return (
        rows.groupby(rows[["src", "dst"]].apply(lambda ends: "".join(sorted(ends)), axis=1))["weight"].sum().to_dict()
    )


def test_an_id_for_each_row_is_no_person():
    records, people, _, seconds = figures(parsed(FILES / "contact_centre_search.csv"))
    assert (records, people, seconds) == (12, 8, 1405)
    found = parsed(FILES / "chat_with_row_counter.jsonl")
    assert (figures(found), {row["kind"] for row in found.rows}) == ((13, 5, 4, 0), {"text"})


def test_inbound_calls_come_from_the_customer():
    found = parsed(FILES / "call_tracking.json")
    assert figures(found) == (16, 8, 8, 1017)
    assert (found.rows[0]["caller"], found.rows[0]["duration"]) == ("+12025550110", 0)


def test_a_town_is_no_callee(tmp_path):
    said = refusal_of(path := FILES / "bill_destination_is_a_town.csv")
    assert ("whose" in said, figures(parsed(path, advice(said)))) == (True, (12, 9, 1, 1902))
    (tmp_path / "calls.csv").write_text(path.read_text().replace("Numero", "Origem"))
    assert 'callee = "COLUMN"' in refusal_of(tmp_path / "calls.csv")


def test_a_subject_is_no_callee():
    rows, found = (
        list(csv.reader((FILES / "mail_without_header.csv").open())),
        parsed(FILES / "mail_without_header.csv"),
    )
    assert [[row["caller"], row["callee"]] for row in found.rows] == [row[:2] for row in rows if row[0] != row[1]]


def test_the_advice_for_a_log_without_a_header_names_the_people():
    said = refusal_of(path := FILES / "pbx_bars_no_header.log")
    given = {
        "records.layout": '{owner = 4, other = 7, direction = 9, duration = 6, outgoing = ["2"], incoming = ["1"]}'
    }
    for chosen in (advice(said), advice(said) | given):
        records, people, _, seconds = figures(parsed(path, chosen))
        assert (records, people, seconds) == (14, 14, 2549)


def test_a_header_that_does_not_tell_is_not_said_to_be_missing():
    said = refusal_of(path := FILES / "header_said_missing.csv")
    assert "no header" not in said
    first = parsed(path, advice(said)).rows[0]
    assert (first["caller"], first["callee"], first["duration"]) == ("510", "300", 60)


@pytest.mark.parametrize(
    ("name", "edges", "why"),
    [
        ("sip_accounting_invite_bye.log", False, "would have to be paired"),
        ("group_calls.json", False, "lists of participants, and no caller"),
        ("chat_text_export.txt", False, "names no recipients"),
        ("fixed_width.cdr", False, "fixed width"),
        ("two_relations.net", True, "holds 2 networks"),
        ("two_networks.paj", True, "holds 2 networks"),
        ("changing_weight.gexf", True, "change over time"),
        ("../mixed_directions.gexf", True, "mixes directed and undirected"),
        ("../nested.graphml", True, "nested ones"),
        ("out.removals", True, "removes edges"),
    ],
)
def test_what_is_not_read_is_named_and_no_setting_is_advised(name, edges, why):
    said = refusal_of(FILES / name, edges)
    assert (why in said, "--set" in said) == (True, False)


def test_the_weights_of_graph_files():
    assert weights(FILES / "edge_weight.graphml") == {"ab": 40, "bc": 2}
    assert weights(FILES / "parallel_edges.net") == {"ab": 2, "bc": 2}
    assert len(parsed(FILES / "parallel_edges.net", edges=True).rows) == 2


@pytest.mark.parametrize("name", ["edges_region_id.csv", "edges_company_id.csv"])
def test_a_column_of_ids_is_no_weight(spark, name):
    edges = pd.read_csv(FILES / name)
    assert set(weights(FILES / name).values()) == {1}
    found = table(cu.score(spark.createDataFrame(edges)).scores)[["strength", "betweenness"]]
    assert found.equals(local_scores([(*ends, 1) for ends in edges[["src", "dst"]].values])[found.columns])


@pytest.mark.parametrize("copies", [1, 6])
def test_a_valid_csv_file_is_read_as_one_wherever_its_first_line_break_stands(spark, tmp_path, copies):
    """With six copies, it stands beyond the part of the file that is sampled."""
    rows = pd.read_csv(FILES / "late_multiline_body.csv", parse_dates=["date"])
    earlier = [rows[:1000].assign(date=rows["date"] - pd.Timedelta(days=20 * copy)) for copy in range(1, copies)]
    (rows := pd.concat([*earlier, rows])).to_csv(path := tmp_path / "mail.csv", index=False)
    right = sorted(rows.query("`from` != to")[["from", "to"]].itertuples(index=False, name=None))
    found, on_spark = parsed(path), cu.read_calls(spark, str(path))
    assert sorted((row["caller"], row["callee"]) for row in found.rows) == right
    assert sorted(on_spark.calls.select("caller", "callee").collect()) == right
    assert found.counts["read"] == on_spark.counts["read"] == len(rows)


def test_a_quote_that_is_never_closed_does_not_swallow_records_in_silence(spark, tmp_path):
    rows = [f"a{n},b,2025-03-01 10:00:0{n},{note}" for n, note in enumerate(['"two\nlines"', "x", '"open', "x", "x"])]
    (tmp_path / "calls.csv").write_text("\n".join(["caller,callee,start,note", *rows, ""]))
    counts = cu.read_calls(spark, str(tmp_path / "calls.csv")).counts
    assert (counts["used"], counts["rejected"]) == (2, 1)


def test_seconds_from_zero_that_are_only_mostly_in_order(tmp_path):
    random = np.random.default_rng(0)
    seconds = np.arange(400) * 90 + random.integers(-200, 200, 400) * (random.random(400) < 0.2)
    rows = pd.DataFrame({"a": random.integers(40, size=400), "b": random.integers(40, size=400), "t": seconds.clip(0)})
    rows.query("a != b").to_csv(tmp_path / "temporal.txt", sep=" ", header=False, index=False)
    found = [
        [int(r["caller"]), int(r["callee"]), r["start"].timestamp()] for r in parsed(tmp_path / "temporal.txt").rows
    ]
    assert found == rows.query("a != b").values.tolist()


def test_totals_for_each_pair_without_a_time(spark, tmp_path):
    rows = ["1,2,3,200", "2,1,1,30", "2,3,12,9000", "3,4,2,75", "4,1,5,610"]
    (path := tmp_path / "totals.csv").write_text("\n".join(["fromuserid,touserid,numbercalls,secondscalls", *rows]))
    assert [f"{r['caller']},{r['callee']},{r['n_calls']},{r['duration']:g}" for r in parsed(path).rows] == rows
    ties = cu.run(spark, path, tmp_path / "out").table("ties").filter("src = '1' and dst = '2'").first()
    assert (ties.calls, ties.duration, ties.outgoing) == (4, 230, 3)


@given(st.randoms(use_true_random=True), st.sampled_from(["contact", "user", "number", "party", "to_ref", "x"]))
def test_a_counter_a_token_or_a_town_never_becomes_a_person(tmp_path, random, name):
    decoys = [
        list(range(30)),
        [f"{random.getrandbits(128):032x}" for _ in range(30)],
        random.choices(["Graz", "Linz", "Sankt Veit", "Wels"], k=30),
    ]
    people = [[f"+436641{random.randrange(12):06}" for _ in range(30)] for _ in range(2)]
    columns = {"A": people[0], "Other side": people[1], name: random.choice(decoys)}
    columns["time"] = pd.date_range("2025-03-01 08:00:01", periods=30, freq="71s")
    text = pd.DataFrame(dict(random.sample(list(columns.items()), 4))).to_csv(index=False)
    (path := tmp_path / "calls.csv").write_text(text)
    try:
        found = parsed(path)
    except cu.InputError as refusal:
        found = parsed(path, advice(refusal))
    assert all(row[end].startswith("+43") for row in found.rows for end in ("caller", "callee")), text


@pytest.mark.parametrize("separator", [";", "\t", "|"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["contact_centre_search.csv", "late_multiline_body.csv", "mail_without_header.csv"])
def test_saved_again_it_gives_the_same(tmp_path, name, encoding, separator):
    rows, out = list(csv.reader((FILES / name).open(newline=""))), io.StringIO()
    csv.writer(out, delimiter=separator).writerows([list(map(str.upper, rows[0])), *rows[1:]])
    (tmp_path / name).write_bytes(out.getvalue().encode(encoding))
    assert figures(parsed(tmp_path / name)) == figures(parsed(FILES / name))


def test_xml_with_an_element_for_each_field(tmp_path):
    calls = [("+4366410001", "+4366410002", 30), ("+4366410002", "+4366410003", 45), ("+4366410003", "+4366410001", 5)]
    record = "<cdr><from>{}</from><to>{}</to><start>2025-03-01T10:00:00Z</start><duration>{}</duration></cdr>"
    (path := tmp_path / "calls.xml").write_text(f"<export>\n{''.join(record.format(*c) for c in calls)}\n</export>")
    assert [(row["caller"], row["callee"], row["duration"]) for row in parsed(path).rows] == calls


def test_the_kind_email_is_a_text(tmp_path):
    rows = [f"p{n % 3}@example.org,p{(n + 1) % 3}@example.org,2025-03-01 10:00:0{n},email" for n in range(6)]
    (path := tmp_path / "mails.csv").write_text("\n".join(["from,to,date,type", *rows]))
    assert [row["kind"] for row in parsed(path).rows] == ["text"] * 6


def test_no_pair_is_advised_among_three_columns_of_addresses(tmp_path):
    line = (
        "2025-03-01T10:00:0{n}Z,desk@example.org,{size},The backup of day {n} has ended well,{sender},{sender},Incoming"
    )
    rows = [line.format(n=n, size=7000 + 311 * n, sender=f"host{n % 3}@example.org") for n in range(6)]
    (path := tmp_path / "tracking.log").write_text("\n".join(rows))
    message = refusal_of(path)
    assert "any two of column 2, column 5, column 6" in message and "duration" not in message
    layout = advice(message)["records.layout"].replace('"COLUMN"', "5", 1).replace('"COLUMN"', "2")
    found = parsed(path, {"records.layout": layout})
    assert [(row["caller"][:4], row["callee"][:4], row["kind"]) for row in found.rows] == [("host", "desk", "text")] * 6


def test_times_of_day_alone_are_refused_for_the_missing_date(tmp_path):
    rows = [f"{7001 + n % 3},{7002 + n % 3},10:0{n}:00,10:0{n}:40" for n in range(6)]
    (path := tmp_path / "calls.csv").write_text("\n".join(["caller,callee,start,end", *rows]))
    assert "start has only times of day, so the file needs a column with the date" in refusal_of(path)


def test_a_weight_between_the_ends_of_an_edge(tmp_path):
    (path := tmp_path / "owners.csv").write_text("Holder,Share,Firm\nAcme,60,Bolt\nBolt,25,Cord\nAcme,15,Cord\n")
    try:
        found = parsed(path, edges=True)
    except cu.InputError as refusal:
        found = parsed(path, advice(refusal), edges=True)
    edges = [(row["src"], row["dst"], row["weight"]) for row in found.rows]
    assert edges == [("Acme", "Bolt", 60), ("Bolt", "Cord", 25), ("Acme", "Cord", 15)]


def test_a_date_that_a_spreadsheet_turned_into_days(tmp_path):
    rows = [f"a{n % 3},a{(n + 1) % 3},{45342 + n // 2},09:1{n},60" for n in range(6)]
    (path := tmp_path / "calls.csv").write_text("\n".join(["caller,callee,date,time,duration", *rows]))
    starts = [f"{row['start']:%F %R}" for row in parsed(path, advice(refusal_of(path))).rows]
    assert starts == [f"2024-02-2{n // 2} 09:1{n}" for n in range(6)]


def test_an_id_in_capitals_is_no_weight(tmp_path):
    (path := tmp_path / "edges.csv").write_text("SRC,DST,COMPANYID\na,b,7001\nb,c,7001\nc,a,7002\n")
    assert weights(path) == {"ab": 1, "bc": 1, "ac": 1}


def test_a_damaged_last_line_of_json_is_counted(spark, tmp_path):
    (path := tmp_path / "chat.jsonl").write_text((FILES / "chat_with_row_counter.jsonl").read_text()[:-2] + ",}\n")
    assert cu.read_calls(spark, str(path)).counts["reasons"]["rejected"] == {"not one JSON object": 1}
