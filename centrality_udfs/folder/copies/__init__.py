"""What lies outside the runs: the `latest` scores, tables in a `catalog`, `features`, and other `derived` files.

Other folders may use every module.
"""
