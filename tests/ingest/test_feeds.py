"""Feeds as switches and mail servers write them, with invented values: one id for a person, one record for a call."""

import random

import pandas as pd
import phonenumbers
import pytest
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st
from second_generator import World
from support import ROOT, parsed

import centrality_udfs as cu
from centrality_udfs.ingest.days import DAY, plausible_span
from centrality_udfs.ingest.ids.identity import Identity
from centrality_udfs.ingest.sniffing.country import country_of
from centrality_udfs.ingest.synthetic.feed import generate_feed

FEEDS = ROOT / "tests/feeds"
ONE_DAY = (1158, 308, 1568, 99_374)
# Records, of which texts; ids; seconds.
RIGHT = {
    "served_as_dialled.csv": ONE_DAY,
    "both_legs.csv": ONE_DAY,
    "codes_served.csv": ONE_DAY,
    "codes_calling.csv": ONE_DAY,
    "sorted_by_owner.tsv": (279, 0, 24, 57_219),
    "partials.csv": (10, 0, 20, 42_000),
    "rerated": (8, 0, 16, 487),
    "two_texts_in_one_second.csv": (4, 2, 3, 75),
    "partitioned_by_day": (12, 4, 6, 204),
    "partitioned_by_kind": (12, 4, 6, 204),
    "call_across_autumn_change.csv": (3, 0, 3, 720),
    "sip_uris.csv": (6, 0, 3, 195),
    "sip_and_plain_numbers.csv": (6, 0, 3, 195),
    "mail_letter_case.csv": (6, 6, 3, 0),
    "letter_case_in_lists.csv": (381, 381, 30, 0),
    "undisclosed.csv": (147, 147, 30, 0),
    "address_lists.csv": (3, 3, 3, 0),
}


def figures(calls):
    return (
        len(calls),
        (calls["kind"] == "text").sum(),
        len({*calls["caller"], *calls["callee"]}),
        calls["duration"].sum(),
    )


def read(tmp_path, *lines, name="calls.csv", **chosen):
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("\n".join(lines))
    found = parsed(tmp_path, {key.replace("__", "."): value for key, value in chosen.items()})
    return pd.DataFrame(found.rows).sort_values("start", ignore_index=True)


@pytest.mark.parametrize("name", RIGHT)
def test_each_feed_gives_its_right_result(name):
    found = parsed(FEEDS / name, {"records.timezone": "Europe/Vienna"} if "autumn" in name else {})
    assert figures(pd.DataFrame(found.rows)) == RIGHT[name]
    assert (found.counts["rejected"], found.warnings) == (0, [])


@pytest.mark.parametrize("seed", range(9))
def test_a_schema_is_read_one_way_whatever_its_sample_holds(tmp_path, seed):
    rows = pd.read_parquet(FEEDS / "served_one_spelling.parquet").sample(60, random_state=seed)
    rows = rows[(rows["record_type"] == "MTC") | rows["other_party"].isin(rows["served_msisdn"]) | (seed % 2 == 0)]
    rows.to_parquet(tmp_path / "day.parquet")
    found = pd.DataFrame(parsed(tmp_path, {"records.country": ""}).rows)
    came_in = rows["record_type"].isin(["MTC", "SMSMT"])
    callers = rows["other_party"].where(came_in, rows["served_msisdn"])
    assert set(found["caller"]) == set(callers)


@pytest.mark.parametrize("country", ["GB", "DE", "FR", "US"])
def test_another_generators_feed_gives_its_calls(tmp_path, country):
    world = World(600, days=6, seed=5, country=country)
    world.feed().to_csv(tmp_path / "feed.csv", index=False)
    found, truth = pd.DataFrame(parsed(tmp_path).rows), world.seen()
    keys = ["caller", "callee", "kind"]
    pd.testing.assert_series_equal(found.groupby(keys).size(), truth.groupby(keys).size())
    assert found["duration"].sum() == pytest.approx(truth["duration"].sum(), rel=1e-3)


def test_the_generated_feed_gives_its_truth(tmp_path):
    feed, truth = generate_feed(1000, 8000, 3, str(tmp_path / "feed.csv"))
    found = pd.DataFrame(parsed(tmp_path / "feed.csv").rows)
    assert figures(found) == figures(feed.calls)
    assert {*found["caller"], *found["callee"]} == set(pd.read_csv(truth, dtype=str)["node"])
    assert feed.rows["partial_seq"].max() > 1


