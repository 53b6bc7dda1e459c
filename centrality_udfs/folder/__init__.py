"""A folder of results: its runs, their tables and manifests, and how a run becomes visible. See docs/storage.md.

Other folders read through `store`, `run`, `kept`, `tables`, `queries`, `scans` and `graph`, and choose settings with
`settings`. `manifest` and `state` have the types of what a run records. `draft`, `log`, `ledger`, `contents`,
`retention`, `check` and `quality` are for writers. Only `upgrade` knows the earlier formats.
"""
