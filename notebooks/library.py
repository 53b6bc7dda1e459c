# Databricks notebook source
# MAGIC %md
# MAGIC # Measures by group, and in SQL
# MAGIC Any table of edges can be scored, as a whole or for each region or month. First install the wheel from
# MAGIC `dist/cluster/` (`make dist`) on the compute. The edges here are made up.

# COMMAND ----------

from notebook_context import session, show

import centrality_udfs as cu

spark = session()
edges = spark.range(3000).selectExpr(
    "element_at(array('north', 'south', 'west'), int(id % 3) + 1) as region",
    "pmod(hash(id, 1), 200) as caller",
    "pmod(hash(id, 2), 200) as callee",
    "1 + pmod(hash(id, 3), 30) as minutes",
)

# COMMAND ----------

# MAGIC %md
# MAGIC With `by`, each region is a graph of its own. These are the brokers with the highest scores.

# COMMAND ----------

brokers = cu.betweenness(edges, src="caller", dst="callee", weight="minutes", by="region")
show(brokers.orderBy("betweenness", ascending=False).limit(10))

# COMMAND ----------

# MAGIC %md
# MAGIC From Spark 4.0 on, SQL can do the same. This query names the leader of each community in each region.

# COMMAND ----------

cu.register(spark)
edges.createOrReplaceTempView("edges")
leaders = """
    SELECT region, community, node, pcc, closeness
    FROM centrality(
        TABLE(edges), 'closeness,pcc', src => 'caller', dst => 'callee', weight => 'minutes', by => 'region'
    )
    WHERE pcc_rank = 1
    ORDER BY region, community
"""
show(spark.sql(leaders))
