"""From an engine's searches to estimates of closeness, ewc and betweenness. Only `graph` uses this. Start at `search`."""
