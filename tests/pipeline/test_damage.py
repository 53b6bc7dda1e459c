"""A damaged folder gives the undamaged result, or a refusal that changes nothing and leads to the mend."""

import random
import shutil

import pytest
import reference
from support import DAY, QUICK, START, assert_same, bytes_in, day_of_calls, save, settings, stored, stored_ties

import centrality_udfs as cu

DAYS = [day_of_calls(day) for day in range(4)]
GONE = ("05559", "05551", START + DAY, 5)
# The last day, a late record, one that is stored already, and one of somebody who stays forgotten.
NEW = [*DAYS[3], ("05551", "05552", START + 7, 7), DAYS[1][0], GONE]
WAYS = {
    "deleted": lambda path: path.unlink(),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "emptied": lambda path: path.write_bytes(b""),
}


@pytest.fixture(scope="module")
def original(spark, tmp_path_factory):
    """Three days, a node table and somebody who stays forgotten; and the scores that NEW leads to."""
    folder = tmp_path_factory.mktemp("original")
    (folder / "nodes.csv").write_text("node,name\n05551,Ann Lang\n")
    chosen = settings(QUICK, graph__nodes=str(folder / "nodes.csv"))
    cu.update(spark, save(folder / "0.csv", DAYS[0]), folder / "out", chosen)
    cu.forget(spark, GONE[0], folder / "out", keep_forgotten=True)
    for day in (1, 2):
        cu.update(spark, save(folder / f"{day}.csv", DAYS[day]), folder / "out")
    run = cu.update(spark, save(folder / "new.csv", NEW), shutil.copytree(folder / "out", folder / "undamaged"))
    assert_same(stored_ties(run), reference.ties([*DAYS[0], *DAYS[1], *DAYS[2], *NEW[:-2]]))
    return folder, run


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original[0] / "out", tmp_path / "out")


def runs_in(out):
    """Those since the last `forget`."""
    runs = [out / "runs" / path.name.split("-", 1)[1] for path in sorted(out.glob("published/*")) if not path.suffix]
    return [path for path in runs if not list(out.glob(f"runs/{path.name}.*"))]


def assert_updates_as_undamaged(spark, original, out):
    run = cu.update(spark, original[0] / "new.csv", out)
    assert_same(stored_ties(run), stored_ties(original[1]))
    assert_same(*(stored(each, "scores").set_index("node") for each in (run, original[1])))
    assert cu.history(spark, out).deliveries["records"].tolist() == [12, 12, 12, 14]


def damage_and_update(spark, original, out, file, way):
    WAYS[way](out / file)
    before = bytes_in(out)
    try:
        assert_updates_as_undamaged(spark, original, out)
    except cu.InputError as refusal:
        assert str(out / file.parent) in str(refusal), (file, way)
        assert "centrality check" in str(refusal)
        assert bytes_in(out) == before, (file, way)


@pytest.mark.parametrize("part", [None, *(pytest.param(n, marks=pytest.mark.slow) for n in range(4))])
def test_each_file_is_deleted_truncated_or_emptied(spark, original, tmp_path, part):
    source = original[0] / "out"
    places = {run: number for number, run in enumerate(runs_in(source))}
    files = sorted(
        bytes_in(source), key=lambda path: (next((places[p] for p in path.parents if p in places), -1), path)
    )
    cases = [
        (path.relative_to(source), way) for path in files for way in (WAYS if path.stat().st_size else ["deleted"])
    ]
    for file, way in random.Random(0).sample(cases, 8) if part is None else cases[part::4]:
        damage_and_update(spark, original, shutil.copytree(source, tmp_path / "out"), file, way)
        shutil.rmtree(tmp_path / "out")


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_copy_without_its_empty_files_keeps_its_history(cli, spark, tmp_path, stored_folder, name):
    out = stored_folder(name)
    runs = runs_in(out)
    for path in (path for path, content in bytes_in(out).items() if not content):
        path.unlink()
    code, shown, _ = cli("check", out)
    assert (code, shown.count("is missing: --repair writes it again")) == (2, len(runs))
    run = cu.update(spark, save(tmp_path / "2.csv", DAYS[2]), out, settings(QUICK, store__keep_runs=7))
    assert_same(stored_ties(run), reference.ties(DAYS[0] + DAYS[1] + DAYS[2]))
    assert runs_in(out)[:-1] == runs
    assert cli("check", out)[0] == 0


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_older_formats_are_checked_too(cli, spark, tmp_path, stored_folder, name):
    out = stored_folder(name)
    [part] = (runs_in(out)[-1] / "totals").glob("*.parquet")
    stored(cu.open_run(spark, out), "totals")[1:].to_parquet(part)  # as if one of several files were lost
    with pytest.raises(cu.InputError, match=r"totals has lost a file.*centrality check"):
        cu.update(spark, save(tmp_path / "2.csv", DAYS[2]), out)
    assert cli("check", out, "--repair", "--set", "measures=degree", "--set", "store.report=false")[0] == 0
    assert_same(stored_ties(cu.open_run(spark, out)), reference.ties(DAYS[0] + DAYS[1]))


