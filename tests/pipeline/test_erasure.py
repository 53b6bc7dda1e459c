"""`forget` takes exactly those who were named, and all of them."""

import json
import random
import re

import pandas as pd
import pytest
import reference
from support import (
    DAY,
    QUICK,
    START,
    assert_same,
    bytes_in,
    day_of_calls,
    files_holding,
    save,
    settings,
    stored,
    stored_ties,
)

import centrality_udfs as cu

SWISS, GERMAN = "+41791234567", "+49791234567"


def ring(*people, day=0):
    return [(a, people[n - 1], START + day * DAY + 97 * n, 11 + n) for n, a in enumerate(people)]


def people_in(run):
    return set(stored(run, "scores")["node"])


@pytest.fixture
def update(spark, tmp_path):
    def call(calls, name="calls.csv", delivery=None, **values):
        path = save(tmp_path / name, calls)
        return cu.update(spark, path, tmp_path / "out", settings(QUICK, **values), delivery=delivery)

    return call


def test_a_number_with_a_country_code_is_that_number_only(cli, spark, update, tmp_path):
    rejects = [(each, "bob", "never", 1) for each in (SWISS, GERMAN, "0791 234567")]
    update(ring(SWISS, GERMAN, "bob", "cy") + rejects, records__country="DE")
    before = bytes_in(out := tmp_path / "out")
    code, shown, _ = cli("forget", SWISS, "nobody", "--out", out, "--dry-run")
    rows = [line.split() for line in shown.splitlines()[1:3]]
    assert (code, rows) == (0, [[SWISS, SWISS, "2", "erased"], ["nobody", "0", "not", "found"]])
    assert bytes_in(out) == before
    code, _, err = cli("forget", SWISS, "nobody", "--out", out)
    assert (code, "found 1 of 2 ids, with 3 stored records" in err, "79123" in err) == (0, True, False)
    run = cu.open_run(spark, out)
    assert people_in(run) == {GERMAN, "bob", "cy"}
    assert sorted(line.split(",")[0] for line in stored(run, "rejects")["record"]) == [GERMAN, "0791 234567"]


def test_a_spelling_that_may_be_two_people_is_a_question(cli, spark, update, tmp_path):
    update(ring(SWISS, "0791234567", GERMAN, "bob", "cy"), records__country="")
    before = bytes_in(out := tmp_path / "out")
    for named in (SWISS, "0791234567"):
        with pytest.raises(cu.InputError, match="--exact") as asked:
            cu.forget(spark, named, out)
        assert "79123" not in str(asked.value)
    code, shown, _ = cli("forget", SWISS, "--out", out, "--dry-run")
    assert (code, bool(re.search(r"0791234567 +2 +in doubt", shown))) == (2, True)
    assert bytes_in(out) == before
    assert people_in(cu.forget(spark, [SWISS, "0791234567"], out, exact=True)) == {GERMAN, "bob", "cy"}


def test_a_national_spelling_is_theirs_where_most_numbers_are_of_their_country(spark, update, tmp_path):
    others = [f"+4179555000{n}" for n in range(3)]
    update(ring(SWISS, "079 123 45 67", *others), records__country="")
    assert people_in(cu.forget(spark, SWISS, tmp_path / "out")) == set(others)


def test_a_table_of_outcomes_is_refused(cli, spark, tmp_path, version_1):
    before = bytes_in(version_1)
    for table in ("msisdn,churned\n05551,yes\n05552,no", "05551;1\n05552;0", "id,name,erase\n05551,A,ja\n05552,B,nein"):
        (tmp_path / "list.csv").write_text(table)
        code, _, err = cli("forget", "--file", tmp_path / "list.csv", "--out", version_1)
        assert (code, "yes and no" in err) == (2, True)
    for table in ({"05551": 1, "05552": 0}, pd.DataFrame({"id": ["05551", "05552"], "left": [True, False]})):
        with pytest.raises(cu.InputError, match="yes and no"):
            cu.forget(spark, table, version_1)
    assert bytes_in(version_1) == before


