"""The deliveries that a folder has been given, and every change to them. docs/history.md states the rules.

An update uses `fingerprints`, `selection`, `reading`, `evidence`, `corrections`, `plan`, `timing` and `kept_records`,
in this order. Only `evidence` and `kept_records` run Spark jobs. `summary` is for showing the result.
"""
