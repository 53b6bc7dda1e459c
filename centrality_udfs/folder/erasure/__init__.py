"""Finds and erases all that is stored about some people. Other folders may use every module.

`search` finds it, `erasing` takes it out of one table, and `rewriting` takes it out of the runs.
"""
