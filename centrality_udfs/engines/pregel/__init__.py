"""Vertex programs on GraphFrames: its jars, rounds of supersteps, and several programs at once."""
