"""Whether the confidence in a leader is right: against true leaders, and against the other half of real records."""

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame, SparkSession

import centrality_udfs as cu
from benchmarks.logs import logs
from centrality_udfs.runtime.spark import session
from tests.true_leaders import END, simulated

_PLAIN = {"measures": "pcc", "communities.firmness": "never", "records.service_contacts": 10**6}
_SPLITS = 5


def of_simulated_groups(scale: float) -> None:
    spark, found = _started(), {}
    settings = cu.load_settings(overrides=_PLAIN | {"ties.as_of": END.isoformat()})
    for size, count in ((10, 1000), (40, 600), (200, 300)):
        for calls_per_pair in (3, 10, 30):
            calls, people, true = simulated(int(count * scale), size, calls_per_pair, seed=size + calls_per_pair)
            groups = _leaders(_ties(spark, calls, settings), settings, people).dropna()
            found[f"{size} people, {calls_per_pair} calls"] = groups.assign(
                right=groups["leader"] == true[groups.index]
            )
    found["all"] = pd.concat(found.values())
    print((100 * pd.DataFrame({name: _shares(groups) for name, groups in found.items()}).T).round().to_string())


def _shares(groups: pd.DataFrame) -> dict[str, float]:
    is_sure = groups["leader_confidence"] >= 0.8
    return {
        "right": groups["right"].mean(),
        "mean confidence": groups["leader_confidence"].mean(),
        "sure": is_sure.mean(),
        "right if sure": groups["right"][is_sure].mean(),
    }


def of_halves(_: float) -> None:
    """The communities are those of the first half, and have three people or more."""
    spark, settings, tables = _started(), cu.load_settings(overrides=_PLAIN), {}
    for name, log in logs():
        if name == "collegemsg":
            continue
        log = log.assign(start=pd.to_datetime(log["start"], unit="s", utc=True), kind="call").astype(
            {"caller": str, "callee": str}
        )
        log["duration"] = log.get("duration", 0 * log.index).to_numpy().clip(0).astype(float)
        found = pd.concat(
            [_both_halves(spark, log.query("caller != callee"), settings, seed) for seed in range(_SPLITS)]
        )
        bands = pd.cut(found["leader_confidence"], [0, 0.4, 0.6, 0.8, 1.01], right=False)
        tables[name] = found.groupby(bands, observed=False)["again"].agg(["size", "mean"])
    print(pd.concat(tables, axis=1).round(2).to_string())


def _both_halves(spark: SparkSession, log: pd.DataFrame, settings: cu.Settings, seed: int) -> pd.DataFrame:
    is_first = np.random.default_rng(seed).random(len(log)) < 0.5
    first, second = (_ties(spark, half, settings) for half in (log[is_first], log[~is_first]))
    people = cu.communities(first.toPandas()).astype({"node": str})
    newcomers = set(second.select("src").toPandas()["src"]) - set(people["node"])
    everybody = pd.concat([people, pd.DataFrame({"node": sorted(newcomers), "community": -1})])
    one, other = _leaders(first, settings, people), _leaders(second, settings, everybody)
    return one.assign(again=one["leader"] == other["leader"].reindex(one.index)).query("size > 2")


def _started() -> SparkSession:
    return session.start(cu.load_settings().spark, input_bytes=10**8)


def _ties(spark: SparkSession, calls: pd.DataFrame, settings: cu.Settings) -> DataFrame:
    columns = ["caller", "callee", "start", "duration", "kind"]
    return cu.tie_strength(spark.createDataFrame(calls[columns]), settings)


def _leaders(ties: DataFrame, settings: cu.Settings, people: pd.DataFrame) -> pd.DataFrame:
    found = cu.score(ties, settings, communities=people).communities.toPandas()
    return found.astype({"community": int}).set_index("community")[["size", "leader", "leader_confidence"]]
