"""Both errors of the rule for services: on a second generator's feeds and logs, and on the people of public logs."""

import tempfile
from pathlib import Path

import pandas as pd
from pyspark.sql import SparkSession

import centrality_udfs as cu
from benchmarks.harness import SHARED
from centrality_udfs.runtime.spark import session
from centrality_udfs.settings import SparkSettings
from tests.second_generator import World

_WORLDS = (("GB", 10), ("DE", 11), ("FR", 12), ("US", 13))
_MEASURES = ("betweenness", "closeness", "ewc")
_BUSY = 50  # contacts
_NO_REPORT = cu.load_settings(overrides={"store.report": False})


def of_both_errors(scale: float) -> None:
    spark = session.start(SparkSettings(), input_bytes=1 << 26)
    print(pd.DataFrame(_public_logs(spark)).to_string(index=False), flush=True)
    feeds = {country: _feed(spark, World(int(6000 * scale), seed=seed, country=country)) for country, seed in _WORLDS}
    print(pd.DataFrame(feeds).to_string(), flush=True)
    logs = {country: _log(spark, World(int(12_000 * scale), seed=seed, country=country)) for country, seed in _WORLDS}
    print(pd.DataFrame(logs).to_string(), flush=True)


def _public_logs(spark: SparkSession) -> list[dict[str, object]]:
    data = SHARED / "data"
    managers = pd.read_csv(data / "manufacturing/positions.csv", sep=";", comment="#", dtype=str)["ID"]
    known = {
        "reality/calls.csv.gz": (data / "reality/subscribers.txt").read_text().split(),
        "nodobo/calls.csv": pd.read_csv(data / "nodobo/calls.csv", header=None, dtype=str)[0],
        "manufacturing/communication.csv.gz": managers[managers.str.isdigit()],
        "collegemsg/CollegeMsg.txt": None,
    }
    rows = []
    for name, people in known.items():
        calls = cu.read_calls(spark, data / name).calls
        contacts, services = _contacts(calls.toPandas()), set(cu.find_services(calls)["node"])
        people = set(contacts.index[contacts >= _BUSY] if people is None else people)
        rows.append(
            {"log": name.split("/")[0], "known people": len(people), "taken for services": len(people & services)}
            | {"all ids": len(contacts), "all services": len(services)}
        )
    return rows


def _feed(spark: SparkSession, world: World) -> dict[str, object]:
    contacts = _contacts(world.seen())
    people, services = set(contacts.index) & world.people, set(contacts.index) - world.people
    with tempfile.TemporaryDirectory() as folder:
        run = _run(spark, world.feed(), Path(folder))
        scores, found = run.table("scores").toPandas(), set(run.table("services").toPandas()["node"])
        picks = cu.pick(run, 50).toPandas()["node"]
    seen = world.seen()
    tied = _contacts(seen[seen["caller"].isin(people) & seen["callee"].isin(people)])
    return {
        "people with a tie to a person": len(tied),
        "rows in the scores": len(scores),
        "ids that are nobody's": len(set(scores["node"]) - people - services),
        "services": len(services),
        "  missed": len(services - found),
        "  contacts of the largest missed": max(contacts[list(services - found)], default=0),
        "people taken for services": len(found & people),
        f"  of those with {_BUSY} contacts": f"{sum(contacts[list(found & people)] >= _BUSY)} of "
        f"{sum(contacts[list(people)] >= _BUSY)}",
        "no person, of the top 20 brokers": sum(~scores.nlargest(20, "betweenness")["node"].isin(people)),
        "no person, of 50 picks": sum(~picks.isin(people)),
    }


def _log(spark: SparkSession, world: World) -> dict[str, object]:
    """A fresh run finds other groups after the smallest change, so the services are also added by an update."""
    clean, whole = world.clean_log(False), world.clean_log(True)
    of_services = whole[~(whole["caller"].isin(world.people) & whole["callee"].isin(world.people))]
    with tempfile.TemporaryDirectory() as folder:
        runs = [_run(spark, clean, Path(folder) / "clean"), _run(spark, whole, Path(folder) / "whole")]
        runs.append(cu.update(spark, of_services, Path(folder) / "clean/out"))
        runs.append(_run(spark, clean.sort_values("start").iloc[:-1], Path(folder) / "less"))
        scores = [run.table("scores").toPandas() for run in runs[:2]]
        leaders = [set(run.table("circles").toPandas()["leader"]) for run in runs]
        found = [set(run.table("services").toPandas()["node"]) for run in runs[:2]]
    tops = {name: [set(each.nlargest(100, name)["node"]) for each in scores] for name in _MEASURES}
    same = [f"{len(leaders[0] & each) / len(leaders[0]):.1%}" for each in leaders]
    return {f"the same of the top 100 by {name}": len(first & second) for name, (first, second) in tops.items()} | {
        "the same of the circles' leaders, in a fresh run": same[1],
        "  after an update with the services": same[2],
        "  in a fresh run on the clean log less its last record": same[3],
        "services missed": f"{len(world.services.keys() - found[1])} of {len(world.services)}",
        "people taken for services": len(found[1] & world.people),
        "  in the clean log": len(found[0]),
    }


def _run(spark: SparkSession, rows: pd.DataFrame, folder: Path) -> cu.Run:
    folder.mkdir(exist_ok=True)
    rows.to_csv(folder / "rows.csv", index=False)
    return cu.run(spark, folder / "rows.csv", folder / "out", _NO_REPORT)


def _contacts(calls: pd.DataFrame) -> pd.Series:
    pairs = pd.DataFrame({"node": [*calls["caller"], *calls["callee"]], "other": [*calls["callee"], *calls["caller"]]})
    return pairs.drop_duplicates()["node"].value_counts()
