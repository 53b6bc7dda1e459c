"""`search` finds what is stored about people, `erasing` takes it out of a table, and `rewriting` out of the runs."""
