"""What a model gains from the feature table, on public data with outcomes that nobody planted."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold, cross_val_predict
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import centrality_udfs as cu
from benchmarks.harness import SHARED
from centrality_udfs.runtime.spark import session

FIVE = "five counts"
_MONTH = pd.Timedelta(days=30)
# Every fortnight. The outcomes of the training dates end before the first test date.
_DATES = {"collegemsg": ("2004-05-03", 5, 4), "reality": ("2004-10-04", 6, 4)}


def of_the_features(_: float) -> None:
    if not (SHARED / "data").exists():
        raise SystemExit("set CENTRALITY_SHARED to the folder that holds data/collegemsg, reality and manufacturing")
    spark = session.start(cu.load_settings().spark, input_bytes=1)
    for name, calls in _logs():
        _falling_silent(spark, name, calls)
    _managers(spark)


def _falling_silent(spark: SparkSession, name: str, calls: pd.DataFrame) -> None:
    """Of those who placed a record in the 30 days before a date, who places none in the 30 after it?"""
    first, trained, tested = _DATES[name]
    dates = pd.date_range(first, periods=trained + 2 + tested, freq="14D")
    rows, sets = _table(spark, calls, dates)
    placing = {date: set(calls["caller"][calls["start"].between(date, date + _MONTH, "left")]) for date in dates}
    rows = rows[rows["placed_30d"] > 0]
    rows = rows.assign(
        label=[node not in placing[date] for node, date in zip(rows["node"], rows["as_of"], strict=True)]
    )
    train, test = rows[rows["as_of"].isin(dates[:trained])], rows[rows["as_of"].isin(dates[-tested:])]
    found = {}
    for what, columns in sets.items():
        model = _model(GroupKFold(5)).fit(train[columns], train["label"], groups=train["node"])
        found[what] = model.predict_proba(test[columns])[:, 1]
    _tell(f"{name}, trained on {len(train):,} rows", test, found)


def _managers(spark: SparkSession) -> None:
    """There is one date, so each person is predicted by models that were fitted and chosen on the others."""
    folder = SHARED / "data/manufacturing"
    calls = pd.read_csv(folder / "communication.csv.gz", sep=";", dtype=str)
    calls = calls.set_axis(["caller", "callee", "start"], axis=1).astype({"start": "M8[s]"})
    rows, sets = _table(spark, calls, pd.to_datetime(["2010-09-01", "2010-10-01"]))
    managers = pd.read_csv(folder / "positions.csv", sep=";", comment="#", dtype=str)["ID"]
    rows = rows[rows["as_of"] == "2010-10-01"].assign(label=lambda table: table["node"].isin(managers))
    folds = [StratifiedKFold(5, shuffle=True, random_state=seed) for seed in range(3)]
    found = {
        what: sum(
            cross_val_predict(_model(StratifiedKFold(3)), rows[columns], rows["label"], cv=each, method="predict_proba")
            for each in folds
        )[:, 1]
        for what, columns in sets.items()
    }
    _tell("the managers of manufacturing", rows, found)


def _table(spark: SparkSession, calls: pd.DataFrame, dates: pd.DatetimeIndex) -> tuple[pd.DataFrame, dict[str, list]]:
    """With the default settings, and the sets of columns that compete."""
    table = cu.features(spark, calls, dates)
    rows = table.toArrow().to_pandas().sort_values(["as_of", "node"], ignore_index=True)
    rows["as_of"] = rows["as_of"].dt.tz_convert(None)
    for name, way in (("placed", "out"), ("received", "in")):
        rows[f"{name}_30d"] = rows[f"calls_{way}_30d"] + rows[f"texts_{way}_30d"]
    own = {
        family: [each.name for each in table.schema if each.metadata["family"] == family and each.name != "last_seen"]
        for family in ("activity", "network")
    }
    five = ["placed_30d", "received_30d", "contacts_30d", "active_days_30d", "days_since_placed"]
    return rows, {FIVE: five, **own, "both": [*own["activity"], *own["network"]]}


def _model(folds: GroupKFold | StratifiedKFold) -> GridSearchCV:
    """Every set of columns has the same choice, which is made on the training rows."""
    scaled = make_pipeline(FunctionTransformer(np.arcsinh), SimpleImputer(keep_empty_features=True), StandardScaler())
    choices = [
        {"model": [LogisticRegression(max_iter=2000)], "model__C": [0.001, 0.01, 0.1, 1]},
        {"model": [RandomForestClassifier(200, random_state=0)], "model__min_samples_leaf": [3, 20]},
    ]
    return GridSearchCV(
        Pipeline([("scaled", scaled), ("model", LogisticRegression())]), choices, scoring="roc_auc", cv=folds
    )


def _tell(name: str, test: pd.DataFrame, found: dict[str, np.ndarray]) -> None:
    """The AUC is the mean over the dates. The intervals are from drawing the people anew, with all their rows."""
    person, people = pd.factorize(test["node"])
    random, label, dated = np.random.default_rng(0), test["label"].to_numpy(), test.groupby("as_of").indices.values()
    draws = [np.ones(len(people)), *random.multinomial(len(people), np.full(len(people), 1 / len(people)), 500)]
    aucs = pd.DataFrame(
        {
            what: np.mean([roc_auc_score(label[at], score[at], sample_weight=times[person[at]]) for at in dated])
            for what, score in found.items()
        }
        for times in draws
    )
    figures = {
        "AUC": aucs,
        f"over {FIVE}": aucs.sub(aucs[FIVE], axis=0),
        "over activity": aucs.sub(aucs["activity"], axis=0),
    }
    ends = {
        title: pd.DataFrame({"": each.iloc[0], "low": each[1:].quantile(0.025), "high": each[1:].quantile(0.975)})
        for title, each in figures.items()
    }
    print(f"\n{name}: {len(test):,} rows of {len(people):,} people, {label.sum():,} positive")
    print(pd.concat(ends, axis=1).round(3).to_string(), flush=True)


def _logs() -> Iterator[tuple[str, pd.DataFrame]]:
    ids, names = {"caller": str, "callee": str}, ["caller", "callee", "start"]
    texts = pd.read_csv(SHARED / "data/collegemsg/CollegeMsg.txt", sep=" ", header=0, names=names, dtype=ids)
    yield "collegemsg", texts.assign(start=pd.to_datetime(texts["start"], unit="s"), kind="text")
    yield "reality", pd.read_csv(SHARED / "data/reality/calls.csv.gz", dtype=ids, parse_dates=["start"])
