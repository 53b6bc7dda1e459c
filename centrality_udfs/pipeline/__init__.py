"""The commands that publish a run. Start at `stages`, which has one run from top to bottom.

`run`, `update`, `withdraw`, `restore` and `forget` each say how the folder's records change, and hand over to it.
"""
