"""Checks the library's routes on the Spark that the first argument names, against its own result from pandas."""

import sys
from decimal import Decimal

import numpy as np
import pandas as pd
from pyspark.sql import SparkSession

import centrality_udfs as cu
from centrality_udfs.api.library import on_spark
from centrality_udfs.engines import choice

master, *scratch = sys.argv[1:]
builder = SparkSession.builder.config("spark.sql.shuffle.partitions", 2)
spark = (builder.remote(master) if master.startswith("sc:") else builder.master(master)).getOrCreate()
random = np.random.default_rng(0)
local = pd.DataFrame(
    {"g": np.r_[np.zeros(300, int), random.integers(1, 6, 200)], "src": random.integers(80, size=500)}
    | {"dst": random.integers(80, size=500), "weight": random.lognormal(0, 1, 500)}
)
edges, measures = spark.createDataFrame(local), "betweenness,pagerank"
chosen = {"paths.exact_below": 0, "paths.pivots": 32, "paths.leaders": 2, "spark.scratch": "".join(scratch)}
settings = cu.load_settings(overrides=chosen)
expected = cu.centrality(local, measures, by="g", settings=settings)
assert expected["betweenness_se"].max() > 0


def check(found):
    found = found.toPandas().sort_values(["g", "node"], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


check(cu.centrality(edges, measures, by="g", settings=settings))
typed = spark.createDataFrame([(Decimal(1), 2), (Decimal(2), 3)], "src decimal(38, 10), dst int")
assert dict(cu.degree(typed).collect()) == {1: 1, 2: 2, 3: 1}
choice.IN_PROCESS_ROWS, on_spark._MOST_ROWS_IN_A_TASK = 0, 200
check(cu.centrality(edges, measures, by="g", settings=settings))
try:
    cu.register(spark)
except cu.InputError as error:
    print(error)
else:
    edges.createTempView("edges")
    text = "paths.exact_below=0; paths.pivots=32; paths.leaders=2"
    check(spark.sql(f"SELECT * FROM centrality(TABLE(edges), '{measures}', by => 'g', settings => '{text}')"))
    print("SQL agrees")
