"""Each day's figures, and the checks that hold back a delivery which is unlike the earlier ones. See docs/quality.md.

`days` has the table `quality`, `newcomers` counts unknown ids on Spark, and `checks` has the rules.
"""
