"""Exports in the forms of real ones, with invented values. They are parsed here without Spark, as `inspect` does."""

import csv
import io
import re
from collections import Counter
from datetime import datetime

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from support import ROOT, advice, parsed, shared

import centrality_udfs as cu
from centrality_udfs.cli import main
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.parsing import ids

EXPORTS = ROOT / "tests/exports"
USUAL = "01>02 60; 02>01 120; 03>01 30; 02>03 45; 01>03 15"
# `A>B 60` is a call of 60 s from an id that ends in A, and `t` a text.
RIGHT = {
    "operator_a_b_direction.csv": "01>02 60; 03>01 120; 03>01 15; 04>01 t; 02>01 300",
    "avaya_smdr.csv": "601>602 120; 0001>601 0; 0001>602 330; 602>0002 70; 603>601 40",
    "3cx_call_report.csv": "(701)>011 120; 011>(701) 90; 012>(702) 0; (702)>(701) 600; (702)>012 45",
    "voicestack.csv": "b000001>a000001 60; a000001>b000001) 200; b000001>a000002 40; a000002>b000001) 100",
    "freepbx_queue.csv": "181>802 100; 182>801 50; 181>801 30",
    "ringcentral.csv": "101>150 120; 150>101 300; 160>101 0; 102>160 0; 102>150 60",
    "call_type_missed.csv": "01>02 100; 01>03 0; 02>03 50; 03>01 0; 03>02 70",
    "redials.csv": "11>12 0; 11>12 0; 11>12 45; 12>13 30",
    "german_numbers.csv": "+4915100000001>+4915100000002 60; +4915100000001>+4915100000002 120; "
    "+33600000003>+4915100000001 30",
    "vi.csv": "01>02 60; 03>01 120; 04>01 t; 04>01 t; 02>01 30",
    "bsnl.csv": "01>02 60; 03>01 120; 50001>01 t; 50001>01 t; 02>01 30",
    "airtel.csv": "01>02 60; 03>01 120; XX-SHOP-S>01 t; 01>02 t; 02>01 30",
    "jio.csv": "01>02 60; 03>01 120; XX-SHOP-S>01 t; XX-SHOP-S>01 t; 02>01 30",
    "kind_in_direction.csv": "01>02 60; 03>01 120; 01>03 t; 04>01 t",
    "spanish_minutes.csv": "Ana Prueba>Beto Prueba 600; Beto Prueba>Ana Prueba 300; Ciro Prueba>Ana Prueba 120; "
    "Ciro Prueba>Ana Prueba 120; Beto Prueba>Ciro Prueba 60",
    "study_log.txt": "1>4 59; 7>1 30; 2>7 92; 4>3 18",
    "iphone_history.csv": "me>121 60; 121>me 120; 122>me 600; me>122 300; me>123 30",
    "user_party_coded.csv": "UserA>PartyX 60; PartyY>UserA 120; PartyX>UserB 180; UserB>PartyY 60; PartyX>UserA 240",
    "pair_totals.csv": "31>32 900; 32>31 200; 31>32 400; 33>31 20",
    **{f"names_{each}.csv": USUAL for each in ("call_num", "msisdn_destination", "event_timestamp", "starting_date")},
    "names_msisdn_origin.csv": USUAL,
    "names_sending_telephone.csv": re.sub(r" \d+(;|$)", r" 0\1", USUAL),
    "wrapped_lines.csv": "21>22 60; 22>21 120; 23>21 30",
    "freeswitch_resaved.csv": "2001>2002 60; 2002>2001 120; 2003>2001 0; 2003>2002 30; 2001>2003 15",
}
NEEDS = {"german_numbers.csv": {"records.country": "DE"}}
ASKS = {
    "iphone_history.csv": "whose",
    "user_party_coded.csv": "which of 0 and 1 in Direction is outgoing",
    "names_msisdn_origin.csv": "looks like minutes",
}
WARNS = {
    "operator_a_b_direction.csv": "taken for the duration",
    "voicestack.csv": "wrapped in a label",
    "names_sending_telephone.csv": "all calls last 0 s",
}
LEFT_OUT = {
    "operator_a_b_direction.csv": {"filtered": 1},
    "voicestack.csv": {"rejected": 1},
    "freepbx_queue.csv": {"duplicates": 9},
    "ringcentral.csv": {"filtered": 1},
    "redials.csv": {"duplicates": 1},
    "kind_in_direction.csv": {"filtered": 1},
}