def spellings(number, country):
    full = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    forms = (phonenumbers.PhoneNumberFormat.INTERNATIONAL, phonenumbers.PhoneNumberFormat.NATIONAL)
    spaced, national = (phonenumbers.format_number(number, form) for form in forms)
    return full, [full, full[1:], spaced, national, "".join(filter(str.isdigit, national)), f"tel:{full}"]


COUNTRIES = "AT AU BR CH CN DE ES FR GB ID IN IT JP KE MX NG NL NO PL RU SE TR US ZA"


@given(st.sampled_from(COUNTRIES.split()), st.randoms())
@examples(max_examples=200)
def test_every_spelling_of_a_number_is_the_one_that_phonenumbers_gives(country, rng):
    kind = rng.choice([phonenumbers.PhoneNumberType.MOBILE, phonenumbers.PhoneNumberType.FIXED_LINE])
    number = phonenumbers.example_number_for_type(country, kind)
    number.national_number = number.national_number // 10_000 * 10_000 + rng.randrange(10_000)
    full, written = spellings(number, country)
    assert Identity(country, b"").of_each(written) == [full] * len(written)


def test_other_ids_stay_as_they_are():
    others = ["0123", "123", "+123", "*100#", "BANK", "Ann Lee", "12-34", "ann_1234567", "Room: 4", "@Ann"]
    assert Identity("AT", b"").of_each(others) == others


def numbers(form, count=40):
    rng = random.Random(form)
    return [form.replace("N", str(rng.randrange(10**6, 10**7))) for _ in range(count)]


@pytest.mark.parametrize(
    ("ids", "country"),
    [
        (numbers("+43664N"), "AT"),
        (numbers("43664N") + numbers("0664N") + ["BANK", "1450"], "AT"),
        (["+4915112345678", "015112345678", "+436641234567"], "DE"),
        (numbers("0664N"), ""),
        (numbers("0207N") + numbers("003361N", 3), ""),  # an office in London that calls France
        (numbers("646N"), ""),  # New York, and not New Zealand
        (numbers("138N0") + numbers("130N0"), ""),  # China, and not the USA
        (numbers("N0000") + numbers("N"), ""),
        (numbers("+99910N"), ""),
        *(([f"{key:0{width}}" for key in range(1, 5000, 3)], "") for width in (7, 8, 9, 10)),
        ([f"10.{a}.{b}.100" for a in (1, 11) for b in (1, 11)], ""),
        (["ann", "bob", "cy", "+436641234567"], ""),
    ],
)
def test_the_country(ids, country):
    assert country_of(ids, is_all=False) == country


def test_it_asks_for_the_country_where_that_matters(tmp_path):
    lines = ["caller,callee,start", "0664 1234567,0676 7654321,2025-03-01", "06641234567,06991111111,2025-03-02"]
    with pytest.raises(cu.InputError, match=r"spelt in several ways.*records\.country=XX") as refusal:
        read(tmp_path, *lines)
    assert "1234567" not in str(refusal.value)
    assert read(tmp_path, *lines, records__country="AT")["caller"].nunique() == 1
    assert read(tmp_path, *lines, records__country="")["caller"].nunique() == 2
    with pytest.raises(cu.InputError, match="spelt in several ways"):
        country_of(["+41791234567", "0791234567", "+49791234567"])
    with pytest.raises(cu.InputError, match="others have none"):
        country_of(numbers("+43664N") + numbers("0301N"), is_all=False)


@pytest.mark.parametrize(
    ("cell", "right"),
    [
        ('"Doe; Jo <x@y.org>" <Jo@x.org>, bo@x.org', ["jo@x.org", "bo@x.org"]),
        ('"Jo\n Doe" <jo@x.org>,\n\tBo (bo@old.org) <bo@x.org>', ["jo@x.org", "bo@x.org"]),
        ("Team: jo@x.org, JO@x.org;", ["jo@x.org"]),
        ("Jo (jo@x.org); Bo (bo@x.org)", ["jo@x.org", "bo@x.org"]),
        ("Nobody:;, jo@x.org", ["jo@x.org"]),
    ],
)
def test_lists_of_addresses(tmp_path, cell, right):
    rows = pd.DataFrame({"from": ["Al <AL@x.org>"], "to": cell, "date": "2025-03-14 08:15:00"})
    found = read(tmp_path, rows.to_csv(index=False))
    assert (set(found["caller"]), found["callee"].tolist()) == ({"al@x.org"}, right)


