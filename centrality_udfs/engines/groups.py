"""What the engines have in common about groups of nodes."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

SLACK = 0.008  # an update's communities may fall short of the modularity from scratch by this share


def place_by(*order: Column | str) -> Column:
    """0, 1, 2 and so on, for a row of each group. Spark Connect warns users of a window that names no partition."""
    return (F.row_number().over(Window.partitionBy(F.lit(0)).orderBy(*order)) - 1).cast("long")


def numbered_by_size(labelled: DataFrame) -> DataFrame:
    """From id and label to id and community, where the largest is 0. One task sorts the groups, and none the nodes."""
    groups = labelled.groupBy("label").agg(F.count("*").alias("size"), F.min("id").alias("smallest"))
    numbered = groups.withColumn("community", place_by(F.desc("size"), "smallest"))
    return labelled.join(numbered, "label", "inner").select("id", "community")
