"""Reading call records as people have them, without Spark."""

from datetime import datetime, timedelta

import pandas as pd
import pytest
from forms import CALLS, FORMS, HEADER, lines, save, text, totals, utc
from hypothesis import Phase, example, given
from hypothesis import settings as examples
from hypothesis import strategies as st
from support import advice, parsed, settings, shared

import centrality_udfs as cu
from centrality_udfs.ingest.accounting import check_quality
from centrality_udfs.ingest.detect import inspect


def calls_of(found):
    return sorted((r["caller"], r["callee"], int(r["start"].timestamp()), round(r["duration"], 6)) for r in found.rows)


def read_path(path, **values):
    """Parses and checks the records as `read_calls` does."""
    found = parsed(path, {key.replace("__", "."): value for key, value in values.items()})
    check_quality(found.counts, settings(**values).records)
    return found


def read(folder, content, name="calls.csv", **values):
    return read_path(save(folder, name, content), **values)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_calls(tmp_path, name):
    found = read(tmp_path, FORMS[name], name)
    assert calls_of(found) == CALLS
    assert totals(found.counts) == (4, 4, 0, 0, 0)


def test_each_bad_row_has_its_reason(tmp_path):
    bad = {
        ",b,2024-04-01 10:00:00,1": "the caller is missing",
        "4.36641E+11,b,2024-04-01 10:00:00,1": "a spreadsheet turned the caller",
        "a,b,2024-02-30 10:00:00,1": "the time cannot be read",
        "a,b,2024-02-30T10:00:00,1": "the time cannot be read",
        "a,b,2024-04-01T10:00:00+19:00,1": "the time cannot be read",
        "a,b,10:00:00,1": "the time cannot be read",
        "a,b,2024-04-01 10:00:00 IST,1": "the time cannot be read",
        "a,b,,1": "the time is missing",
        "a,b,2024-04-01 10:00:00,long": "the duration cannot be read",
        "a,b,2024-04-01 10:00:00,-5": "the duration is negative",
        "a,b,2024-04-01 10:00:00,1e9": "longer than a week",
        "a,b,2024-04-01 10:00:00,12,5": "too many fields",
        "a,b": "too few fields",
        'a,"b,2024-04-01 10:00:00,1': "a quote is not closed",
    }
    left_out = ["Anonymous,b,2024-04-01 10:00:00,1", "-2,c,2024-04-01 10:00:00,1", "a,a,2024-04-01 10:00:00,1"]
    found = read(tmp_path, text([*lines(), *bad, *left_out, lines()[1]]), records__max_reject_share=1)
    reasons = {row["record"]: row["reason"] for row in found.rejects}
    # Of a broken row, only the shape of what might be a message is kept.
    shapes = dict(
        zip(list(bad)[-3:], ["x,x,2024-04-01 10:00:00,##", "x,x,,", "x,x,2024-04-01 10:00:00,#"], strict=True)
    )
    assert all(reason in reasons[shapes.get(record, record)] for record, reason in bad.items())
    assert totals(found.counts) == (22, 4, 1, 14, 3)
    assert found.counts["reasons"]["filtered"] == {"withheld or placeholder number": 2, "call to oneself": 1}
    assert calls_of(found) == CALLS


def test_a_clock_may_follow_its_date_without_a_space(tmp_path):
    times = ["2024-04-01T10:05", "2024-04-01_10:05:00", "01/Apr/2024:12:05:00 +0200", "2024/04/01T10:05:00Z"]
    found = read(tmp_path, text([HEADER, *(f"a{n},b,{time},1" for n, time in enumerate(times))]))
    assert [call[2] for call in calls_of(found)] == [1_711_965_900] * 4


def test_trouble_beyond_the_sample_is_accounted_for(tmp_path):
    clean = [f"a{i},b,2024-04-01 10:00:00,1" for i in range(12_000)]
    late = [
        b"K\xf6ln,b,2024-04-01 10:00:00,1",
        b"a," + b"x" * 70_000 + b",2024-04-01 10:00:00,1",
        b'"q,r",b,2024-04-01 10:00,2',
    ]
    found = read(tmp_path, text([HEADER, *clean]).encode() + b"\n".join(late))
    assert totals(found.counts) == (12_003, 12_001, 0, 2, 0)
    assert sorted(row["reason"][-16:] for row in found.rejects) == ["records.encoding", "s.max_line_bytes"]