def is_right(calls, name):
    """All these files are in the order of time."""
    wanted = [re.fullmatch(r"(.*)>(.*) (\S+)", each).groups() for each in RIGHT[name].split("; ")]
    calls = sorted(calls, key=lambda call: call["start"])
    return len(calls) == len(wanted) and all(
        call["caller"].endswith(a)
        and call["callee"].endswith(b)
        and ("t" if call["kind"] == "text" else f"{call['duration']:g}") == length
        for call, (a, b, length) in zip(calls, wanted, strict=True)
    )


@pytest.mark.parametrize("name", RIGHT)
def test_it_is_read_right_or_the_advice_can_be_pasted(name):
    chosen = NEEDS.get(name, {})
    if name in ASKS:
        with pytest.raises(cu.InputError, match=ASKS[name]) as refusal:
            parsed(EXPORTS / name)
        chosen = advice(refusal.value)
    found = parsed(EXPORTS / name, chosen)
    assert is_right(found.rows, name), found.rows
    assert {
        fate: found.counts[fate] for fate in ("duplicates", "rejected", "filtered") if found.counts[fate]
    } == LEFT_OUT.get(name, {})
    assert [WARNS.get(name, "?") in warning for warning in found.warnings] == [True] * (name in WARNS), found.warnings
    assert {call["start"].strftime("%Y-%m") for call in found.rows} <= {"2024-02", "2024-03"}
    assert any(call["start"].hour for call in found.rows) or name in ("user_party_coded.csv", "pair_totals.csv")


def changed(name, random, rename, shuffle):
    lines, separator = (EXPORTS / name).read_text().splitlines(), "\t" if name.endswith(".txt") else ","
    rows = list(csv.reader([line.strip('"') for line in lines] if "wrapped" in name else lines, delimiter=separator))
    width = Counter(len(row) for row in rows if len(row) > 2).most_common(1)[0][0]
    order = random.sample(range(width), width) if shuffle else range(width)
    if rename and "freeswitch" not in name:
        style = random.choice(["col{}", "F{}", "x_{}", "{1}"])
        names = [style.format(at + 3, "".join(random.choices("qxzjvk", k=5))) for at in range(width)]
        rows[next(at for at, row in enumerate(rows) if len(row) == width)] = names
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(
        [row[at] for at in order] if len(row) == width else row for row in rows
    )
    return out.getvalue()


@given(st.sampled_from(sorted(RIGHT)), st.randoms(use_true_random=True), st.booleans(), st.booleans())
@examples(max_examples=400)
def test_meaningless_names_or_shuffled_columns_give_the_right_calls_or_a_question(
    tmp_path, name, random, rename, shuffle
):
    (tmp_path / name).write_text(changed(name, random, rename, shuffle))
    try:
        found = parsed(tmp_path / name, NEEDS.get(name, {"records.owner": "me"} if "iphone" in name else {}))
    except cu.InputError as question:
        assert "--set" in str(question)
        assert rename or name in ASKS or "freeswitch" in name
    else:
        assert is_right(found.rows, name), (tmp_path / name).read_text()


def test_naming_some_columns_leaves_the_rest_to_detection():
    found = parsed(EXPORTS / "vi.csv", {"records.layout": {"caller": 1, "callee": 4}})
    assert is_right(found.rows, "vi.csv")
    assert "turned round" in found.warnings[0]
    insisted = parsed(
        EXPORTS / "vi.csv", {"records.layout": {"caller": 1, "callee": 4, "direction": 2, "duration": ""}}
    )
    assert {(call["caller"], call["duration"]) for call in insisted.rows} == {("9990000401", 0)}


