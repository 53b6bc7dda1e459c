# Databricks notebook source
# MAGIC %md
# MAGIC # A churn model: train on earlier dates, test on a later one
# MAGIC **Everything here is simulated.** The records are generated, and people leave by a rule below, in which leaving
# MAGIC spreads along strong ties. So the network is bound to help. Whether it helps with your customers, only step 3 on
# MAGIC your own data can tell. Install the package as for the quick start, and scikit-learn.

# COMMAND ----------

import numpy as np
import pandas as pd
from notebook_context import FOLDER, session, show, widget
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import centrality_udfs as cu
from centrality_udfs.cli import main

spark = session()
folder = widget("folder", FOLDER, "Folder for results")
main(["generate", "--people", "5000", "--calls", "300000", "--out", f"{folder}/churn_calls.csv"])
calls = pd.read_csv(f"{folder}/churn_calls.csv", dtype={"caller": str, "callee": str}, parse_dates=["start"])

# COMMAND ----------

# MAGIC %md
# MAGIC ## 1. Simulate eight weeks
# MAGIC Seven in ten people are our subscribers. Each week 1% of them leave for no reason, and each who left the week
# MAGIC before takes a contact along with a chance of the tie's strength. People place half as many calls in their last
# MAGIC week, and have none after it.

# COMMAND ----------

random, week = np.random.default_rng(0), pd.Timedelta(days=7)
ties = cu.tie_strength(cu.read_calls(spark, calls).calls).toPandas().sort_values(["src", "dst"])
people = pd.Series(sorted(set(ties["src"])))
subscribers = set(people[random.random(len(people)) < 0.7])

left, last = {}, set()
for monday in pd.date_range("2025-01-06", periods=8, freq=week):
    pulled = ties[ties["dst"].isin(last)]
    following = pulled["src"][random.random(len(pulled)) < pulled["strength"]]
    last = (subscribers - left.keys()) & {*following, *people[random.random(len(people)) < 0.01]}
    left |= {person: monday + pd.Timedelta(days=3) for person in last}
left = pd.Series(left, name="date").rename_axis("id")

caller_left, callee_left = (calls[end].map(left) for end in ("caller", "callee"))
fading = (calls["start"] > caller_left - week) & (random.random(len(calls)) < 0.5)
calls = calls[~(fading | (calls["start"] > caller_left) | (calls["start"] > callee_left))]
print(f"{len(left)} of {len(subscribers)} simulated subscribers leave")

# COMMAND ----------

# MAGIC %md
# MAGIC ## 2. A row for each Monday and subscriber
# MAGIC Each row knows only the records and the leavers from before its date. The label is leaving in the next week.

# COMMAND ----------

dates = pd.date_range("2025-01-20", periods=6, freq=week)
chosen = {"measures": "degree,alpha_degree", "features.windows": "3,7"}
settings = cu.load_settings(overrides=chosen)
features = cu.features(spark, calls, dates, settings, subscribers=subscribers, seeds=left.reset_index())

rows = features.filter("subscriber and not seed").toPandas()
rows["day"] = rows["as_of"].rank(method="dense").map(lambda place: dates[int(place) - 1])
rows["leaves"] = rows["node"].map(left) < rows["day"] + week
family = {field.name: field.metadata["family"] for field in features.schema if field.name != "last_seen"}

# COMMAND ----------

# MAGIC %md
# MAGIC ## 3. Train on five Mondays, test on the sixth
# MAGIC An AUC of 0.5 is a coin toss. Keep the network only if it beats activity alone.

# COMMAND ----------

train, test = rows[rows["day"] < dates[-1]], rows[rows["day"] == dates[-1]].copy()
for name, families in {"activity": ["activity"], "network": ["network"], "both": ["activity", "network"]}.items():
    columns = [column for column in family if family[column] in families]
    model = make_pipeline(SimpleImputer(), StandardScaler(), LogisticRegression(C=0.01, max_iter=1000))
    test[name] = model.fit(train[columns], train["leaves"]).predict_proba(test[columns])[:, 1]
    print(f"AUC of {name}: {roc_auc_score(test['leaves'], test[name]):.3f}")

# COMMAND ----------

# MAGIC %md
# MAGIC The same with intervals, beside each single column and the best plain count. A lift of 3 means that the top 5%
# MAGIC left three times as often as everybody.

# COMMAND ----------

judged = cu.evaluate_scores(test.drop(columns=["day", "leaves"]), test[["node", "leaves"]])
shown = ["score", "auc", "auc_low", "auc_high", "baseline", "over_baseline", "over_baseline_low", "lift_5"]
print(judged[shown].head(8).round(2).to_string())

# COMMAND ----------

# MAGIC %md
# MAGIC ## 4. Whom to contact
# MAGIC Two lists: those most at risk, for an offer; and among the rest, those who would spread good news farthest.

# COMMAND ----------

at_risk = test.nlargest(50, "both")
show(spark.createDataFrame(at_risk[["node", "both", "seed_share", "calls_out_7d"]]))
print(
    f"{at_risk['leaves'].sum()} of these 50 leave in the simulation; of any 50, {50 * test['leaves'].mean():.0f} would"
)

recent = cu.load_settings(overrides={"ties.window_days": 14, "store.report": False}, base=settings)
run = cu.run(spark, calls[calls["start"] < dates[-1]], f"{folder}/churn", recent)
others = set(people) - set(test["node"])
show(cu.pick(run, 20, exclude=[*at_risk["node"], *others]))
