"""From an engine's searches to estimates of the path measures. Start at `search`. Other folders use `edges`."""
