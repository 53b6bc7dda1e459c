"""Tie strength against a brute-force version, wild dates and the choice of settings."""

import random

import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, settings, shared, table

import centrality_udfs as cu
from centrality_udfs.ingest.days import DAY, plausible_span

NOW = 1_700_000_000


def ties_of(spark, calls, **values):
    rows = spark.createDataFrame(calls, "caller string, callee string, start long, duration double").coalesce(1)
    chosen = settings(**values)
    return table(cu.tie_strength(cu.read_calls(spark, rows, chosen).calls, chosen), ["src", "dst"])


@pytest.mark.parametrize(("beta", "prior"), [(0.95, 5), (0.8, 0), (1, 1)])
def test_equals_brute_force(spark, beta, prior):
    rng = random.Random(1)
    calls = [
        (
            f"0{rng.randrange(25)}",
            f"0{rng.randrange(6)}",
            NOW - rng.randrange(90 * 86400),
            rng.choice([0.0, 0.0, 7.0, 300.0]),
        )
        for _ in range(90)
    ]
    calls += [*calls[:5], ("only", "silent", NOW, 0.0)]
    assert_same(ties_of(spark, calls, ties__beta=beta, ties__prior=prior), reference.ties(calls, beta, prior))


def test_a_wild_date_does_not_erase_the_ties(spark, caplog):
    calls = [("a", "b", NOW - day * 86400, 10.0) for day in range(4)]
    found = ties_of(spark, [*calls, ("a", "c", 4_090_000_000, 5.0), ("a", "d", 315_600_000, 5.0)])
    assert_same(found, reference.ties(calls))
    assert "long after the rest (up to 2099" in caplog.text
    assert "long before the rest (from 1980" in caplog.text


@given(st.lists(st.integers(15_000, 15_080), min_size=3, max_size=40), st.integers(400, 30_000), st.booleans())
def test_one_record_far_from_the_rest_is_never_plausible(usual, gap, late):
    wild = max(usual) + gap if late else min(usual) - gap
    days = {day: ([*usual, wild].count(day), day * DAY, day * DAY + 1) for day in [*usual, wild]}
    assert plausible_span(days) == (min(usual) * DAY, max(usual) * DAY + 1)


def test_as_of_leaves_later_records_out(spark):
    calls = [("a", "b", NOW - 86400, 10.0), ("b", "c", NOW, 20.0)]
    assert_same(
        ties_of(spark, [*calls, ("a", "c", NOW + 1, 9.0)], ties__as_of="2023-11-14T22:13:20"), reference.ties(calls)
    )


@pytest.mark.parametrize(("name", "expected"), [("copenhagen", (0.59, 0.72, 0.73)), ("nodobo", (0.46, 0.81, 0.82))])
def test_evaluate_reproduces_the_evidence_for_the_prior(spark, name, expected):
    rows = cu.evaluate(spark, shared(f"data/{name}/calls.csv")).toPandas()
    print(rows.to_string())
    auc = rows[rows["beta"] == 0.95].fillna(-1).set_index(["weight", "prior"])["auc"]
    assert (auc["strength", 0], auc["strength", 5], auc["calls", -1]) == pytest.approx(expected, abs=0.02)
