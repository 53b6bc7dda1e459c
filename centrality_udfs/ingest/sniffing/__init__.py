"""Decides from a file's sample how to read it, or asks the user. It starts no Spark, and `detect` drives it.

Other folders may use `columns`, `country`, `edge_lists`, `guess`, `notation`, `preview`, `respelling` and `samples`.
"""
