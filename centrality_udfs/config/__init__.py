"""Loads settings from TOML and `--set`, and checks them before Spark starts."""
