"""What users read: the top 10 and the top 100 of each measure, and the circles, against the truth."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import command, peers, truth
from benchmarks.harness import SHARED, calls_file, hubs_file, measure
from benchmarks.pipeline import default_run
from centrality_udfs.ingest.synthetic.calls import planted_graph

_PATHS_ONLY = ("--set", "measures=closeness,harmonic,ewc,betweenness", "--set", "store.report=false")


def of_the_leaders(scale: float) -> None:
    for name, inputs, folder in _default_runs(scale):
        scores, giant = scores_of(folder), truth.Giant.of(name, edges_of(folder))
        print(f"\n{name}: a giant component of {len(giant.nodes):,} nodes")
        more = (*_PATHS_ONLY, "--set", "paths.leaders=0")
        unsettled = scores_of(measure("with paths.leaders=0", command.run, "unsettled", *inputs, *more).answer.folder)
        seconds = json.loads((folder / "manifest.json").read_text())["timings"]["paths"]
        peer = measure(f"NetworKit, {seconds:.0f} s for each measure", peers.in_equal_time, giant.costs, seconds).answer
        peer["closeness"] *= len(giant.nodes) / giant.size
        true = truth.betweenness(giant).join(truth.by_distance(giant, unsettled))
        top = true.nlargest(100, "betweenness")
        print(f"the reference's mean error on the top 100: {80 * (top['se'] / top['betweenness']).mean():.1f}%")
        rankings = {
            "default": _figures(true, scores),
            "paths.leaders=0": _figures(true, unsettled),
            "NetworKit": _figures(true, peer.set_axis(giant.nodes)),
            "strength": {
                key: found for each in truth.MEASURES for key, found in _found(true, each, scores["strength"])
            },
        }
        print(pd.DataFrame(rankings).round(1).to_string(na_rep=""), flush=True)
        if name == "calls":
            _circles(scores, int(inputs[0].stem.split("-")[1]))


def _default_runs(scale: float) -> Iterator[tuple[str, list, Path]]:
    """None of these graphs played a part in choosing the estimators' constants, except condmat."""
    for people in (int(1e5 * scale), int(1e6 * scale)):
        yield "calls", [calls_file(people)], default_run(people).answer.folder
    graphs = {"hubs": hubs_file(int(150_000 * scale)), "condmat": SHARED / "data/condmat/edges.csv.gz"}
    for name, path in graphs.items():
        if path.exists():
            yield (
                name,
                ["--edges", path],
                measure(f"a default run on {name}", command.run, name, "--edges", path).answer.folder,
            )
        else:
            print(f"{name} is left out: set CENTRALITY_SHARED to the folder that holds data/{name}")


def scores_of(folder: Path) -> pd.DataFrame:
    return pd.read_parquet(folder / "scores").set_index("node")


def edges_of(folder: Path) -> pd.DataFrame:
    if (folder / "ties").exists():
        return pd.read_parquet(folder / "ties", columns=["src", "dst", "strength"]).rename(
            columns={"strength": "weight"}
        )
    return pd.read_parquet(folder / "records", columns=["src", "dst", "weight"], filters=[("fate", "=", "used")])


def _found(true: pd.DataFrame, name: str, ranking: pd.Series) -> Iterator[tuple[str, float]]:
    for count in (10, 100):
        yield (
            f"{name}: true top {count} found",
            true[name].nlargest(count).index.isin(ranking.nlargest(count).index).sum(),
        )


def _figures(true: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    figures = {}
    for name in (name for name in truth.MEASURES if name in scores):
        figures |= dict(_found(true, name, scores[name]))
        top = true[name].nlargest(100)
        figures[f"{name}: mean error on them, %"] = 100 * (scores[name][top.index] / top - 1).abs().mean()
    if "betweenness_se" in scores:
        listed = scores.nlargest(100, "betweenness")
        right, value = true.reindex(listed.index), listed["betweenness"]
        error, half_width = (value - right["betweenness"]).abs() - 1e-9 * value, 1.96 * listed["betweenness_se"]
        figures["listed brokers: intervals that cover the reference, %"] = 100 * (error <= half_width).mean()
        figures["  allowing for its noise, %"] = 100 * (error <= np.hypot(half_width, 1.96 * right["se"])).mean()
        figures["  median half-width, %"] = 100 * (half_width / value).median()
    return figures


def _circles(scores: pd.DataFrame, people: int) -> None:
    """The generator's draws are made again, as `centrality generate` makes them."""
    random = np.random.default_rng(0)
    group = planted_graph(people, 5 * people, random).community
    planted = pd.Series(group, [f"+999{10**8 + number}" for number in random.permutation(people)])
    rows = scores.assign(planted=planted)
    for name in ("community", "circle"):
        both = rows.value_counts(["planted", name]).reset_index()
        sizes = sum(both[each].map(rows[each].value_counts()) for each in ("planted", name))
        best = (both["count"] / (sizes - both["count"])).groupby(both["planted"]).max().drop(-1)
        print(f"{(best > 0.8).sum():,} of {len(best):,} planted groups are a {name} (Jaccard above 0.8)")
