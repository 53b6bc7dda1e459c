"""A folder's history: what it has been given, and every change to that. docs/history.md states the rules.

`selection`, `corrections`, `plan` and `moment` decide, without Spark.
`evidence`, `fold` and `erasing` measure and carry out, with it.
"""