def test_whole_minutes_are_asked_about_and_either_answer_is_taken(tmp_path):
    lengths = [1 + at % 7 for at in range(20)]
    rows = [f"0664123456,066412340{at % 3},2024-03-{at + 1:02} 10:00:00,{length}" for at, length in enumerate(lengths)]
    (path := tmp_path / "bill.csv").write_text("\n".join(["caller,callee,start,duration", *rows]))
    with pytest.raises(cu.InputError, match="looks like minutes") as refusal:
        parsed(path)
    for chosen, seconds in ((advice(refusal.value), 60), ({"records.duration_unit": "seconds"}, 1)):
        assert sum(call["duration"] for call in parsed(path, chosen).rows) == seconds * sum(lengths)


def test_one_refusal_says_all_that_is_open(tmp_path):
    (tmp_path / "log.csv").write_text(
        "Number,Way,Date,Length\n0664123456,Y,01/02/2024 10:00,00:30\n0664123457,X,02/02/2024 10:00,0:10\n"
    )
    with pytest.raises(cu.InputError) as refusal:
        parsed(tmp_path / "log.csv")
    chosen = advice(refusal.value)
    assert set(chosen) == {f"records.{key}" for key in ("layout", "owner", "duration_unit", "date_order")}
    calls = [
        (c["caller"], c["callee"], c["start"].day, c["duration"]) for c in parsed(tmp_path / "log.csv", chosen).rows
    ]
    assert calls == [("0664123456", "me", 1, 30), ("me", "0664123457", 2, 10)]


ABROAD = {
    "utf-8": "Номер абонента;Номер собеседника;Тип вызова;Дата и время;Длительность, сек\n{0};{1};Исходящий;14 марта 2024 г. 9:05:00;90\n{0};{2};Входящее СМС;15.03.2024 10:00:00;0",  # noqa: E501, RUF001
    "gb18030": "本机号码,对方号码,呼叫类型,起始时间,通话时长,业务类型\n{0},{1},主叫,2024年3月14日 9时05分00秒,1分30秒,语音\n{0},{2},被叫,2024/3/15 上午10:00:00,,短信",  # noqa: E501
    "cp1252": "Numéro appelant;Numéro appelé;Date;Heure;Durée;Nature\n{0};{1};14 mars 2024;9h05;00:01:30;Appel\n{2};{0};15/03/2024;10:00;;SMS",  # noqa: E501
}


@pytest.mark.parametrize("encoding", ABROAD)
def test_other_languages_and_their_code_pages(tmp_path, encoding):
    people = [f"7990000010{n}" for n in range(3)]
    (tmp_path / "calls.csv").write_text(ABROAD[encoding].format(*people), encoding)
    found = parsed(tmp_path / "calls.csv")
    assert [
        (c["caller"], c["callee"], c["start"].replace(tzinfo=None), c["duration"], c["kind"]) for c in found.rows
    ] == [
        (people[0], people[1], datetime(2024, 3, 14, 9, 5), 90, "call"),
        (people[2], people[0], datetime(2024, 3, 15, 10), 0, "text"),
    ]
    assert found.warnings == []


ODD = {
    "initials": "ramal;numero;inicio;duracao;sentido\n2001;5550002;{0};0:01:00;S\n2001;5550003;{0};0:02:00;E",
    "router": "Typ;Datum;Rufnummer;Eigene Rufnummer;Dauer\n4;{0};5550002;2001;0:01\n1;{0};5550003;2001;0:02",
    "billing": "Customer Identifier,Non-Charged Party,Call Date,Duration\n2001,5550002,{0},60\n5550003,2001,{0},120",
    "decoy": "Number,Number,other,Time,third\n0002001,5550002,1,{0},1m\n5550003,0002001,2,{0},2m",
    "nameless": "{0},Llamada,100002001,995550002,60\n{0},Llamada,995550003,100002001,120",
}