def test_totals_and_scores_are_rebuilt_from_the_records(cli, spark, original, out):
    assert cli("check", out)[0] == 0
    totals, scores = (min((runs_in(out)[-1] / table).glob("*.parquet")) for table in ("totals", "scores"))
    totals.unlink()
    content = bytearray(scores.read_bytes())
    content[60] ^= 1
    scores.write_bytes(content)
    with pytest.raises(cu.InputError, match=scores.name):
        stored(cu.open_run(spark, out), "scores")
    with pytest.raises(cu.InputError, match=f"{scores.name}.*centrality check"):
        cu.evaluate_scores(cu.open_run(spark, out), ["05551"])
    code, shown, _ = cli("check", out)
    assert (code, f"{totals} is missing: --repair derives it" in shown, f"{scores} has changed" in shown) == (2, 1, 1)
    assert cli("check", out, "--repair")[0] == 0
    assert_updates_as_undamaged(spark, original, out)


def test_an_emptied_checksum_is_refused_before_spark_trips_on_it(cli, spark, original, out):
    [checksum] = (runs_in(out)[-1] / "nodes").glob(".part*.crc")
    checksum.write_bytes(b"")
    with pytest.raises(cu.InputError, match=f"{checksum.name} is a checksum that does not fit"):
        cu.update(spark, original[0] / "new.csv", out)
    assert cli("check", out, "--repair")[0] == 0
    assert cu.open_run(spark, out).table("nodes").first()["name"] == "Ann Lang"


def test_damaged_records_expire_and_go_on_counting(cli, spark, out):
    before = stored_ties(cu.open_run(spark, out))
    shutil.rmtree(runs_in(out)[1] / "records")
    assert cli("check", out, "--repair")[0] == 0
    assert_same(stored_ties(cu.open_run(spark, out)), before)
    assert cu.history(spark, out).deliveries["status"].tolist() == ["counts", "counts; records expired", "counts"]


def test_what_cannot_be_derived_is_restored_as_advised(cli, spark, original, out):
    (runs_in(out)[-1] / "manifest.json").write_text("{")
    before = bytes_in(out)
    for call in (cu.open_run, cu.history, lambda spark, out: cu.run(spark, original[0] / "new.csv", out)):
        with pytest.raises(cu.InputError, match=r"manifest\.json is damaged"):
            call(spark, out)
    code, _, err = cli("check", out, "--repair")
    assert (code, bytes_in(out) == before) == (2, True)
    assert cli(*err.split("`")[1].split()[1:])[0] == 0
    cu.update(spark, original[0] / "2.csv", out)
    assert cli("check", out, "--repair")[0] == 0
    run = cu.update(spark, original[0] / "new.csv", out)
    assert_same(stored_ties(run), stored_ties(original[1]))


def test_those_who_stay_forgotten_do_not_return_unnoticed(cli, spark, original, out):
    lists = [run / "forgotten.json" for run in runs_in(out)]
    lists.pop().unlink()
    assert_updates_as_undamaged(spark, original, out)
    for path in out.glob("runs/*/forgotten.json"):
        path.unlink()
    with pytest.raises(cu.InputError, match=r"forgotten\.json is missing"):
        cu.update(spark, original[0] / "new.csv", out)
    code, _, err = cli("check", out, "--repair")
    assert (code, "store.lift=forgotten" in err) == (2, True)


def test_clean_up_spares_what_it_cannot_account_for(spark, original, out):
    first, second, _ = runs_in(out)
    stray = shutil.copytree(second, out / "runs/20200101T000000Z-00000000")
    (second / "manifest.json").write_text("")
    chosen = settings(QUICK, store__keep_runs=3)
    cu.run(spark, original[0] / "new.csv", out, chosen)
    assert [(run / "manifest.json").exists() for run in (first, stray)] == [False, True]
    assert (first / "totals").exists()  # for all that is known, the second run needs it