def test_the_order_of_day_and_month_comes_from_all_rows_or_is_asked(tmp_path):
    open_rows = [f"a{i},b,01/02/2024 10:00,1" for i in range(12_000)]
    found = read(tmp_path, text([HEADER, *open_rows, "a,b,13/02/2024 10:00,1"]))
    assert min(row["start"].month for row in found.rows) == 2
    with pytest.raises(cu.InputError, match=r"set records\.date_order"):
        read(tmp_path, text([HEADER, open_rows[0]]))
    with pytest.raises(cu.InputError, match="day first and dates with the month first"):
        read(tmp_path, text([HEADER, "a,b,13/02/2024,1", "a,b,02/13/2024,1"]))


AMBIGUOUS = [
    (f"{HEADER}\nKöln,b,2024-04-01,1\n".encode("cp1252"), "encoding", "cp1252", ("Köln", "b", 1711929600, 1)),
    (f"{HEADER}\na,b,2024-04-01,12:30\n", "duration_unit", "seconds", ("a", "b", 1711929600, 750)),
    (f'{HEADER}\na,b,2024-04-01,"1,234"\n', "decimal", ".", ("a", "b", 1711929600, 1234)),
    (f"{HEADER}\na,b,45383.5,1\n", "time_unit", "excel", ("a", "b", 1711972800, 1)),
    (f"{HEADER}\na,b,24-04-01,1\n", "date_order", "ymd", ("a", "b", 1711929600, 1)),
    ("number,type,date\n1,incoming,2024-04-01\n", "owner", "me", ("1", "me", 1711929600, 0)),
    ("x,y,z\na,b,2024-04-01\n", "layout", '{caller = "y", callee = 1, start = "z"}', ("b", "a", 1711929600, 0)),
]


@pytest.mark.parametrize(("content", "setting", "value", "call"), AMBIGUOUS, ids=[case[1] for case in AMBIGUOUS])
def test_an_ambiguous_file_names_the_setting_that_settles_it(tmp_path, content, setting, value, call):
    with pytest.raises(cu.InputError, match=f"records.{setting}"):
        read(tmp_path, content)
    assert calls_of(read(tmp_path, content, **{f"records__{setting}": value})) == [call]


