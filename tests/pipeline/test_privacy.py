"""With the defaults, nothing private stays in a folder or in what was made from it, and nothing comes back."""

import json
import random
import re
import shutil
from collections import Counter

import pandas as pd
import pytest
import reference
from support import (
    DAY,
    QUICK,
    ROOT,
    START,
    assert_same,
    bytes_in,
    day_of_calls,
    files_holding,
    flags,
    save,
    settings,
    stored,
    stored_ties,
)

import centrality_udfs as cu

CASES = ROOT / "tests/cases/folders"
ACTIVITY = {"features.network": False, "features.windows": 1}
GONE = "05553"


def without(calls, person):
    return [call for call in calls if person not in call]


@pytest.fixture
def key(monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    return {"records.key": "env:KEY"}


@pytest.mark.parametrize("as_released", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_address_goes_in_every_letter_case(cli, spark, tmp_path, as_released):
    rules = {"records.number_rules": 2} if as_released else {}
    cu.run(spark, CASES / "letter_case_late.csv", tmp_path, settings(QUICK, rules, store__report=True))
    assert cli("forget", "user1@example.org", "--out", tmp_path)[0] == 0
    assert not files_holding(r"(?i)\buser1@", tmp_path)
    assert len(stored(cu.open_run(spark, tmp_path), "scores")) == 29


@pytest.mark.parametrize("path", sorted(CASES.glob("body_*")), ids=lambda path: path.name)
def test_a_reject_keeps_no_body(spark, path):
    rejects = cu.read_calls(spark, path).rejects.toPandas()["record"]
    assert re.match(r"\+4366412000\d\d,,2025-01", rejects.max())
    assert not rejects.str.contains("SECRET").any()


def test_a_broken_row_keeps_only_numbers_and_times(spark, tmp_path):
    rows = "".join(f"+436641200001,+436641200002,2025-01-01 10:00:0{n},6{n}\n" for n in range(9))
    broken = "+436641200001,+436641200003,2025-01-01 11:00:00,SECRET,more\nSECRET 4711,PIN 99887\n"
    (path := tmp_path / "calls.csv").write_text(f"caller,callee,start,duration\n{rows}{broken}")
    rejects = cu.read_calls(spark, path).rejects.toPandas()["record"]
    assert sorted(rejects) == ["+436641200001,+436641200003,2025-01-01 11:00:00,x", "x ####,x #####,,"]


def test_forget_reaches_feature_tables_and_names_what_it_cannot_reach(cli, spark, tmp_path):
    out, table = tmp_path / "out", tmp_path / "features"
    cu.run(spark, save(tmp_path / "0.csv", day_of_calls(0, 40)), out, settings(QUICK, ACTIVITY))
    before = cu.features(spark, out, "2024-01-02", out=table).toPandas().set_index("node")
    (table / "_notes.txt").write_text("mine")
    copied = shutil.copytree(table, tmp_path / "copied")
    assert cli("export", out, "--person", GONE, "--out", tmp_path / "ego.gexf")[0] == 0
    assert cli("report", out, "--out", tmp_path / "mine.html")[0] == 0
    code, _, err = cli("forget", GONE, "--out", out)
    assert (code, files_holding(rf"\b{GONE}\b", out, table)) == (0, [])
    assert (f"the export {tmp_path}/ego.gexf" in err, f"the report {tmp_path}/mine.html" in err) == (True, True)
    assert (table / "_notes.txt").read_text() == "mine"
    assert cli("forget", GONE, "--out", copied)[0] == 0
    for folder in (table, copied):
        assert_same(spark.read.parquet(str(folder)).toPandas().set_index("node"), before.drop(GONE))
    assert cli("forget", GONE, "--out", copied)[0] == 2


def test_a_table_of_other_records_at_the_same_path_is_left_alone(spark, tmp_path):
    path, table = save(tmp_path / "0.csv", day_of_calls(0)), tmp_path / "features"
    cu.run(spark, path, tmp_path / "out", settings(QUICK, ACTIVITY))
    for source in (tmp_path / "out", path):
        cu.features(spark, source, "2024-01-02", settings(ACTIVITY), out=table)
    before = bytes_in(table)
    cu.forget(spark, GONE, tmp_path / "out")
    assert bytes_in(table) == before


def test_the_key_and_the_forgotten_hold_until_they_are_lifted(cli, spark, tmp_path, key):
    path, out = save(tmp_path / "0.csv", day_of_calls(0)), tmp_path / "out"
    cu.run(spark, path, out, settings(QUICK, key))
    cu.forget(spark, GONE, out, keep_forgotten=True)
    run = cu.run(spark, path, out, settings(QUICK))
    assert not files_holding(r"\b0555\d\b", out)
    assert run.manifest["network"]["nodes"] == 8
    before = bytes_in(out)
    code, _, err = cli("run", path, "--out", out, *flags(QUICK, {"store.lift": "records.key"}))
    assert (code, "store.lift=forgotten" in err, bytes_in(out) == before) == (2, True, True)
    run = cu.run(spark, path, out, settings(QUICK, store__lift="records.key,forgotten"))
    assert GONE in set(stored(run, "scores")["node"])
    assert "store.lift=records.key" in cli("restore", out)[2]


def test_a_folder_of_real_numbers_is_not_given_a_key(cli, tmp_path, version_1, key):
    before = bytes_in(version_1)
    code, _, err = cli("run", save(tmp_path / "0.csv", day_of_calls(0)), "--out", version_1, *flags(QUICK, key))
    assert (code, "Name a new --out folder" in err, bytes_in(version_1) == before) == (2, True, True)


def test_a_repair_does_not_go_on_without_the_forgotten(cli, stored_folder):
    out = stored_folder("format-3")
    for path in out.glob("runs/*/forgotten.json"):
        path.unlink()
    before = bytes_in(out)
    code, _, err = cli("check", out, "--repair")
    assert (code, bytes_in(out) == before) == (2, True)
    assert cli("check", out, "--repair", *err.split("add: ")[1].split())[0] == 0


def test_similar_names_no_outsider(spark, tmp_path):
    (listed := tmp_path / "subscribers.txt").write_text("05550\n05551\n05552\n05553\n")
    path = save(tmp_path / "0.csv", day_of_calls(0, 60))
    run = cu.run(spark, path, tmp_path / "out", settings(QUICK, graph__subscribers=str(listed)))
    assert set(cu.similar(run, "05550")["node"]) == {"05551", "05552", "05553"}


def test_access_gives_the_calls_of_every_delivery(cli, tmp_path, version_1):
    code, shown, _ = cli("access", version_1, GONE, "--out", tmp_path / "answer.json")
    tables = json.loads((tmp_path / "answer.json").read_text())["tables"]
    calls = [row for each in tables if each["table"] == "records" for row in each["rows"]]
    found = sorted((row["caller"], row["callee"], pd.Timestamp(row["start"]).timestamp()) for row in calls)
    assert (code, GONE in shown) == (0, False)
    assert found == sorted(call[:3] for day in range(2) for call in day_of_calls(day) if GONE in call)


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_the_earlier_runs_of_a_released_folder_stay_without_the_person(cli, spark, stored_folder, name):
    out = stored_folder(name)
    runs = cu.history(spark, out).runs["run"].tolist()
    before = [stored(cu.open_run(spark, out, each), "scores").set_index("node") for each in runs]
    assert cli("forget", GONE, "--out", out, "--set", "store.keep_runs=7")[0] == 0
    assert not files_holding(rf"\b{GONE}\b", out)
    assert cu.history(spark, out).runs["run"].tolist()[:-1] == runs
    for each, scores in zip(runs, before, strict=True):
        found = stored(cu.open_run(spark, out, each), "scores").set_index("node")
        assert_same(found.select_dtypes("number"), scores.drop(GONE).select_dtypes("number"))
    assert [cli(*each)[0] for each in (["check", out], ["show", out, "--changes"])] == [0, 0]
    assert cli("report", out, "--run", runs[-1], "--out", out.parent / "earlier.html")[0] == 0
    restored = cu.restore(spark, runs[-1], out)
    assert_same(stored_ties(restored), reference.ties(without(day_of_calls(0) + day_of_calls(1), GONE)))


def test_a_folder_that_got_its_country_later_keeps_the_history_that_was_set_aside(spark, tmp_path):
    calls = [(f"0664 123456{n}", f"0664 123456{(n + 1) % 5}", START + n, 100 + n) for n in range(5)]
    cu.update(spark, save(tmp_path / "0.csv", calls), tmp_path / "out", settings(QUICK, records__country=""))
    cu.run(spark, tmp_path / "0.csv", tmp_path / "out", settings(QUICK, records__country="AT"))
    cu.forget(spark, "+436641234560", tmp_path / "out")
    assert not files_holding("1234560", tmp_path / "out")
    assert_same(stored_ties(cu.restore(spark, 1, tmp_path / "out")), reference.ties(without(calls, "0664 1234560")))


SPELLINGS = {
    "numbers": ("+4366412345{:02}", lambda own: [own, f"00{own[1:]}", f"0{own[3:6]} {own[6:]}", f"+43 (0){own[3:]}"]),
    "addresses": ("user{}@example.org", lambda own: [own, own.upper(), own.title(), f"mailto:{own}"]),
}


def rows_by_place(spark, out, names, features):
    """Every stored row that is no ledger's, read without the code of `forget` and `access`."""
    found = {}
    for name in names:
        run = cu.open_run(spark, out, name)
        tables = set(run.manifest["tables"]) - {"files"}
        found |= {("run", name, table): pd.read_parquet(f"{run.path}/{table}") for table in tables}
    return found | {("feature table", str(features), "features"): pd.read_parquet(features)}


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 10))])
def test_what_access_lists_is_what_forget_erases_and_nothing_else_goes(spark, tmp_path, monkeypatch, seed):
    rng, out, features, schema = random.Random(seed), tmp_path / "out", tmp_path / "features", f"erased{seed}"
    form, spellings = list(SPELLINGS.values())[seed % 2]
    people = [form.format(n) for n in range(1, 13)]
    person, others = people[0], people[1:]
    if seed % 4 == 1:  # as for tables that are too large for the driver
        monkeypatch.setattr("centrality_udfs.folder.stored_table._MOST_DRIVER_BYTES", 3000)
        monkeypatch.setattr("centrality_udfs.folder.stored_table._FEWEST_SLOTS", 1)

    def spelt(each):
        return rng.choice(spellings(each))

    nodes = pd.DataFrame(
        {"node": list(map(spelt, people)), "name": ["Hedwig Zauner", *(f"Otto {n}" for n in "abcdefghijk")]}
    )
    nodes["a.partner"] = ["", spelt(person), *[others[3]] * 10]
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    spark.sql(f"CREATE DATABASE {schema} LOCATION '{tmp_path}/warehouse'")
    chosen = {"records.country": "AT", "graph.nodes": str(tmp_path / "nodes.csv"), "store.catalog": schema}
    days, names = [], []
    for day in range(2 + seed // 2 % 2):
        pairs = [*(rng.sample(people, 2) for _ in range(20)), *((person, each) for each in others)]
        days.append([(*pair, START + day * DAY + 2500 * n, rng.randrange(70, 300)) for n, pair in enumerate(pairs)])
        rows = [(spelt(a), spelt(b), *rest) for a, b, *rest in [*days[-1], (person, others[0], "never", 1)]]
        run = cu.update(spark, save(tmp_path / f"{day}.csv", rows), out, settings(QUICK, ACTIVITY, chosen))
        names.append(run.manifest["run"])
    cu.features(spark, out, ["2024-01-02", "2024-01-03"], out=features)
    before = rows_by_place(spark, out, names, features)

    answer = cu.access(spark, spelt(person), out)
    cu.forget(spark, spelt(person), out)

    theirs = r"(?i)hedwig|\buser1@|1234501"
    assert not files_holding(theirs, out, features, tmp_path / "warehouse")
    listed = {(each["kind"], each["holder"], each["table"]): each for each in answer["tables"]}
    assert {kind for kind, _, _ in listed} == {"run", "catalog", "feature table"}
    for place, after in rows_by_place(spark, out, names, features).items():
        said = listed.get(place, {"rows": [], "mentions": {}})
        is_theirs = before[place].filter(["node", "caller", "callee", "src", "dst"]).eq(person).any(axis=1)
        if place[2] == "records":
            is_theirs |= before[place]["record"].notna()
        went, rest = before[place][is_theirs], before[place][~is_theirs]
        ends = [name for name in ("node", "caller", "callee", "src", "dst") if name in went]
        assert Counter(tuple(row[end] for end in ends) for row in said["rows"]) == Counter(
            map(tuple, went[ends].astype(object).where(went[ends].notna(), None).to_numpy())
        ), place
        changed = {name: len(Counter(map(str, rest[name])) - Counter(map(str, after[name]))) for name in rest}
        changed = {name for name, count in changed.items() if count and rest[name].dtype.kind != "M"}
        assert (len(after), changed) == (len(rest), set(said["mentions"])), place
    assert spark.table(f"{schema}.scores").count() == len(others)
    assert not cu.access(spark, person, out)["tables"]
    assert_same(stored_ties(cu.restore(spark, names[0], out)), reference.ties(without(days[0], person)))
