# Databricks notebook source
# MAGIC %md
# MAGIC # Quick start
# MAGIC From call records to leaders. First install the wheel from `dist/cluster/` (`make dist`) on the
# MAGIC compute, and point the **folder** widget at a volume. Without **calls**, records are generated.

# COMMAND ----------

from notebook_context import FOLDER, session, show, widget

import centrality_udfs as cu
from centrality_udfs import charts
from centrality_udfs.cli import main

spark = session()
folder = widget("folder", FOLDER, "Folder for results")
calls = widget("calls", "", "Call records: a path or table:NAME")
beta = widget("beta", "0.95", "Forgetting factor per day")

# COMMAND ----------

if not calls:
    calls = f"{folder}/generated.csv"
    main(["generate", "--people", "2000", "--calls", "30000", "--out", calls])

settings = cu.load_settings(overrides={"ties.beta": beta})
run = cu.run(spark, calls, f"{folder}/out", settings)
print(run.manifest["counts"])

# COMMAND ----------

show(run.table("scores").orderBy("betweenness", ascending=False).limit(10))
show(charts.leaders(run, "betweenness"))

# COMMAND ----------

show(run.table("communities").orderBy("size", ascending=False).limit(10))