@pytest.mark.parametrize(("content", "setting", "value", "call"), AMBIGUOUS, ids=[case[1] for case in AMBIGUOUS])
def test_the_advice_for_an_ambiguous_file_can_be_pasted(tmp_path, content, setting, value, call):
    (path := tmp_path / "calls.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(cu.InputError) as refusal:
        parsed(path)
    [row] = parsed(path, advice(refusal.value)).rows
    people = sorted(call[:2]) if setting == "layout" else list(call[:2])  # nothing in that file tells who called
    assert [row["caller"], row["callee"], row["start"].timestamp(), row["duration"]] == [*people, *call[2:]]


def test_a_call_logged_by_both_phones_counts_once(tmp_path):
    rows = ["a,b,t,2024-04-01 10:00:00,30", "b,a,f,2024-04-01 10:00:20,29"]  # one call, the clocks apart
    rows += ["a,b,t,2024-04-01 11:00:00,0", "a,b,t,2024-04-01 11:00:10,0", "b,a,f,2024-04-01 11:00:25,0"]  # two tries
    rows += ["b,a,f,2024-04-01 12:00:00,5"]  # only the callee logged it
    found = read(tmp_path, text(["msisdn,msisdn_counterpart,outgoing,datetime,duration", *rows]))
    assert [(a, b, d) for a, b, _, d in calls_of(found)] == [
        ("a", "b", 30),
        ("a", "b", 0),
        ("a", "b", 0),
        ("a", "b", 5),
    ]
    assert found.counts["reasons"]["duplicates"] == {"logged by both sides": 2}


def test_twilio_and_a_layout_of_ones_own(tmp_path):
    save(
        tmp_path,
        "twilio.csv",
        'Sid,From,To,Direction,StartTime,Duration\nCA1,+1,+2,inbound,"Mon, 01 Apr 2024 00:00:00 +0000",\n',
    )
    assert calls_of(read_path(tmp_path)) == [("+1", "+2", 1711929600, 0)]
    layout = (
        'columns = ["w", "me", "you", "at"]\nfields = {owner = "me", other = "you", direction = "w", start = "at"}\n'
    )
    layout += 'values = {outgoing = ["A"], incoming = ["E"]}\n'
    layout += 'filters = [{column = "you", matches = "9+", reason = "test line"}]'
    found = read(
        tmp_path,
        "E,1,2,2024-04-01\nA,1,99,2024-04-01\n",
        records__layout=str(save(tmp_path, "own.toml", layout)),
    )
    assert calls_of(found) == [("2", "1", 1711929600, 0)]
    assert found.counts["reasons"]["filtered"] == {"test line": 1}


def test_numbers_are_normalised_in_a_given_country(tmp_path):
    same = ["0664 1234567", "+43 664 1234567", "00436641234567", "436641234567"]
    found = read(
        tmp_path,
        text([HEADER, *(f"{n},112,2024-04-0{i + 1},1" for i, n in enumerate(same))]),
        records__country="AT",
    )
    assert {call[:2] for call in calls_of(found)} == {("+436641234567", "112")}


# Read, used, duplicates, rejected, filtered.
PUBLIC = {
    "copenhagen/calls.csv": (3600, 3600, 0, 0, 0),
    "copenhagen/sms.csv": (24333, 24312, 21, 0, 0),
    "collegemsg": (59835, 59798, 37, 0, 0),
    "nodobo": (13035, 12805, 220, 0, 10),
    "bandicoot": (39, 23, 16, 0, 0),
    "asterisk/cdr_csv_Master.csv": (105, 12, 0, 0, 93),
    "asterisk/cdr_custom_Master.csv": (14, 14, 0, 0, 0),
    "freeswitch": (762, 749, 11, 0, 2),
    "cucm": (3, 1, 0, 0, 2),
    "android": (16, 16, 0, 0, 0),
}


@pytest.mark.parametrize("name", PUBLIC)
def test_public_logs_need_no_settings(name):
    found = read_path(shared(f"data/{name}"), records__owner="me" if name == "android" else "")
    assert totals(found.counts) == PUBLIC[name]


def test_nodobo_keeps_zeros_and_points_incoming_calls_inward():
    path = shared("data/nodobo/calls.csv")
    user, other, direction, duration, _ = pd.read_csv(path, header=None, dtype=str).iloc[0]
    start = int(datetime.fromisoformat("2010-09-15T19:17:44+01:00").timestamp())
    assert (direction, user[0]) == ("Incoming", "0")
    assert (other, user, start, float(duration)) in calls_of(read_path(path))


cells = st.sampled_from(
    ["", "a", "012", '"', '""', "-1", "1,5", "1e999", "2024-04-01", "1/2/24", "25:61", "9" * 30, "#", "é", " "]
)
pieces = st.one_of(
    cells, st.sampled_from([HEADER, "from", "to", "time", ",", ";", "\t", "\n", "\r", "{", "<?xml", "\x00"])
)


@given(st.one_of(st.binary(max_size=200), st.lists(pieces, max_size=60).map("".join)), st.booleans())
@examples(max_examples=1500)
def test_detection_understands_a_file_or_says_why_not(tmp_path, content, edges):
    try:
        found = inspect(save(tmp_path, "any.csv", content), None, cu.Settings().records, edges)
    except cu.InputError as error:
        assert "any.csv" in str(error)
    else:
        assert len(found.sources[0].reading.roles) >= 2


field = st.one_of(
    cells, st.text(st.characters(codec="utf-8", exclude_characters="\r\n"), max_size=12), st.datetimes().map(str)
)


@given(
    st.lists(st.lists(field, min_size=1, max_size=5).map(",".join), min_size=150, max_size=150),
    st.sampled_from(["iso", "epoch"]),
)
@example(['x,y,1,"', 'z"', '"a"b', '"', "", "c,d"], "epoch")
@examples(max_examples=4, phases=[Phase.explicit, Phase.generate])
def test_no_row_crashes_the_parser_or_goes_unaccounted(tmp_path, rows, kind):
    time = "2024-04-01 10:00:00" if kind == "iso" else "1711965600"
    clean = [f"a{i},b,{time},1" for i in range(12_000)]
    counts = read(tmp_path, text([HEADER, *clean, *rows, *(f"a,b,{row},{row}" for row in rows)])).counts
    assert totals(counts)[0] + counts["other_lines"] == 12_001 + 2 * len(rows)


NOTATIONS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y/%m/%d %H:%M:%S",
    "%d %b %Y %I:%M:%S%p",
    "%A %B %d %Y %H:%M:%S",
    "%Y%m%d%H%M%S",
    "%d.%m.%Y %H:%M:%S",
]


@given(st.lists(st.datetimes(datetime(1971, 1, 1), datetime(2090, 1, 1)), min_size=60, max_size=60))
@examples(max_examples=3)
def test_any_moment_survives_any_notation(tmp_path, moments):
    moments = [moment.replace(microsecond=0) + timedelta(days=i) for i, moment in enumerate(moments)]
    rows = [f"a{i:02},b,{moment.strftime(NOTATIONS[i % 6])},1" for i, moment in enumerate(moments)]
    found = read(tmp_path, text([HEADER, *rows]), records__date_order="dmy")
    assert [call[2] for call in calls_of(found)] == [utc(moment).timestamp() for moment in moments]
