"""Messages, JSON, research formats, graph files and bills, with invented values."""

import io
import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, advice, command, parsed

import centrality_udfs as cu

CASES = ROOT / "tests/cases"
THREE = "101>102 60; 103>101 120; 102>103 30"
# `A>B 60` is a call of 60 s between ids that end so, and `t` a message.
CALLS = {
    "several_recipients.csv": "ada>bo t; ada>cy t; bo>ada t; bo>cy t; cy>ada t; cy>bo t; cy>di t; di>cy t",
    "wrapped.json": THREE,
    "array.json": THREE,
    "old_excel.xls": THREE,
    "no_year.csv": THREE,
    "digits_only_date.csv": f"{THREE}; 101>102 90",
    "messages_without_kind.csv": "101>102 t; 102>101 t; 103>101 t",
    "out.timed": "1>2 0; 1>2 0; 2>1 0; 3>4 0; 1>2 0; 2>3 0",
    "seconds_from_start.txt": "1>2 0; 1>3 0; 2>1 0; 3>4 0; 1>2 0; 4>3 0; 2>3 0; 1>2 0; 4>1 0; 3>4 0; 2>1 0; 1>2 0",
    "contacts_with_roles.dat": "201>307 0; 201>307 0; 201>150 0; 150>307 0; 422>201 0; 422>150 0",
    "typed_spaces.csv": "uiz>Paz 60; Sol>uiz 1200; Paz>Sol 30; uiz>Sol 45; Paz>uiz 15",
    "two_sections.csv": "me>102 60; 103>me 120; me>103 t; 104>me t",
}
BOTH_WAYS = "a>b 1; b>c 1; c>b 1"
EDGES = {
    "out.timed": "1>2 3; 2>1 1; 2>3 1; 3>4 1",
    "seconds_from_start.txt": "1>2 4; 1>3 1; 2>1 2; 2>3 1; 3>4 2; 4>1 1; 4>3 1",
    "contacts_with_roles.dat": "1150>1307 1; 1201>1150 1; 1201>1307 2; 1422>1150 1; 1422>1201 1",
    "years.edges": "1>2 3; 1>3 1; 2>3 1; 2>5 1; 3>4 1; 4>5 1",
    "out.two_sided": "; ".join(f"left:{a}>right:{b} 1" for a, b in ("11", "12", "22", "23", "31", "33")),
    "float_ids.csv": "1>2 3; 2>3 1; 3>1 2",
    "repeated_edges.csv": "a>b 1; b>c 1",
    "mixed_directions.net": BOTH_WAYS,
    "matrix.dl": "ada>bo 2; bo>ada 2; bo>cy 1; cy>bo 1",
}
ASKS = {
    ("no_year.csv", False): "no year",
    ("two_sections.csv", False): "whose",
    ("seconds_from_start.txt", True): "only rises",
    ("contacts_with_roles.dat", True): "only rises",
    ("years.edges", True): "looks like years",
}


def calls_in(found):
    def short(person):
        return person.partition("@")[0][-3:]

    rows = sorted(found.rows, key=lambda row: row["start"])
    return "; ".join(
        f"{short(r['caller'])}>{short(r['callee'])} {'t' if r['kind'] == 'text' else int(r['duration'])}" for r in rows
    )


def edges_in(found):
    sums = pd.DataFrame(found.rows).groupby(["src", "dst"])["weight"].sum()
    return "; ".join(f"{src}>{dst} {weight:g}" for (src, dst), weight in sums.items())


def following_the_advice(path, edges=False, chosen=None):
    """What is read in the end, and what was asked on the way."""
    chosen, asked = dict(chosen or {}), []
    for _ in range(3):
        try:
            return parsed(path, chosen, edges), " ".join(asked)
        except cu.InputError as refusal:
            asked.append(str(refusal))
            if not edges and re.search("pass (it with )?--edges", asked[-1]):
                edges = True
            else:
                chosen |= advice(refusal)
    raise AssertionError(asked)


def read(tmp_path, content, edges=False, **chosen):
    (tmp_path / "file").write_text(content if isinstance(content, str) else json.dumps(content, indent=1))
    return parsed(tmp_path / "file", {key.replace("__", "."): value for key, value in chosen.items()}, edges)


@pytest.mark.parametrize(("name", "edges"), [*((name, False) for name in CALLS), *((name, True) for name in EDGES)])
def test_each_case_is_right_at_once_or_by_its_advice(name, edges):
    found, asked = following_the_advice(CASES / name, edges, {"graph.directed": name.startswith("mixed")})
    assert (edges_in if edges else calls_in)(found) == (EDGES if edges else CALLS)[name]
    assert ASKS[name, edges] in asked if (name, edges) in ASKS else not asked
    assert found.counts["used"] == found.counts["read"] or name == "repeated_edges.csv"


