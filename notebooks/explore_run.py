# Databricks notebook source
# MAGIC %md
# MAGIC # Exploring a run
# MAGIC Opens the newest run in a folder, such as the one that the quick start wrote.

# COMMAND ----------

from notebook_context import FOLDER, session, show, widget

import centrality_udfs as cu
from centrality_udfs import charts

run = cu.open_run(session(), widget("folder", FOLDER, "Folder for results") + "/out")
person = widget("person", "", "A person's id; empty for the main broker")
scores = run.table("scores")
show(run.table("network"))

# COMMAND ----------

# MAGIC %md ## Can the data be trusted?

# COMMAND ----------

show(charts.records_per_day(run))
show(run.table("rejects").groupBy("reason").count())

# COMMAND ----------

# MAGIC %md ## Communities, and where the measures disagree

# COMMAND ----------

show(charts.community_map(run))
show(charts.disagreement(run))
show(charts.alpha_ranks(run))

# COMMAND ----------

# MAGIC %md ## One person

# COMMAND ----------

people = scores.filter("not service") if "service" in scores.columns else scores
person = person or people.orderBy("betweenness", ascending=False).first()["node"]
ties = run.table("ties")
show(ties.filter(ties["src"] == person).orderBy("strength", ascending=False).limit(10))
show(charts.ego_network(run, person, steps=2))
print(cu.to_networkx(run, person=person))