def test_a_delivery_and_a_list_that_share_their_name_are_known_again(spark, update, tmp_path):
    (seeds := tmp_path / "April.txt").write_text("05551\n")
    update([*day_of_calls(0), ("April", "05551", START, 5)], "1.csv", "april", graph__seeds=str(seeds))
    cu.forget(spark, "April", out := tmp_path / "out")
    seeds.write_text("05552\n")
    run = cu.update(spark, save(tmp_path / "2.csv", day_of_calls(1)), out, delivery="april")
    assert_same(stored_ties(run), reference.ties(day_of_calls(1)))
    assert list(stored(run, "seeds")["node"]) == ["05552"]
    assert not files_holding("(?i)april", out)


def test_under_a_key_a_list_named_like_a_number_is_read_again(spark, update, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    (seeds := tmp_path / "0664/1234567 list.txt").parent.mkdir()
    seeds.write_text("05551\n")
    update(day_of_calls(0), records__key="env:KEY", graph__seeds=str(seeds))
    seeds.write_text("05552\n05553\n")
    run = cu.update(spark, save(tmp_path / "1.csv", day_of_calls(1)), tmp_path / "out")
    assert len(stored(run, "seeds")) == 2
    assert not files_holding("1234567", tmp_path / "out")


def test_the_files_of_a_catalog_that_ended_with_its_session(spark, update, tmp_path):
    spark.sql(f"CREATE DATABASE ended LOCATION '{tmp_path}/warehouse'")
    update(ring("hedwig", "bob", "cy", "dee"), store__catalog="ended")
    run = update([], "none.csv")
    (tmp_path / "warehouse").rename(tmp_path / "aside")
    spark.sql("DROP DATABASE ended CASCADE")
    (tmp_path / "aside").rename(tmp_path / "warehouse")
    cu.forget(spark, "hedwig", tmp_path / "out")
    assert not files_holding("hedwig", tmp_path / "warehouse")
    assert len(pd.read_parquet(tmp_path / "warehouse/scores")) == 3
    spark.sql(f"CREATE DATABASE ended LOCATION '{tmp_path}/warehouse'")
    run = update([], "none.csv", store__catalog="ended")
    assert spark.table("ended.scores").first().centrality_run == run.manifest["run"]


@pytest.mark.parametrize("key_is_at_hand", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_older_run_with_another_key(spark, tmp_path, monkeypatch, key_is_at_hand):
    monkeypatch.setenv("OLD", "sixteen bytes or more")
    monkeypatch.setenv("NEW", "another sixteen bytes")
    (nodes := tmp_path / "nodes.csv").write_text("node,name\n05551,Hedwig Zauner\n05552,Otto Berg\n")
    path, out = save(tmp_path / "0.csv", day_of_calls(0)), tmp_path / "out"
    cu.update(spark, path, out, settings(QUICK, records__key="env:OLD", graph__nodes=str(nodes)))
    cu.run(
        spark,
        save(path, ring("bob", "cy", "dee")),
        out,
        settings(QUICK, records__key="env:NEW", store__lift="records.key"),
    )
    if not key_is_at_hand:
        monkeypatch.delenv("OLD")
        with pytest.raises(cu.InputError, match=r"store\.lift=unsearchable_runs"):
            cu.forget(spark, "05551", out)
    cu.forget(spark, "05551", out, overrides={"store.lift": [] if key_is_at_hand else "unsearchable_runs"})
    assert not files_holding("Hedwig", out)
    assert bool(files_holding("Otto Berg", out)) == key_is_at_hand


def test_rejected_json(spark, tmp_path):
    keys = ("caller", "callee", "start", "duration")
    calls = [*ring("u1", "u2", "u3", "u4", "Jürgen"), *((a, "u2", "never", 1) for a in ("u1", "u11", "Jürgen"))]
    lines = [json.dumps(dict(zip(keys, call, strict=True)), separators=(",", ":")) for call in calls]
    (path := tmp_path / "calls.jsonl").write_text("\n".join(lines))
    cu.run(spark, path, tmp_path / "out", settings(QUICK))
    run = cu.forget(spark, ["u1", "Jürgen"], tmp_path / "out")
    assert list(stored(run, "rejects")["record"]) == ["u11,u2,never,1"]


@pytest.mark.parametrize("rest", [[("cy", "dee", START, 9)], []], ids=["no two-way tie", "no record"])
def test_erasure_does_not_depend_on_what_can_be_scored(cli, spark, update, tmp_path, rest):
    update([*ring("anna", "bob"), *rest], ties__mutual=True)
    code, _, err = cli("forget", "anna", "--out", out := tmp_path / "out")
    assert (code, "no scores" in err) == (0, True), err
    assert not files_holding("anna", out)
    assert [cli(command, out)[0] for command in ("show", "history", "check")] == [0, 0, 0]
    assert cu.open_run(spark, out).table("scores").count() == 0
    run = update(ring("cy", "dee", day=1), "1.csv", store__report=True)
    assert_same(stored_ties(run), reference.ties(rest + ring("cy", "dee", day=1)))


WORDS = ["April", "May", "Will", "Mark", "Rose", "Bill"]
CODES = ["41", "49", "43", "33", "48"]


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 24))])
def test_among_look_alikes_nobody_else_loses_a_record_and_nothing_of_theirs_is_left(spark, tmp_path, seed):
    rng, out = random.Random(seed), tmp_path / "out"
    country, home = [("DE", "49"), ("", None), ("CH", "41")][seed % 3]
    digits = [f"79{rng.randrange(10**6, 10**7)}" for _ in range(2)]
    numbers = [f"+{code}{each}" for code in CODES for each in digits]
    people = [*numbers, *WORDS, *(f"{word}son" for word in WORDS[:3]), "May Lee"]
    gone = [*rng.sample(numbers, 3), *rng.sample(WORDS, 2)]

    def spelt(person):
        if person not in numbers or not country:
            return person
        code, own = person[1:3], person[3:]
        return rng.choice([person, f"00{code}{own}", f"+{code} {own[:3]} {own[3:]}", *[f"0{own}"] * (code == home)])

    days, rejects = [], []
    for day in range(2):
        days.append([(*rng.sample(people, 2), START + day * DAY + 61 * n, 10 + n) for n in range(60)])
        pairs = [rng.sample(people, 2) for _ in range(15)]
        broken = [(a, b, f"on {n} {rng.choice(WORDS)} or so", 900 + 15 * day + n) for n, (a, b) in enumerate(pairs)]
        rows = [(spelt(a), spelt(b), *rest) for a, b, *rest in days[-1] + broken]
        rejects += broken
        word = gone[-1 - day]
        path = save(tmp_path / f"{word}.csv", rows)
        cu.update(spark, path, out, settings(QUICK, records__country=country), delivery=word.lower())
    run = cu.forget(spark, list(map(spelt, gone)), out)
    theirs = [call for day in days for call in day if not set(call) & set(gone)]
    assert_same(stored_ties(run), reference.ties(theirs))
    kept = pd.concat(pd.read_parquet(f"{cu.open_run(spark, out, step).path}/records") for step in (1, 2))
    assert (kept["fate"] == "used").sum() == len(theirs)
    durations = sorted(int(line.rsplit(",", 1)[1]) for line in kept["record"].dropna())
    assert durations == [row[3] for row in rejects if not set(row) & set(gone)]
    spellings = [rf"{p[1:3]} ?{p[3:6]} ?{p[6:]}" + f"|\\b0{p[3:]}" * (p[1:3] == home) for p in gone if p in numbers]
    words = [rf"(?i:\b{word}\b)(?! Lee)" for word in gone if word in WORDS]
    texts = [repr(pd.read_parquet(path).to_dict("list")) for path in out.rglob("*.parquet")]
    texts += [path.read_text() for path in out.rglob("*.json")]
    assert not re.findall("|".join(spellings + words), " ".join(texts))
    assert not files_holding("|".join(spellings), out)