@pytest.mark.parametrize("name", sorted(set(EDGES) - set(CALLS)))
def test_the_advice_leads_from_a_graph_taken_for_calls_to_the_graph(name):
    found, asked = following_the_advice(CASES / name, chosen={"graph.directed": name.startswith("mixed")})
    assert ("--edges" in asked, edges_in(found)) == (True, EDGES[name])


def test_what_the_cases_say_beside_their_records(tmp_path):
    turned = pd.read_csv(CASES / "digits_only_date.csv", dtype=str).iloc[:, ::-1].to_csv(index=False)
    assert f"{read(tmp_path, turned).rows[0]['start']:%T}" == "08:15:02"
    times = [f"{row['start']:%Y-%m-%d %H:%M:%S}" for row in parsed(CASES / "digits_only_date.csv").rows]
    assert times == ["2025-03-14 08:15:02", "2025-03-14 09:30:00", "2025-03-15 17:45:10", "2025-03-16 00:09:05"]
    without = {"records.layout": '{duration = ""}'}
    assert [row["duration"] for row in parsed(CASES / "digits_only_date.csv", without).rows] == [60, 120, 30, 90]
    assert f"{parsed(CASES / 'no_year.csv', {'records.year': 2019}).rows[2]['start']:%F %R}" == "2019-03-15 17:45"
    assert len({row[end] for row in parsed(CASES / "typed_spaces.csv").rows for end in ("caller", "callee")}) == 3
    assert "records.repeats=add" in parsed(CASES / "repeated_edges.csv", edges=True).warnings[0]
    assert edges_in(parsed(CASES / "repeated_edges.csv", {"records.repeats": "add"}, True)) == "a>b 3; b>c 1"
    assert [row["recipients"] for row in parsed(CASES / "several_recipients.csv").rows] == [2, 2, 2, 2, 3, 3, 3, None]


@pytest.mark.parametrize(
    ("written", "chosen", "right"),
    [
        (["03142025", "03152025"], {}, ["2025-03-14", "2025-03-15"]),
        (["1032025", "14032025"], {}, ["2025-03-01", "2025-03-14"]),
        (["14032025081502", "15032025000000"], {}, ["2025-03-14 08:15:02", "2025-03-15"]),
        (["250314081502", "250315090000"], {"records__date_order": "ymd"}, ["2025-03-14 08:15:02", "2025-03-15 09:00"]),
        (["140325", "150325"], {"records__date_order": "dmy"}, ["2025-03-14", "2025-03-15"]),
        (["Dec 30 23:10:00", "Jan 2 08:00:00"], {"records__year": 2024}, ["2024-12-30 23:10", "2025-01-02 08:00"]),
        (
            ["12/30 11:10 PM", "02/29 8:00 AM", "01/02"],
            {"records__year": 2023},
            ["2023-12-30 23:10", "2024-02-29 08:00", "2024-01-02"],
        ),
        (["Fri 14 Mar 08:15", "15-Mar"], {"records__year": 2025}, ["2025-03-14 08:15", "2025-03-15"]),
        (['"Mon, 14 May 2001 16:39:00 -0700 (PDT)"'], {}, ["2001-05-14 23:39"]),
    ],
)
def test_dates(tmp_path, written, chosen, right):
    content = "caller,callee,date,duration\n" + "".join(f"a,b,{each},30\n" for each in written)
    assert [row["start"] for row in read(tmp_path, content, **chosen).rows] == [
        pd.Timestamp(t, tz="UTC") for t in right
    ]
    if chosen:
        with pytest.raises(cu.InputError, match=next(iter(chosen)).replace("__", ".")):
            read(tmp_path, content)


