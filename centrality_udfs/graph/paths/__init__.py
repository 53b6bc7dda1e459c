"""Pivots, estimators and the three engines behind closeness, harmonic closeness, ewc and betweenness."""
