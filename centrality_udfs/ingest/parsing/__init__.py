"""Applies a `Reading` to a file's rows, on Arrow columns and without Spark.

Other folders may use `calls`, `cells` and `legs`.
"""