@pytest.mark.parametrize(
    ("sender", "cell", "right"),
    [
        ("Ada <a@x.org>", '"Doe, Jo" <j@x.org>, k@x.org; Al', ["j@x.org", "k@x.org", "Al"]),
        ("a@x.org", "['j@x.org', 'k@x.org', 'j@x.org']", ["j@x.org", "k@x.org"]),
        ("a@x.org", "frozenset({'j@x.org', \"o'k@x.org\"})", ["j@x.org", "o'k@x.org"]),
        ("a@x.org", "j@x.org k@x.org", ["j@x.org", "k@x.org"]),
        ("+1 555 0100", "+1 555 0101~+1 555 0102, 0103", ["+15550101", "+15550102", "0103"]),
        ("Ash, Al", "Doe, Jo; Roe, Bo", ["Doe, Jo", "Roe, Bo"]),
        ("Al", "Jo, Bo, Cy", ["Jo", "Bo", "Cy"]),
    ],
)
def test_recipients(tmp_path, sender, cell, right):
    rows = pd.DataFrame({"From": [sender], "To": cell, "Date": "2025-03-14 08:15:00", "Body": "See you"})
    found = read(tmp_path, rows.to_csv(index=False)).rows
    assert [(row["callee"], row["recipients"]) for row in found] == [(each, len(right)) for each in right]
    assert found[0]["caller"] == re.sub(r".*<|>|(?<=\d) ", "", sender)


def test_an_address_is_no_direction_and_a_refusal_quotes_no_body(tmp_path):
    rows = "".join(f"a@x.in,b@x.in,2025-03-1{n},The call from you {'was sent ' * n}to me\n" for n in range(5))
    assert calls_in(read(tmp_path, "from,to,date,body\n" + rows)) == "; ".join(["a>b t"] * 5)
    with pytest.raises(cu.InputError, match="no start time column among from, to, body;"):
        read(tmp_path, "from,to,body\n" + re.sub(r",2025-03-1\d", "", rows))


@pytest.mark.parametrize(("body", "length"), [("Hi!", "t"), ("x", "0")])
def test_lists_of_short_ids_without_a_header(tmp_path, body, length):
    rows = [f"{pair};{body};2025-03-14 08:00:0{at}\n" for at, pair in enumerate(["1;2", "2;3", "3;1,2", "2;1"])]
    (tmp_path / "file").write_text("".join(rows))
    found, _ = following_the_advice(tmp_path / "file")
    assert calls_in(found) == "; ".join(f"{pair} {length}" for pair in ("1>2", "2>3", "3>1", "3>2", "2>1"))


