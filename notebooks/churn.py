# Databricks notebook source
# MAGIC %md
# MAGIC # From a wave of churn to a list of people to contact
# MAGIC **Everything here is simulated.** The records are generated, and the churn follows a rule below, in which
# MAGIC leaving spreads along strong ties. So the scores are bound to predict it. Whether they predict your customers,
# MAGIC only step 3 on your own data can tell. Install the package as for the quick start.

# COMMAND ----------

import numpy as np
import pandas as pd
from notebook_context import FOLDER, session, show, widget

import centrality_udfs as cu
from centrality_udfs import charts
from centrality_udfs.cli import main

spark = session()
folder = widget("folder", FOLDER, "Folder for results")
calls = f"{folder}/churn_calls.csv"
main(["generate", "--people", "3000", "--calls", "60000", "--out", calls])

cleaning = {"records.drop_service": True, "ties.mutual": True}
settings = cu.load_settings(overrides=cleaning)
ties = cu.tie_strength(cu.read_calls(spark, calls, settings).calls, settings).toPandas()

# COMMAND ----------

# MAGIC %md
# MAGIC ## 1. Simulate three months
# MAGIC Seven in ten people are our subscribers. Each month 2% of them leave for no reason, and each who left the month
# MAGIC before takes a contact along with a chance of the tie's strength, as that contact feels it.

# COMMAND ----------

random = np.random.default_rng(0)
people = pd.Series(sorted(set(ties["src"])))
subscribers = set(people[random.random(len(people)) < 0.7])


def next_leavers(last: set, staying: set) -> set:
    pulled = ties[ties["dst"].isin(last)].sort_values(["src", "dst"])
    following = pulled["src"][random.random(len(pulled)) < pulled["strength"]]
    return staying & {*following, *people[random.random(len(people)) < 0.02]}


january = next_leavers(set(), subscribers)
february = next_leavers(january, subscribers - january)
march = next_leavers(february, subscribers - january - february)
print(f"simulated leavers: {len(january)}, {len(february)} and {len(march)} of {len(subscribers)} subscribers")

# COMMAND ----------

# MAGIC %md
# MAGIC ## 2. Score the network at the end of January
# MAGIC That month's leavers are the seeds.

# COMMAND ----------


def scored(staying: set, leavers: set) -> cu.Run:
    lists = {}
    for name, ids in (("subscribers", staying), ("seeds", leavers)):
        lists[f"graph.{name}"] = f"{folder}/churn_{name}.csv"
        pd.DataFrame({"id": sorted(ids)}).to_csv(lists[f"graph.{name}"], index=False)
    return cu.run(spark, calls, f"{folder}/churn", cu.load_settings(overrides=cleaning | lists))


run = scored(subscribers - january, january)
show(charts.leaders(run, "exposure"))

# COMMAND ----------

# MAGIC %md
# MAGIC ## 3. Which score saw February coming?
# MAGIC An AUC of 0.5 is a coin toss. A lift of 3 means that the top tenth left three times as often as everybody.

# COMMAND ----------

print(cu.evaluate_scores(run, february)[["score", "auc", "auc_low", "auc_high", "lift"]].round(2).to_string())

# COMMAND ----------

# MAGIC %md
# MAGIC ## 4. Whom to contact at the end of February
# MAGIC Two lists: those most at risk, for an offer; and among the rest, those who would spread good news farthest.

# COMMAND ----------

run = scored(subscribers - january - february, february)
at_risk = run.table("scores").filter("subscriber").orderBy("exposure", ascending=False).limit(50)
show(at_risk.select("node", "exposure", "seed_share"))
show(cu.pick(run, 20, exclude=at_risk.select("node")))

caught = march & {row.node for row in at_risk.collect()}
usual = len(march) / len(subscribers - january - february)
print(f"in the simulated March, {len(caught)} of these 50 leave; of any 50, {50 * usual:.0f} would")
