"""How still the groups hold through real updates, beside runs from scratch; and what the report says of them."""

import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from random import Random

import igraph
import networkit
import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

import centrality_udfs as cu
from benchmarks.harness import SHARED, WORK, agree
from benchmarks.logs import START, logs
from centrality_udfs.analysis.report.groups import verdict
from centrality_udfs.folder import queries
from centrality_udfs.ingest.synthetic.calls import planted_graph
from centrality_udfs.runtime.spark import session

_SETTINGS = cu.load_settings(overrides=["measures=pcc", "store.report=false", "communities.firmness=never"])
_GROUPS = {"community": "pcc_rank", "circle": "circle_rank"}
_DAY, _UPDATES = 86_400, 60


class Folder:
    """Calls have caller, callee, start in seconds, and perhaps duration."""

    def __init__(self, spark: SparkSession, calls: pd.DataFrame) -> None:
        self.spark, self.path, self.files = spark, WORK / f"groups-{os.getpid()}", 0
        shutil.rmtree(self.path, ignore_errors=True)
        self.path.mkdir(parents=True)
        self.run = cu.run(spark, self._saved(calls), self.path / "out", _SETTINGS)

    def update(self, calls: pd.DataFrame) -> None:
        self.run = cu.update(self.spark, self._saved(calls), self.path / "out")

    def table(self, name: str) -> pd.DataFrame:
        return queries.top(self.run, name, None, None).to_pandas()

    def kept(self) -> tuple[pd.DataFrame, float]:
        return self.table("scores").set_index("node"), self.run.manifest["network"]["modularity"]

    def fresh(self) -> tuple[pd.DataFrame, float]:
        found = cu.score(self.run.table("ties"), _SETTINGS)
        return found.scores.toPandas().set_index("node"), dict(found.network.collect())["modularity"]

    def _saved(self, calls: pd.DataFrame) -> Path:
        self.files += 1
        calls.to_csv(path := self.path / f"{self.files}.csv", index=False)
        return path


def after_a_few_more_ties(scale: float) -> None:
    spark, figures = _spark(), {}
    for name, edges in _sparse_graphs(int(50_000 * scale)):
        edges = edges.sample(frac=1, random_state=0)
        later = len(edges) // 201
        folder = Folder(spark, _calls_along(edges[later:], 0, 30))
        before, _ = folder.kept()
        folder.update(_calls_along(edges[:later], 29, 1))
        (kept, quality), (fresh, best) = folder.kept(), folder.fresh()
        figures[name, "update"] = {"people": len(kept), "modularity": quality} | _moved(before, kept)
        news = (
            folder.table("group_changes").query("size_before >= 20 and size > 0").groupby("kind")["new_leader"].mean()
        )
        figures[name, "update"] |= {f"{kind}, % with new_leader": 100 * share for kind, share in news.items()}
        figures[name, "fresh"] = {"people": len(kept), "modularity": best} | _moved(before, _matched(before, fresh))
        _against_its_shuffled_copy(name, folder)
    print(pd.DataFrame(figures).T.round(3).to_string())


def day_by_day(scale: float) -> None:
    spark = _spark()
    for name, calls in logs():
        day = calls["start"] // _DAY
        days = np.unique(day)
        days = days[max(7, min(30, len(days) - _UPDATES)) :][: int(_UPDATES * scale)]
        folder, rows = Folder(spark, calls[day < days[0]]), {}
        kept = fresh = folder.kept()[0]
        for today in days:
            folder.update(calls[day == today])
            (now, quality), (anew, best) = folder.kept(), folder.fresh()
            anew = _matched(fresh, anew)
            row = {"update": _moved(kept, now) | {"of fresh modularity": quality / best}, "fresh": _moved(fresh, anew)}
            rows[np.datetime64(int(today), "D")], kept, fresh = pd.DataFrame(row).unstack().dropna(), now, anew
        table = pd.DataFrame(rows).T
        print(f"\n{name}", table.round(3).to_string(), table.describe().round(3).to_string(), sep="\n")
        _against_its_shuffled_copy(name, folder)
        agree("least share of the fresh modularity", table["update", "of fresh modularity"].min(), 0.99)


def _spark() -> SparkSession:
    return session.start(_SETTINGS.spark, input_bytes=1)


def _moved(before: pd.DataFrame, after: pd.DataFrame) -> dict[str, float]:
    """By the groups' ids. A leader is replaced unless they still lead the group of that id."""
    before = before[before.index.isin(after.index)]
    after, found = after.loc[before.index], {}
    for group, rank in _GROUPS.items():
        stays = before[group] == after[group]
        led = (before[rank] == 1) & (before.groupby(group)[group].transform("size") >= 20)
        found[f"{group}, % moved"] = 100 * (1 - stays.mean())
        found[f"{group}, % of leaders"] = 100 * (1 - (stays & (after[rank] == 1))[led].mean())
    return found