RECORDS = [
    {"from": {"number": a}, "to": {"number": b}, "duration": length, "start_time": f"2025-03-1{at}T08:00:00Z"}
    for at, (a, b, length) in enumerate([(101, 102, 60), (103, 101, 120), (102, 103, 30)])
]
SHAPES = {
    "on one line": json.dumps({"meta": {"page": 1}, "data": {"calls": RECORDS}}),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "lines with legs": "\n".join(json.dumps(each | {"legs": [{"id": 1, "codec": "g711"}]}) for each in RECORDS),
    "in a row": "\n".join(json.dumps(each, indent=2) for each in RECORDS),
    "pages": "\n".join(json.dumps({"page": 0, "calls": some}) for some in (RECORDS[:2], RECORDS[2:])),
    "by id": {f"c{at}": each for at, each in enumerate(RECORDS)},
    "two lists": {"answered": RECORDS[:1], "more": RECORDS[1:], "users": [{"id": 1, "name": "Al"}]},
    "grouped": [{"day": "Friday", "calls": RECORDS[:1]}, {"day": "Monday", "calls": RECORDS[1:]}],
    "assigned": f"window.calls = {json.dumps(RECORDS)};",
    "rows": [
        ["caller", "callee", "duration", "start"],
        *(list(pd.json_normalize(r).iloc[0, [2, 3, 0, 1]].astype(str)) for r in RECORDS),
    ],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json(tmp_path, shape):
    found = read(tmp_path, SHAPES[shape])
    assert (calls_in(found), found.counts["read"]) == (THREE, 3)
    assert found.warnings == ["the list users, with 1 rows, holds no records and is not read"] * 2 * (
        shape == "two lists"
    )


def test_json_that_is_not_understood_is_not_passed_over(tmp_path):
    assert read(tmp_path, [*RECORDS, "Calls of March for the whole team", {}, None]).counts["rejected"] == 3
    with pytest.raises(cu.InputError, match="not sound JSON from line 9"):
        read(tmp_path, "\n".join(json.dumps(RECORDS, indent=1).splitlines()[:9]))
    with pytest.raises(cu.InputError, match="nested too deeply"):
        read(tmp_path, "[" * 100_000)
    with pytest.raises(cu.InputError, match="max_workbook_mb"):
        read(tmp_path, RECORDS * 100, records__max_workbook_mb=0.01)


GRAPHS = {
    "dl n=3 format=edgelist1\nlabels embedded\ndata:\na b 2\nb c\n": "a>b 2; b>c 1",
    "DL n = 3, format = nodelist1\nlabels:\na,b,c\ndata:\n1 2 3\n": "a>b 1; a>c 1",
    "dl n=3 format=lowerhalf diagonal=absent\nlabels: a b c\ndata:\n2\n0 1\n": "a>b 2; b>a 2; b>c 1; c>b 1",
    "dl nr=1 nc=2\nlabels embedded\ndata:\nx y\na 1 3\n": "a>x 1; a>y 3; x>a 1; y>a 3",
    "% a comment\n\n*Vertices 3 1\n1 a\n2 x\n3 y\n*Matrix\n1 3\n": "a>x 1; a>y 3; x>a 1; y>a 3",
    "# a comment\ngraph [ directed 1 node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]": "1>2 1",
    '<!-- by hand --><graphml><graph edgedefault="directed"><edge source="a" target="b"/></graph></graphml>': "a>b 1",
    '<gexf><graph defaultedgetype="directed"><attributes class="edge"><attribute id="0" title="weight" type="float">'
    '<default>4</default></attribute></attributes><edges><edge source="a" target="b"/></edges></graph></gexf>': "a>b 4",
    "% sym positive\n1 2\n1 2\n": "1>2 2; 2>1 2",
    "1 2 5 1741600000\n1 2 5 1741600001\n1 2 5 1741600001\n": "1>2 10",
    "source,target,weight,year\na,b,1,2011\na,b,1,2012\n": "a>b 2",
    "4.366412345E9,4.36641234E9\n4.366412345e+09,17\n": "4366412345>17 1; 4366412345>4366412340 1",
    "source;target\n1;2,0\n2;NaN\n2;3,0\n": "1>2 1; 2>3 1",
    "1.0,1.1\n2.0,1.0\n": "1.0>1.1 1; 2.0>1.0 1",
}


@pytest.mark.parametrize("content", GRAPHS)
def test_graph_files(tmp_path, content):
    assert edges_in(read(tmp_path, content, True, graph__directed=True)) == GRAPHS[content]


@given(st.integers(0, 1000), st.booleans(), st.sampled_from(["graphml", "gexf", "gml", "pajek", "market"]))
def test_a_directed_run_has_the_arcs_that_networkx_has(tmp_path, seed, directed, form):
    graph = nx.relabel_nodes(nx.gnm_random_graph(7, 9, seed, directed), lambda node: str(node + 1))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, np.arange(1.5, 10).tolist(), strict=True)), "weight")
    if form == "market":
        scipy.io.mmwrite(written := io.BytesIO(), scipy.sparse.coo_matrix(nx.to_numpy_array(graph)))
    else:
        getattr(nx, f"write_{form}")(graph, written := io.BytesIO())
    found = read(tmp_path, written.getvalue().decode(), True, graph__directed=True).rows
    assert sorted((r["src"], r["dst"], r["weight"]) for r in found) == sorted(graph.to_directed().edges(data="weight"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("dl n=2 nm=2\ndata:\n0 1\n1 0\n0 1\n1 0", "holds 2 networks"),
        ("dl n=2\ndata:\n0 1\n1", "not sound dl"),
        ("dl n=900000000\ndata:\n0", "far more than it names"),
        ("%%MatrixMarket matrix coordinate real general\n900000000 9 1\n1 2 1", "far more than it names"),
        ("<graphml><graph><hyperedge/></graph></graphml>", "more than two nodes"),
    ],
)
def test_graph_files_that_are_refused(tmp_path, content, words):
    with pytest.raises(cu.InputError, match=words):
        read(tmp_path, content, True)


def test_a_bills_titles_tell_the_kind_and_other_sections_are_named(tmp_path):
    header, row = "Date,Time,Number,Direction\n", "03/14/2025,08:15 AM,555-555-010{},Outgoing\n"
    bill = f"Talk\n{header}{row.format(2) * 1200}{header}{row.format(3)}Messages\n{header}{row.format(4)}"
    found = read(tmp_path, bill + "Data\nDate,Time,Usage\n03/14/2025,08:15 AM,12\n", records__owner="me")
    assert calls_in(found) == "me>102 0; me>103 0; me>104 t"
    assert "section 3, with 3 rows, holds no records and is not read" in found.warnings


def test_names_with_accents_under_an_ascii_locale(tmp_path, monkeypatch):
    (tmp_path / "calls.csv").write_text("caller,callee,start\nZoë,Bo,2025-03-14\n")
    for key, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(key, value)
    assert "Zoë called Bo" in command("inspect", tmp_path / "calls.csv").stdout