@pytest.mark.parametrize("name", ODD)
def test_codes_and_misleading_names(tmp_path, name):
    (tmp_path / "calls.csv").write_text(ODD[name].format("14.03.2024 09:00:00"))
    found = [
        (call["caller"][-4:], call["callee"][-4:], call["duration"]) for call in parsed(tmp_path / "calls.csv").rows
    ]
    assert found == [("2001", "0002", 60), ("0003", "2001", 120)]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("latency_ms", ["60", "75"]),
        ("contract_length", ["12", "24"]),
        ("connected_number", ["101", "102"]),
        ("conversation", ["1001", "1002"]),
        ("retry_count", ["0", "2"]),
        ("load_timestamp", ["2024-04-01 12:00:03"] * 2),
        ("alert_type", ["SMS", "Email"]),
        ("bundle", ["Voice", "Data"]),
        ("callback_answered_at", ["", "2024-03-15 10:00:00"]),
        ("billing_status", ["failed", "paid"]),
        ("call_group_id", ["1", "1"]),
        ("message_length", ["7", "9"]),
        ("talk_ratio", ["0.45", "0.6"]),
        ("handle_time", ["00:01:15", "00:02:10"]),
        ("invoice_date", ["2024-04-01 12:00:03"] * 2),
    ],
)
def test_a_column_about_something_else_changes_no_call(tmp_path, name, values):
    usual = {"date,duration": ["2024-03-14,65", "2024-03-14,120"]}
    usual["start,duration"] = ["2024-03-14 09:00:01,65", "2024-03-14 09:10:01,120"]
    if name != "alert_type":  # without a duration, nothing speaks against a text
        usual["start,end"] = ["2024-03-14 09:00:01,2024-03-14 09:01:06", "2024-03-14 09:10:01,2024-03-14 09:12:01"]
    for header, rows in usual.items():
        lines = [
            f"{ends},{row},{value}" for ends, row, value in zip(("1.01,1.02", "1.02,1.03"), rows, values, strict=True)
        ]
        (tmp_path / "calls.csv").write_text("\n".join([f"caller,callee,{header},{name}", *lines]))
        found = [
            (c["caller"], c["start"].day, c["duration"], c["n_calls"]) for c in parsed(tmp_path / "calls.csv").rows
        ]
        assert found == [("1.01", 14, 65, None), ("1.02", 14, 120, None)], header


@pytest.mark.parametrize(
    "content",
    [
        "Date,Number,Destination,Duration,Direction\n{0},5550002,Newark NJ,60,Incoming",
        "id,number,date,duration,type,account\n1000231,5550002,{0},60,Incoming,88812345",
        "a_number,b_number,start,duration,record_type\n5550002,me,{0},60,MOC\n5550002,me,{0},60,MTC",
        "from,to,start,duration,direction\n5550002,me,{0},60,inbound",
    ],
)
def test_one_incoming_call(tmp_path, content):
    (tmp_path / "calls.csv").write_text(content.format("2024-03-14 09:00:01"))
    assert [(c["caller"], c["callee"]) for c in parsed(tmp_path / "calls.csv", {"records.owner": "me"}).rows] == [
        ("5550002", "me")
    ]


def test_words_that_are_not_understood_are_counted_and_can_be_added(tmp_path):
    rows = [f"a{n},b,2024-03-14 09:00:0{n},9,{kind}" for n, kind in enumerate(["voice", "sms", "puhelu", "puhelu"])]
    (tmp_path / "calls.csv").write_text("\n".join(["soittaja,callee,start,duration,type", *rows]))
    (tmp_path / "fi.toml").write_text('[names]\ncaller = "soittaja"')
    chosen = {"records.words": tmp_path / "fi.toml"}
    [warning] = parsed(tmp_path / "calls.csv", chosen).warnings
    assert warning.startswith('2 filtered records: neither a call nor a text; the word "puhelu" in type')
    (tmp_path / "more.toml").write_text('[names]\ncaller = "soittaja"\n[values]\ncall = "puhelu*"')
    assert len(parsed(tmp_path / "calls.csv", {"records.words": tmp_path / "more.toml"}).rows) == 4


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (
            "caller,callee,start,kesto\na,b,{0} 09:00:01,12\na,c,{0} 09:00:02,170\nb,c,{0} 09:00:03,45",
            "kesto looks like the duration",
        ),
        ("caller,callee,start,duration\na,b,{0} 09:00:01,0\na,c,{0} 09:00:02,0", "all calls of the sample last 0 s"),
        ("caller,callee,start,duration\na,b,{0},30\na,b,{0},30", "1 of the first 2 rows equal another"),
        ("caller,callee,date,hour,duration\na,b,{0},9,30\na,b,{0},17,40", "hour looks like the clock"),
        ("caller,callee,start,duration,kind\na,b,{0},30,7\na,c,{0},40,8", "kind looks like the kind (7: 1, 8: 1"),
        ("A,B,start,duration,direction\n1,2,{0},30,in\n3,4,{0},40,out", "may be the caller or the subscriber"),
    ],
)
def test_what_may_matter_is_not_ignored_in_silence(tmp_path, content, warning):
    (tmp_path / "calls.csv").write_text(content.format("2024-03-14"))
    assert any(warning in each for each in parsed(tmp_path / "calls.csv").warnings)