def _matched(before: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """Each group takes the id of an earlier one, the largest overlaps first."""
    for group in _GROUPS:
        ids, taken = dict[int, int](), set[int]()
        for old, new in pd.DataFrame({"old": before[group], "new": fresh[group]}).value_counts().index:
            if new not in ids and old not in taken:
                ids[new] = old
                taken.add(old)
        fresh = fresh.assign(**{group: fresh[group].map(ids).fillna(fresh[group] + before[group].max() + 1)})
    return fresh


def _against_its_shuffled_copy(name: str, folder: Folder) -> None:
    """igraph swaps the ends of edges, which keeps the degrees. The weights are dealt out at random."""
    ties = folder.table("ties")
    graph = igraph.Graph.TupleList(ties[["src", "dst", "strength"]].to_numpy(), weights=True).simplify(
        True, True, "sum"
    )
    weights = np.random.default_rng(0).permutation(graph.es["weight"])
    igraph.set_random_number_generator(Random(0))
    graph.rewire(20 * graph.ecount())
    edges = graph.get_edge_dataframe()[["source", "target"]].set_axis(["src", "dst"], axis=1).assign(weight=weights)
    said = verdict(dict(cu.score(folder.spark.createDataFrame(edges), _SETTINGS).network.collect()))
    print(f"{name}: {verdict(folder.run.manifest['network'])}\n  shuffled: {said}", flush=True)
    agree("the shuffled copy is not called set apart", "set apart" not in said, 1)


def a_split_and_a_merger(scale: float) -> None:
    found = {f"updates of {days} days": _planted_changes(_spark(), days) for days in (30, 1)}
    print("the first update that has it:", pd.concat(found, axis=1).T.to_string(), sep="\n")


def _planted_changes(spark: SparkSession, days: int) -> pd.Series:
    """Forty groups of 50 call daily, nine times in ten inside the group. After a week, one is two and two are one."""
    random, group = np.random.default_rng(0), np.arange(2000) // 50

    def calls(day: int) -> pd.DataFrame:
        caller = random.integers(2000, size=8000)
        order = np.argsort(group, kind="stable")
        first, end = (np.searchsorted(group[order], group[caller], side) for side in ("left", "right"))
        callee = np.where(random.random(8000) < 0.9, order[random.integers(first, end)], random.permutation(caller))
        return _timed(pd.DataFrame({"caller": caller, "callee": callee}).query("caller != callee"), day, 1)

    folder, first = Folder(spark, pd.concat(map(calls, range(7)))), dict[tuple[str, str, str], int]()
    print("planted:", verdict(folder.run.manifest["network"]))
    group[:25], group[50:100] = 40, 2
    for update in range(1, 150 // days):
        before = folder.kept()[0]
        folder.update(pd.concat(map(calls, 7 + days * (update - 1) + np.arange(days))))
        changes, fresh = folder.table("group_changes").set_index(["kind", "group"])["change"], folder.fresh()[0]
        for kind in _GROUPS:
            for change, people in (("split", ["0", "25"]), ("merged", ["50", "100"])):
                if (changes[kind][before[kind][people]] == change).any():
                    first.setdefault((kind, change, "reported"), update)
                if (fresh[kind][people].nunique() == 2) == (change == "split"):
                    first.setdefault((kind, change, "in a fresh run"), update)
        if len(first) == 8:
            break
    return pd.Series(first).sort_index()


def _sparse_graphs(people: int) -> Iterator[tuple[str, pd.DataFrame]]:
    networkit.setSeed(1, False)
    networkit.setNumberOfThreads(1)
    lfr = networkit.generators.LFRGenerator(people)
    lfr.generatePowerlawDegreeSequence(4, 100, -2.2)
    lfr.generatePowerlawCommunitySizeSequence(20, 500, -1.5)
    lfr.setMu(0.3)
    yield "LFR", pd.DataFrame(lfr.generate().iterEdges(), columns=["caller", "callee"])
    graph = planted_graph(people, 2 * people, np.random.default_rng(0))
    yield "generated", pd.DataFrame({"caller": graph.src, "callee": graph.dst})
    if (path := SHARED / "data/gnutella/p2p-Gnutella31.txt.gz").exists():
        yield "gnutella", pd.DataFrame(np.loadtxt(path, np.int64), columns=["caller", "callee"])


def _calls_along(edges: pd.DataFrame, first_day: int, days: int) -> pd.DataFrame:
    counts = np.ceil(np.random.default_rng(first_day).lognormal(0, 1, len(edges)) * days / 30).astype(int)
    return _timed(edges.loc[edges.index.repeat(counts)], first_day, days)


def _timed(calls: pd.DataFrame, first_day: int, days: int) -> pd.DataFrame:
    random = np.random.default_rng(first_day)
    start = START + first_day * _DAY + random.integers(days * _DAY, size=len(calls))
    return calls.assign(start=start, duration=np.ceil(random.lognormal(4, 1, len(calls))).astype(int))
