"""The command: the main job, mistakes, and looking at a run."""

import csv
import io
import json
import logging

import networkx as nx
import pandas as pd
import pytest
import town
from forms import HEADER, PLAIN
from support import QUICK, ROOT, command, flags, parsed, settings, shared, stored

import centrality_udfs as cu
from centrality_udfs import charts
from centrality_udfs.settings.values import KEYS, flatten, read_toml


@pytest.fixture(scope="module")
def scored(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    return folder / "out", cu.run(spark, town.save_calls(folder), folder / "out")


def shown(cli, *arguments):
    code, out, err = cli("show", *arguments, "--format", "json")
    assert code == 0, err
    return json.loads(out)


def test_copenhagen_with_no_settings(cli, spark, tmp_path):
    out, run = tmp_path, cu.run(spark, shared("data/copenhagen/calls.csv"), tmp_path)
    network = {row["name"]: row["value"] for row in shown(cli, out, "--table", "network")}
    assert (network["nodes"], network["edges"], network["components"]) == (536, 621, 57)
    assert round(sum(row["strength"] for row in shown(cli, out, "--table", "ties", "--all")), 4) == 327.2482
    [leader] = shown(cli, out, "--by", "betweenness", "--top", 1)
    assert (leader["node"], leader["betweenness"]) == ("263", 22276)
    assert (round(leader["closeness"], 6), round(leader["ewc"], 6)) == (0.059598, 0.053908)
    assert run.manifest["counts"]["used"] == 3600


def test_a_run_with_no_settings(cli, scored):
    out, run = scored
    town.assert_scored(out)
    assert [row["node"] for row in shown(cli, out, "--by", "betweenness", "--top", 1)] == [town.HUB]
    assert run.manifest["format_version"] == 4
    assert {"settings", "inputs", "counts", "engine", "timings"} <= set(run.manifest)
    assert len(shown(cli, out, "--table", "calls", "--all")) == len(town.CALLS)
    assert shown(cli, out, "--table", "rejects") == []


def test_explain_and_export(cli, scored, tmp_path):
    out, run = scored
    code, text, _ = cli("explain", out, town.HUB, "--draw", tmp_path / "ego.png")
    assert code == 0
    assert ["degree", "25", "1"] in [line.split() for line in text.splitlines()]
    assert "frequency_factor" in text
    weights = sorted((w for *_, w in cu.to_networkx(run, person=town.HUB).edges(town.HUB, "weight")), reverse=True)
    assert [float(line.split()[-1]) for line in text.splitlines()[-10:]] == pytest.approx(weights[:10], 1e-5)
    assert (tmp_path / "ego.png").read_bytes().startswith(b"\x89PNG")
    size = stored(run, "communities").set_index("community").loc[0]
    assert cli("export", out, "--community", 0, "--out", tmp_path / "c.graphml")[0] == 0
    graph = nx.read_graphml(tmp_path / "c.graphml")
    assert (len(graph), graph.size("weight")) == (size["size"], pytest.approx(size["internal_weight"]))
    assert cli("export", out, "--person", town.HUB, "--out", tmp_path / "e.gexf")[0] == 0
    assert nx.read_gexf(tmp_path / "e.gexf").degree(town.HUB) == 25
    assert charts.leaders(run, "degree", 5).axes[0].get_yticklabels()[0].get_text() == town.HUB


def test_a_graphframe_of_a_community(scored):
    graph = cu.to_graphframe(scored[1], community=0)
    expected = cu.to_networkx(scored[1], community=0)
    assert dict(graph.outDegrees.collect()) == dict(expected.degree)


def test_flow_and_split(cli, scored):
    out, run = scored
    graph = cu.to_networkx(run, person=town.HUB, steps=30)
    code, text, _ = cli("flow", out, town.HUB, "p0.1", "--format", "json")
    assert sum(row["weight"] for row in json.loads(text)) == pytest.approx(
        nx.maximum_flow_value(graph, town.HUB, "p0.1", "weight")
    )
    code, text, _ = cli("split", out, "--community", 0, "--format", "json")
    best = [node for row in json.loads(text) if row["best"] for node in row["members"]]
    assert (code, sorted(best)) == (0, sorted(cu.to_networkx(run, community=0)))


MISTAKES = {
    "empty.csv": ("", [], "is empty"),
    "no_callee.csv": ("caller,start,duration\na,2024-01-01,1\n", [], "no callee column"),
    "no_time.csv": ("caller,callee\na,b\n", [], "no start time column"),
    "absent.csv": (None, [], "does not exist"),
    "long.csv": (HEADER + "x" * 100_000, [], "records.max_line_bytes"),
    "key.csv": (PLAIN, ["--set", "ties.bta=0.9"], "did you mean ties.beta?"),
    "value.csv": (PLAIN, ["--set", "ties.beta=2"], "ties.beta must be above 0 and at most 1"),
    "choice.csv": (PLAIN, ["--set", "paths.engine=pregl"], "did you mean pregel?"),
    "measure.csv": (PLAIN, ["--set", "measures=betweeness"], "did you mean betweenness?"),
    "layout.csv": (PLAIN, ["--set", "records.layout=asterix"], "did you mean asterisk?"),
    "config.csv": (PLAIN, ["--config", "nowhere.toml"], "cannot read nowhere.toml"),
    "flag.csv": (PLAIN, ["--fast"], "unrecognized arguments"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_gets_one_line_and_exit_2(cli, tmp_path, name):
    content, more, message = MISTAKES[name]
    if content is not None:
        (tmp_path / name).write_text(content)
    code, out, err = cli("run", tmp_path / name, "--out", tmp_path / "out", *more)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert message in err
    assert not (tmp_path / "out").exists()


def test_mistakes_are_told_without_java_and_then_java_is(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    (tmp_path / "calls.csv").write_text(PLAIN)
    assert command("run", tmp_path / "none.csv", "--out", tmp_path / "out", check=False).returncode == 2
    done = command("run", tmp_path / "calls.csv", "--out", tmp_path / "out", check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert "openjdk-17" in done.stderr


def test_the_settings_that_inspect_prints_read_the_file(spark, tmp_path, monkeypatch):
    (tmp_path / "calls.csv").write_text("Export\nA-Number;B-Number;Timestamp;Duration (min)\n01;02;1711965600000;1,5\n")
    with monkeypatch.context() as patch:
        patch.setenv("JAVA_HOME", str(tmp_path))
        printed = command("inspect", tmp_path / "calls.csv").stdout
    (tmp_path / "pasted.toml").write_text(printed[printed.index("[records]") :])
    call = cu.read_calls(spark, tmp_path / "calls.csv", cu.load_settings(tmp_path / "pasted.toml")).calls.first()
    assert (call.caller, call.callee, call.duration) == ("01", "02", 90)


def test_the_commented_defaults_are_all_the_defaults():
    assert set(flatten(read_toml(ROOT / "conf/default.toml"))) == set(KEYS)
    assert cu.load_settings(ROOT / "conf/default.toml") == cu.Settings()
    assert all(cu.load_settings(path) for path in (ROOT / "conf").glob("*.toml"))


def test_an_edge_list_accounts_for_every_row_and_keeps_text_as_text(cli, spark, tmp_path):
    rows = ["from;to;Weight", "=1+1;007;1,5", "007;=1+1;2", "007;=1+1;2", '007;"<i>$x$</i>";1', "a;b;0", "a;a;1"]
    rows += ["a;b;-1", "a;b;NaN", "a;b;inf"]
    (tmp_path / "edges.csv").write_text("\n".join(rows))
    (tmp_path / "names.csv").write_text("id,name\n007,</script><b>Bond\n")
    assert (
        cli("run", "--edges", tmp_path / "edges.csv", "--out", tmp_path, "--set", f"graph.nodes={tmp_path}/names.csv")[
            0
        ]
        == 0
    )
    assert cu.open_run(spark, tmp_path).manifest["counts"]["reasons"] == {
        "duplicates": {"exact duplicate": 1},
        "rejected": {"the weight is negative": 1, "the weight is NaN": 1, "the weight is infinite": 1},
        "filtered": {"weight 0": 1, "loop": 1},
    }

    def nodes(form):
        return [
            row[0] for row in csv.reader(io.StringIO(cli("show", tmp_path, "--by", "strength", "--format", form)[1]))
        ][1:]

    assert nodes("csv") == ["007", "=1+1", "<i>$x$</i>", "a", "b"]
    assert nodes("spreadsheet") == ["'007", "'=1+1", "'<i>$x$</i>", "a", "b"]
    report = (tmp_path / "report.html").read_text()
    assert "&lt;/script&gt;&lt;b&gt;Bond" in report
    assert "<b>Bond" not in report
    assert "<i>" not in report


EDGE_FORMS = {
    "snap": (
        "# Directed graph: from one to another\n# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n",
        [1, 1],
    ),
    "konect": ("% sym weighted\n% 2 3 3\n1 2 0.5\n2  3 4\n", [0.5, 4]),
    "headerless": ("1,2,0.5\n2,3,4\n", [0.5, 4]),
    "unknown names": ("ego,alter,minutes\n1,2,0.5\n2,3,4\n", [0.5, 4]),
    "commented header": ("# user_a,user_b\n1,2\n2,3\n", [1, 1]),
    "titled and indexed": ("My network\n,source,target,messages\n0,1,2,5\n1,2,3,4\n", [5, 4]),
}


@pytest.mark.parametrize("name", EDGE_FORMS)
def test_edge_lists_as_people_have_them(tmp_path, name):
    (tmp_path / "edges.txt").write_text(EDGE_FORMS[name][0])
    rows, counts, *_ = parsed(tmp_path, edges=True)
    found = sorted((row["src"], row["dst"], row["weight"]) for row in rows)
    assert counts["read"] == 2
    assert found == [("1", "2", EDGE_FORMS[name][1][0]), ("2", "3", EDGE_FORMS[name][1][1])]


def test_an_edge_list_that_lacks_a_column_is_not_guessed_at(cli, tmp_path):
    (tmp_path / "edges.csv").write_text("source,weight\na,1.5\nb,2\n")
    code, _, err = cli("run", "--edges", tmp_path / "edges.csv", "--out", tmp_path / "out")
    assert (code, "no dst column" in err) == (2, True)


def test_under_a_key_no_number_and_no_key_is_stored_shown_or_planned(cli, spark, tmp_path, monkeypatch, caplog):
    import hmac

    from centrality_udfs.ingest.calls import parse_calls
    from centrality_udfs.ingest.detect import inspect
    from centrality_udfs.runtime.spark.workspace import Workspace

    key, numbers = "correct horse battery staple", ["5550001111", "5550002222", "5550003333"]
    monkeypatch.setenv("CALL_KEY", key)
    log = tmp_path / f"{numbers[0]}.csv"
    rows = [f"call,out,{numbers[1]},2024-04-01 10:00:00,5", f"call,in,{numbers[2]},never,5"]
    log.write_text(
        "\n".join([f"Log of {numbers[0]}", "interaction,direction,correspondent_id,datetime,call_duration", *rows])
    )
    with caplog.at_level(logging.INFO):
        code, out, err = cli("run", log, "--out", tmp_path / "out", "--set", "records.key=env:CALL_KEY")
    chosen = settings(records__key="env:CALL_KEY").records
    (records,) = parse_calls(Workspace(spark), inspect(log, None, chosen).sources, chosen)
    plan = records.frame()._jdf.queryExecution().toString()
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file() and path.suffix != ".crc"]
    everything = (
        out + err + "".join(pd.read_parquet(p).to_csv() if p.suffix == ".parquet" else p.read_text() for p in files)
    )
    assert code == 0
    assert not any(secret in everything for secret in (key, *numbers))
    assert key not in plan
    pseudonym = "p" + hmac.new(key.encode(), numbers[1].encode(), "sha256").hexdigest()[:24]
    assert cli("explain", tmp_path / "out", numbers[1])[1].startswith(pseudonym)


def test_generated_records_are_seeded_and_realistic(cli, spark, tmp_path):
    for name in ("a.csv", "b.csv"):
        assert cli("generate", "--people", 2000, "--calls", 30_000, "--seed", 1, "--out", tmp_path / name)[0] == 0
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert cli("run", tmp_path / "a.csv", "--out", tmp_path, *flags(QUICK))[0] == 0
    run = cu.open_run(spark, tmp_path)
    found, network = stored(run, "scores"), run.manifest["network"]
    assert (run.manifest["counts"]["read"], len(stored(run, "services")), found["service"].sum()) == (30_000, 3, 0)
    assert network["modularity"] > 0.7
    assert network["components"] > 10
    assert (found["degree"] == 1).mean() > 0.2
    assert found["degree"].max() > 8 * found["degree"].median()
