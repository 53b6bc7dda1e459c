"""Lists of people: every line is an id, or is accounted for, or raises a question."""

import logging

import pytest
from support import read_ids

import centrality_udfs as cu


@pytest.fixture
def read(tmp_path):
    def call(content):
        (tmp_path / "list.csv").write_text(content)
        return read_ids(tmp_path / "list.csv")

    return call


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("anna\nu17\nu18", ["anna", "u17", "u18"]),
        ("A\n12\n13", ["A", "12", "13"]),
        ("anna,Anna Lang\n0551,Bo Berg", ["anna", "0551"]),
        ("anna,1\n0551,1", ["anna", "0551"]),
        ("Rufnummer\n0551", ["0551"]),
        ("customer_id\n0551", ["0551"]),
        ("Kunde;Alter\n0551;44", ["0551"]),
        ('"Lang, Anna"\n"Berg, Bo"', ["Lang, Anna", "Berg, Bo"]),
        ("+43 664 1234567", ["+43 664 1234567"]),
    ],
)
def test_a_first_line_is_a_header_only_if_it_shows_to_be_one(read, content, ids):
    assert read(content) == ids


@pytest.mark.parametrize(
    "content",
    ["A,B,C,D", "A;B\nC;D", "A\nB,C", "id\n1,2", "0551,0552\n0553", "+436641234567 +436641234568", '"A\nB\nC'],
)
def test_several_on_a_line_are_a_question(read, content):
    with pytest.raises(cu.InputError, match="on a line of its own"):
        read(content)


@pytest.mark.parametrize("above", ["sep=,", "Leavers,\n,", "Values,Values"])
def test_lines_above_the_header_are_not_taken_for_people(read, above):
    with pytest.raises(cu.InputError, match="lines above its header"):
        read(f"{above}\nname,msisdn\nAnna,0551")


def test_each_line_is_accounted_for(read, caplog):
    with caplog.at_level(logging.INFO, "centrality_udfs"):
        assert read("# to go\nid,name\n7,A\n7,A\n,B\n8,C\n") == ["7", "7", "8"]
    assert caplog.messages == ["a list of people has 6 lines: comments 1, headers 1, ids 2, repeats 1, without an id 1"]
