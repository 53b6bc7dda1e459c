"""A row for each date and person, from earlier records only. docs/features.md describes the table.

Other folders may use `table`, `sources`, `coverage` and `activity`.
"""
