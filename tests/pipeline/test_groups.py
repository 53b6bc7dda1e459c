"""The groups of a folder from one run to the next."""

import io
from itertools import combinations, pairwise

import pandas as pd
from support import DAY, START, flags, save, settings, shared, stored

import centrality_udfs as cu
from centrality_udfs.folder.store import Store
from centrality_udfs.ingest.ids.identity import Identity

CHOSEN = flags({"measures": "pcc", "ties.beta": 0.3})


def day_of(folder, day, groups):
    """Each group is a clique of people, who are numbers. One call joins it to the next."""
    pairs = [pair for group in groups for pair in combinations(group, 2)]
    pairs += [(one[0], other[1]) for one, other in pairwise(groups)]
    calls = [(f"p{a}", f"p{b}", START + day * DAY + at, 20 + (a * b) % 50) for at, (a, b) in enumerate(pairs)]
    return save(folder / f"{day}.csv", calls)


def members(out, group="community"):
    scores = stored(Store(out, None).latest(), "scores")
    return {name: frozenset(int(node[1:]) for node in nodes) for name, nodes in scores.groupby(group)["node"]}


def test_a_split_a_merger_and_a_birth_are_reported(cli, tmp_path):
    out, steady = tmp_path / "out", [range(40, 48), range(50, 58)]
    assert (
        cli("run", day_of(tmp_path, 0, [range(16), range(20, 28), range(30, 38), *steady]), "--out", out, *CHOSEN)[0]
        == 0
    )
    before, later = members(out), [range(9), range(9, 16), [*range(20, 28), *range(30, 38)], *steady, range(60, 66)]
    code, said, _ = cli("update", day_of(tmp_path, 4, later), "--out", out)
    assert (code, set(members(out).values())) == (0, set(map(frozenset, later)))
    assert "Communities since the run before: 1 born, 2 split, 2 merged, 2 same" in said
    shown = cli("show", out, "--changes", "--table", "communities", "--format", "csv")[1]
    rows = pd.read_csv(io.StringIO(shown)).set_index("group")
    [whole] = [name for name, people in before.items() if len(people) == 16]
    assert rows.loc[whole, ["change", "size_before", "size", "left"]].tolist() == ["split", 16, 9, 7]
    assert members(out)[rows.loc[whole, "other"]] == set(range(9, 16))
    leaders = stored(Store(out, None).latest(), "communities").set_index("community")["leader"]
    assert rows["leader"].dropna().to_dict() == leaders[rows.index[rows["size"] > 0]].to_dict()
    assert f"split off from {whole}" in (out / "report.html").read_text()


def test_an_update_keeps_the_groups_until_it_is_told_to_start_afresh(cli, tmp_path):
    """A ring can be cut anywhere."""

    def ring(day):
        calls = [(f"p{n}", f"p{(n + 1) % 200}", START + day, 60 + (n * (day + 3)) % 7) for n in range(200)]
        return save(tmp_path / f"{day}.csv", calls)

    out, quick = tmp_path / "out", flags({"measures": "degree", "store.report": False})
    cli("run", ring(0), "--out", out, *quick)
    first = members(out)
    cli("update", ring(1), "--out", out)
    assert members(out) == first
    cli("update", ring(2), "--out", out, "--set", "communities.afresh=true")
    cli("run", ring(0), ring(1), ring(2), "--out", tmp_path / "fresh", *quick)
    assert set((fresh := members(out)).values()) == set(members(tmp_path / "fresh").values()) != set(first.values())
    cli("update", ring(3), "--out", out)
    assert members(out) == fresh


def test_a_key_changes_no_group_and_no_leader(spark, tmp_path):
    (key := tmp_path / "key").write_text("0123456789abcdef" * 4)
    calls, found = shared("data/copenhagen/calls.csv"), []
    for chosen in ({}, {"records.key": f"file:{key}"}):
        cu.run(spark, calls, tmp_path / str(len(chosen)), settings(chosen, measures="pcc", store__report=False))
        found.append(stored(Store(tmp_path / str(len(chosen)), None).latest(), "scores").set_index("node"))
    plain, keyed = found
    plain = plain.rename(Identity.of(settings(chosen).records)).loc[keyed.index]
    for group, rank in (("community", "pcc_rank"), ("circle", "circle_rank")):
        assert pd.factorize(plain[group])[0].tolist() == pd.factorize(keyed[group])[0].tolist()
        assert set(plain.index[plain[rank] == 1]) == set(keyed.index[keyed[rank] == 1])
