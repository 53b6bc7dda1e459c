"""From an engine's searches to estimates of the path measures. Only `graph` uses this. Start at `search`."""
