"""A measure of any table of edges, by group or as a whole. docs/library.md is its manual.

`functions` and `sql` have the public names. They make a `request`, which `in_process` or `on_spark` answers. Both give
each graph to `one_graph`, and small groups to `many_graphs`.
"""
