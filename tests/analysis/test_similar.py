"""`similar` against a plain version, and on planted changes of number."""

import math
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import QUICK, save, settings
from town import CHANGED, changing_numbers

import centrality_udfs as cu
from centrality_udfs.analysis.people import likeness


def cosines(calls, person):
    contacts = defaultdict(Counter)
    for a, b, count in calls:
        contacts[a][b] += count
        contacts[b][a] += count
    weights = {
        one: {each: count**0.25 / math.log(1 + len(contacts[each])) ** 0.5 for each, count in theirs.items()}
        for one, theirs in contacts.items()
    }
    own = weights.pop(person)
    return {
        other: (
            sum(own[each] * theirs[each] for each in both) / math.hypot(*own.values()) / math.hypot(*theirs.values()),
            len(both),
        )
        for other, theirs in weights.items()
        if (both := own.keys() & theirs.keys())
    }


def assert_cosines(table, expected):
    assert table["similarity"].is_monotonic_decreasing
    assert dict(zip(table["node"], table["shared"], strict=True)) == {
        node: both for node, (_, both) in expected.items()
    }
    assert table["likeness"].tolist() == pytest.approx([expected[node][0] for node in table["node"]])


def test_new_numbers_and_a_second_one_are_found(spark, tmp_path, cli):
    run = cu.run(
        spark, save(tmp_path / "calls.csv", calls := changing_numbers()), tmp_path, settings(QUICK, ties__beta=1)
    )
    assert_cosines(cu.similar(run, "n0.3", count=None), cosines([(a, b, 1) for a, b, *_ in calls], "n0.3"))
    found = {person: cu.similar(run, person, count=3).iloc[0] for person in ("n0.3", "nnew3", "n0.6")}
    assert [(row["node"], row["active"]) for row in found.values()] == [
        ("nnew3", "after"),
        ("n0.3", "before"),
        ("nsecond", "alongside"),
    ]
    times = [pd.Timestamp(start, unit="s", tz="UTC") for *pair, start, _ in calls if "nnew3" in pair]
    assert found["n0.3"][["first_seen", "last_seen"]].tolist() == [min(times), max(times)]
    assert found["nnew3"][["own_first_seen", "own_last_seen"]].tolist() == [min(times), max(times)]
    assert found["n0.6"]["similarity"] == pytest.approx(found["n0.6"]["likeness"], abs=0.01)

    listed = cu.similar(run).set_index("old")
    assert listed["node"].to_dict() == {f"n{old}": f"n{new}" for old, new in CHANGED.items()}
    same = ["similarity", "shared", "likeness", "contacts"]
    assert listed.loc["n0.3", same].tolist() == pytest.approx(found["n0.3"][same].tolist())
    assert "They were active from 2024-01-01 to 2024-01-30" in cli("similar", tmp_path, "n0.3")[1]
    assert cli("similar", tmp_path, "--format", "csv", "--top", 1)[1].splitlines()[1].startswith("n0.")


def test_an_edge_list_has_contacts_and_no_times(edge_run, edges):
    assert_cosines(table := cu.similar(edge_run, "0.0", count=None), cosines(edges, "0.0"))
    assert table["similarity"].tolist() == pytest.approx(table["likeness"].tolist())
    assert cu.similar(edge_run, "1.0").columns.tolist() == table.columns.tolist()
    with pytest.raises(cu.InputError, match="name a person"):
        cu.similar(edge_run)


SPAN = st.tuples(st.floats(0, 1e8), st.floats(0, 1e8), st.integers(1, 500))


@given(SPAN, SPAN, st.floats(0, 1), st.integers(1, 500))
def test_similarity_is_a_share_and_the_same_both_ways(one, other, cosine, shared):
    a, b = (pd.DataFrame({"first": [first], "last": first + span, "contacts": n}) for first, span, n in (one, other))
    handover = likeness.handover(a, b)
    assert 0 <= handover[0] == likeness.handover(b, a)[0] <= 1
    assert cosine - 1e-9 <= likeness.similarity(pd.Series([cosine]), shared, handover)[0] <= 1
    assert likeness.handover(a.assign(first=np.nan), b)[0] == 0


def test_a_newcomer_who_met_two_contacts_does_not_pass_a_second_sim():
    newcomer, second, changed = likeness.similarity(
        pd.Series([0.25, 0.6, 0.25]), pd.Series([2, 15, 8]), pd.Series([1.0, 0, 1])
    )
    assert newcomer < second < changed