def test_asterisks_voicemail_is_no_conversation():
    found = parsed(shared("data/asterisk/cdr_csv_Master.csv"))
    assert sum(call["duration"] for call in found.rows) == 232 - 198


@pytest.mark.parametrize(
    ("country", "written", "right"),
    [
        ("DE", "15162345678", "+4915162345678"),
        ("DE", "493012345678", "+493012345678"),
        ("AT", "436641234567", "+436641234567"),
        ("AT", "4915162345678", "+4915162345678"),
        ("BR", "55991234567", "+5555991234567"),
        ("CN", "13812345678", "+8613812345678"),
        ("IN", "919812345678", "+919812345678"),
        ("US", "12025550123", "+12025550123"),
        ("RU", "89161234567", "+79161234567"),
    ],
)
def test_numbers_without_a_plus(country, written, right):
    assert Identity(country, b"")(written) == right


def edges_of(path):
    return sorted((row["src"], row["dst"], row["weight"]) for row in parsed(path, edges=True).rows)


@given(st.binary(max_size=80), st.lists(st.text(max_size=70), max_size=4), st.sampled_from(["", "AT"]))
def test_many_pseudonyms_at_once_are_those_of_hmac(key, names, country):
    identity, names = Identity(country, key), [*names, "0664 1234567"]
    for some in (names[1:], [None, *names], [None]):  # the second time, some are known
        found = ids.stored([pa.array(each, pa.string()) for each in (some, some[::-1])], identity)
        right = [None if name is None else identity(name) for name in some]
        assert [each.to_pylist() for each in found] == [right, right[::-1]]


def test_graph_files():
    assert edges_of(EXPORTS / "pajek.net") == [("Ada", "Bo", 1), ("Ada", "Cy", 1), ("Bo", "Cy", 1), ("Cy", "Di", 1)]
    assert edges_of(EXPORTS / "weighted.graphml") == [("Ada", "Bo", 5), ("Ada", "Cy", 1), ("Bo", "Cy", 2)]
    cells = [f"{src}>{dst} {weight:g}" for src, dst, weight in edges_of(EXPORTS / "adjacency_matrix.csv")]
    assert sorted(cells) == sorted(["1>4 2", "1>9 5", "1>3 1", "4>1 1", "9>1 3", "9>7 4", "3>9 2"])
    with pytest.raises(cu.InputError, match="pass it with --edges"):
        parsed(EXPORTS / "pajek.net")


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_gexf, nx.write_graphml, nx.write_pajek, None])
def test_a_graph_comes_back_from_each_format(tmp_path, write):
    graph = nx.DiGraph(nx.les_miserables_graph())
    graph.remove_edges_from(list(graph.edges)[::3])
    write(graph, tmp_path / "graph") if write else nx.to_pandas_adjacency(graph).to_csv(tmp_path / "graph")
    assert edges_of(tmp_path / "graph") == sorted(graph.edges(data="weight"))


def test_inspect_shows_the_records_and_refuses_what_run_would(tmp_path, capsys):
    assert main(["inspect", str(EXPORTS / "kind_in_direction.csv")]) == 0
    shown = capsys.readouterr().out
    assert "9990000803 called 9990000801 at 2024-03-14 10:00:00 UTC, 120 s" in shown
    assert "5 records read = 4 used + 0 duplicates + 0 rejected + 1 filtered" in shown
    good, late = "a,b,2024-03-14 10:00:00,1\n" * 12_000, "a,b,never,1\n" * 13_000
    for content, words in ((good + late, "were rejected"), (good.replace("2024-03-14", "01/02/2024"), "date_order")):
        (tmp_path / "calls.csv").write_text("caller,callee,start,duration\n" + content)
        assert main(["inspect", str(tmp_path / "calls.csv")]) == 2
        assert words in capsys.readouterr().err
