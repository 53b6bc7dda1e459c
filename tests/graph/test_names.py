"""A figure is what its name says, and every command sees the graph that the run had."""

import gzip
import io
import math
import subprocess
import sys

import networkx
import numpy as np
import pandas as pd
import pytest
from support import QUICK, ROOT, figures, frame, random_edges, scored, settings, stored, table

import centrality_udfs as cu
from centrality_udfs.engines.kernels import spectra

CASES = ROOT / "tests/cases/folders"


def test_flow_and_split_add_up_the_rows_that_the_run_added_up(cli, spark, tmp_path):
    cu.run(spark, CASES / "timed_edges.csv", tmp_path, settings(QUICK, communities__resolution=0.01), edges=True)
    assert "maximum flow 3," in cli("flow", tmp_path, "a", "c")[1]
    levels = pd.read_csv(io.StringIO(cli("split", tmp_path, "--community", 0, "--format", "csv")[1]))
    graph = networkx.Graph([("a", "b", {"weight": 3}), ("b", "c", {"weight": 5}), ("c", "d", {"weight": 4})])
    alone = networkx.community.modularity(graph, [{each} for each in graph])
    assert levels["modularity"].iloc[-1] == pytest.approx(alone)


def test_an_export_has_the_runs_own_graph(spark, tmp_path):
    (path := tmp_path / "edges.csv").write_text("src,dst\na,b\nb,a\na,c\n")
    run = cu.run(spark, path, tmp_path / "out", settings(QUICK, graph__symmetrize="min"), edges=True)
    assert sorted(cu.to_networkx(run, person="a")) == ["a", "b"]
    assert sorted(cu.to_graphframe(run).edges.select("src", "dst").collect()) == [("a", "b"), ("b", "a")]


def test_each_centralization_is_that_of_its_column():
    edges = random_edges(1, sizes=(12,))
    graph = networkx.Graph([edge[:2] for edge in edges])
    result = scored(edges, settings(measures="degree,strength,closeness", graph__alpha=0))
    found, scores, n = figures(result), table(result.scores), len(graph)

    def gaps(values):
        return sum(max(values) - each for each in values)

    assert found["degree_centralization"] == pytest.approx(gaps(dict(graph.degree).values()) / ((n - 1) * (n - 2)))
    assert found["strength_centralization"] == pytest.approx(gaps(scores["strength"]) / (6 * (n - 1) * (n - 2)))
    closeness = networkx.closeness_centrality(graph).values()
    assert found["closeness_centralization"] == pytest.approx(gaps(closeness) * (2 * n - 3) / ((n - 1) * (n - 2)))


def test_two_columns_of_a_node_table_keep_two_names(spark):
    nodes = pd.DataFrame({"node": ["a"], "degree": ["BSc"], "node_degree": ["MSc"]})
    scores = cu.score(frame(spark, [("a", "b", 1)]), settings(measures="degree"), nodes=nodes).scores
    row = table(scores).loc["a"]
    assert (row["degree"], row["node_degree"], row["node_node_degree"]) == (1, "MSc", "BSc")


def test_score_writes_the_ids_of_its_tables_as_the_command_does(spark, tmp_path, monkeypatch):
    monkeypatch.setenv("KEY", "sixteen bytes or more")
    people = [f"0664 123456{n}" for n in range(3)]
    calls = pd.DataFrame({"caller": people, "callee": people[1:] + people[:1], "start": 1_704_067_200, "duration": 99})
    pd.DataFrame({"node": people, "plan": list("xyz"), "partner": people[0]}).to_csv(
        tmp_path / "nodes.csv", index=False
    )
    chosen = {"records.country": "AT", "records.key": "env:KEY", "graph.nodes": str(tmp_path / "nodes.csv")}
    chosen = settings(QUICK, chosen)
    expected = stored(cu.run(spark, calls, tmp_path / "out", chosen), "scores").set_index("node")[["plan", "partner"]]
    groups = pd.DataFrame({"node": people, "community": ["one", "one", "two"]})
    for edges in (
        cu.tie_strength(cu.read_calls(spark, calls, chosen).calls, chosen),
        calls.iloc[:, :2].set_axis(["src", "dst"], axis=1),
    ):
        found = table(cu.score(edges, chosen, communities=groups).scores)
        assert found[["plan", "partner"]].to_dict() == expected.to_dict()
        assert found.set_index("plan")["community"].to_dict() == {"x": "one", "y": "one", "z": "two"}


def spider(legs):
    knees = np.arange(1, legs + 1)
    ends = {"src": np.r_[np.zeros(legs, int), knees], "dst": np.r_[knees, knees + legs]}
    return ends | {"weight": np.ones(2 * legs), "group": np.zeros(2 * legs, int)}


@pytest.mark.long
def test_equal_people_get_equal_pcc_however_often_an_eigenvalue_repeats(legs=2500):
    """The eigenvalues are plus and minus the root of legs + 1, and then 1 and -1, which share the third place."""
    found = spectra.pcc(spider(legs), 3)
    assert found["pcc"][found["id"] > legs] == pytest.approx(math.sqrt(1 / legs + 1 / (2 * legs)))


def test_pcc_is_refused_where_it_cannot_be_told():
    with pytest.raises(cu.InputError, match=r"lower pcc\.components"):
        spectra.pcc(spider(3100), 3)


def test_a_mailing_takes_memory_in_proportion_to_the_file():
    """Arrow counts what it allocates."""
    path = CASES / "mailings.csv.gz"
    script = (
        "import sys, pyarrow, support; found = support.parsed(sys.argv[1]);"
        "print(found.counts['read'], pyarrow.default_memory_pool().max_memory())"
    )
    done = subprocess.run([sys.executable, "-c", script, path], cwd=ROOT / "tests", capture_output=True, check=True)
    rows, most = map(int, done.stdout.split())
    assert (rows, most < 100 * len(gzip.decompress(path.read_bytes()))) == (50_200, True)


def test_a_date_that_does_not_exist_names_no_run(stored_folder):
    with pytest.raises(cu.InputError, match="no such date"):
        cu.open_run(None, stored_folder("format-1"), "9999-99-99")
