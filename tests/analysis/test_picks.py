"""Picks against a forward simulation, and against plain greedy selection."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from cascades import Cascades
from hypothesis import given
from hypothesis import strategies as st
from support import QUICK, context_of, random_edges, settings

import centrality_udfs as cu
from centrality_udfs.engines.blocks.engine import JoinSampler
from centrality_udfs.engines.interface import Cascade
from centrality_udfs.engines.kernels.cascades import greedy_cover
from centrality_udfs.runtime.spark.workspace import Workspace

EDGES = random_edges(3, sizes=(120, 60, 20), weights=(0.05, 0.1, 0.2, 0.6), density=2.5)


def run_on(spark, folder, edges, **values):
    pd.DataFrame(edges, columns=["src", "dst", "weight"]).to_csv(folder / "edges.csv", index=False)
    return cu.run(spark, folder / "edges.csv", folder / "out", settings(QUICK, **values), edges=True)


@pytest.mark.parametrize(
    ("directed", "memory_mb"), [(False, 0), (True, 0), pytest.param(True, 0.01, marks=pytest.mark.slow)]
)
def test_they_reach_what_is_said_and_as_many_as_plain_greedy(spark, tmp_path, directed, memory_mb):
    run = run_on(spark, tmp_path, EDGES, graph__directed=directed)
    picks = cu.pick(run, 10, overrides={"graph.memory_mb": memory_mb}).toPandas()
    model = Cascades(EDGES, directed=directed)
    reached = [model.reach(picks["node"][:count], 8000)[0] for count in (1, 5, 10)]
    assert picks["reach"][[0, 4, 9]].tolist() == pytest.approx(reached, rel=0.03)
    assert picks["added_reach"].sum() == pytest.approx(picks["reach"].iloc[-1])
    assert reached[-1] >= 0.98 * model.reach(model.greedy(10), 8000)[0]


def test_the_picks_after_a_hub_are_settled(spark, tmp_path):
    """The hub reaches most of its 50,000 contacts, and some of the town. The other picks add a thousandth of that."""
    town = random_edges(4, sizes=(600,), weights=(0.05, 0.1, 0.2, 0.6), density=2.5)
    to_town = [("hub", f"0.{n}", 0.3) for n in range(0, 600, 20)]
    run = run_on(spark, tmp_path, [*town, *to_town, *(("hub", f"c{n}", 0.7) for n in range(50_000))])
    picks = cu.pick(run, 6).toPandas()
    model = Cascades([*town, *to_town])  # the other contacts lead nowhere, and add no more than 0.3 each
    greedy = model.greedy(6)
    assert picks["node"][0] == greedy[0] == "hub"
    alone, ours, theirs = (model.reach(people, 20_000)[0] for people in (["hub"], picks["node"], greedy))
    assert ours - alone >= 0.9 * (theirs - alone)
    assert picks["added_reach"][1:].sum() == pytest.approx(ours - alone, rel=0.1)
    assert (picks["added_reach_se"] / picks["added_reach"]).between(1e-9, 0.05).all()


def test_the_sets_drawn_by_joins_hold_those_who_reach_their_roots(spark):
    work, people = Workspace(spark), [f"0.{n}" for n in range(12)]
    network = context_of(work, EDGES, graph__directed=True).network
    sampler = JoinSampler(work, network, Cascade(1.0, 3, np.zeros(0)))
    [(first, members)] = sampler.draw(40.5, 1, np.zeros(network.size, bool))
    theirs = np.isin(sampler.ids, [row.id for row in work.frame(network.nodes).collect() if row.node in people])
    assert len(first) == pytest.approx(40.5 * network.size, rel=0.003)
    reached = Cascades(EDGES, directed=True).reach(people)[0]
    assert np.logical_or.reduceat(theirs[members], first[:-1]).sum() / 40.5 == pytest.approx(reached, rel=0.06)
    [(first, members)] = sampler.draw(40.5, 1, theirs)
    assert (network.size - len(first) / 40.5, theirs[members].any()) == (pytest.approx(reached, rel=0.06), False)
    work.close()


def test_the_command_leaves_people_out_and_scales_counts(cli, spark, tmp_path):
    stars = [(hub, f"{hub}{leaf}", 8) for hub, leaves in (("a", 9), ("b", 6), ("c", 4)) for leaf in range(leaves)]
    run_on(spark, tmp_path, stars)
    (tmp_path / "not.txt").write_text("a\nnobody\n")
    pick = ("pick", tmp_path / "out", "--exclude", tmp_path / "not.txt", "--set", "pick.steps=1", "--count")
    _, out, err = cli(*pick, 2, "--format", "csv")
    assert pd.read_csv(io.StringIO(out))[["node", "added_reach"]].round(1).values.tolist() == [["b", 7], ["c", 5]]
    assert "1 of the 2 ids to leave out match nobody" in err
    code, _, err = cli(*pick, 22)
    assert (code, "21 can be picked" in err) == (2, True)
    assert "graph.subscribers is part of the stored run" in cli(*pick, 2, "--set", "graph.subscribers=own.txt")[2]


@given(st.lists(st.sets(st.integers(0, 6), min_size=1), max_size=12), st.sets(st.integers(0, 6), min_size=3))
def test_each_pick_covers_the_most_of_what_is_left(sets, allowed):
    first, members = np.cumsum([0, *map(len, sets)]), np.array(list(itertools.chain(*sets)), np.int32)
    picks, covered = greedy_cover(first, members, np.isin(range(7), list(allowed)), 3)
    left = sets
    for pick in picks:
        assert sum(pick in each for each in left) == max(sum(node in each for each in left) for node in allowed)
        left = [each for each in left if pick not in each]
    assert (covered, len(set(picks) & allowed)) == (len(sets) - len(left), 3)