PARTS = "call_ref,seq_no,caller,callee,start,duration"


@pytest.mark.parametrize(
    ("rows", "durations"),
    [
        (["7,1,a,b,10:00:01,1800", "7,2,a,b,10:00:01,1800", "7,3,a,b,10:00:01,5"], [3605]),  # all with the call's start
        (["7,2,a,b,10:30:02,40", "7,1,a,b,10:00:01,1800", "7,1,a,b,10:00:01,1800"], [1840]),
        (["7,1,a,b,10:00:01,1800", "8,1,a,b,10:30:01,40"], [1800, 40]),
        (["7,1,a,b,10:00:01,60", "7,1,c,d,10:00:09,70"], [60, 70]),  # two switches have given the same id
        (["7,1,a,q,10:00:01,0", "7,1,a,b,10:00:09,70"], [70]),
        (["N/A,1,a,b,10:00:01,60", "N/A,1,a,c,10:05:09,70"], [60, 70]),
        (["7,1,a,b,10:00:01,60", "7,999,a,b,10:00:01,60"], [60]),
        (["0,1,a,b,10:00:01,60", "0,1,a,c,10:05:09,70"], [60, 70]),
    ],
)
def test_parts_and_legs(tmp_path, rows, durations):
    lines = [row.replace(",10:", ",2025-03-01 10:") for row in rows]
    assert read(tmp_path, PARTS, *lines)["duration"].tolist() == durations


def test_numbered_parts_need_no_call_id_and_counters_join_nothing(tmp_path):
    rows = [f"{part},a,b,2025-03-01 10:00,{seconds}" for part, seconds in enumerate((1800, 1800, 300), 1)]
    assert read(tmp_path, "partial_seq,caller,callee,start,duration", *rows)["duration"].tolist() == [3900]
    assert len(read(tmp_path, "seq_no,caller,callee,start,duration", *rows)) == 3
    rows = [f"{n % 25 + 1},p{n % 7},q{n % 11},{1_740_000_001 + 90 * n},30" for n in range(200)]
    assert len(read(tmp_path, "call_id,caller,callee,start,duration", *rows)) == 200
    rows = [f"{n % 4},a,b,{1_740_000_001 + 900 * n},30" for n in range(20)]
    assert len(read(tmp_path, "record_type,caller,callee,start,duration", *rows)) == 20


def test_long_parts_may_have_a_space_between_thousands(tmp_path):
    rows = ["7;1;a;b;2025-03-01 10:00;1 800", "7;2;a;b;2025-03-01 10:30;1 800", "7;3;a;b;2025-03-01 11:00;600"]
    assert read(tmp_path, "call_id;part;caller;callee;start;duration", *rows)["duration"].tolist() == [4200]


def test_a_switchs_other_records_are_accounted_for(tmp_path):
    rows = [f"{code},a,b,2025-03-01 10:00:0{at},30" for at, code in enumerate((0, 3, 5, 1, 18, 6))]
    assert len(read(tmp_path, "recordType,calling,called,start,duration", *rows)) == 2
    assert sorted(parsed(tmp_path).counts["reasons"]["filtered"].values()) == [1, 2]


def test_a_folders_date_is_used_only_where_the_file_has_none(tmp_path):
    name = "source=x/year=2025/month=3/day=7/part.csv"
    [start] = read(tmp_path, "caller,callee,time,duration", "a,b,10:00:01,5", name=name)["start"]
    assert f"{start:%F %T}" == "2025-03-07 10:00:01"
    [start] = read(tmp_path, "caller,callee,Datum,time,duration", "a,b,2025-03-06,10:00:01,5", name=name)["start"]
    assert f"{start:%F %T}" == "2025-03-06 10:00:01"


@pytest.mark.parametrize(
    ("late", "count", "is_stray"), [(86, 1, True), (4, 1, True), (3, 1, False), (20, 15, False), (86, 15, False)]
)
def test_a_stray_date_is_told_from_a_feed_that_resumes(late, count, is_stray):
    days = {day: (count if day > 30 else 20, day * DAY, day * DAY + 1) for day in (*range(31), 30 + late)}
    assert plausible_span(days)[1] // DAY == (30 if is_stray else 30 + late)
