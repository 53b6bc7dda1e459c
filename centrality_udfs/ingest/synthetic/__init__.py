"""Generates made-up records. Other folders may use `calls` (clean ones) and `feed` (as a switch writes them)."""
