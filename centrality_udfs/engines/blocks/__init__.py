"""Pregel by blocks: supersteps in which a task works on a whole part of the graph, and the cutting of those parts."""
