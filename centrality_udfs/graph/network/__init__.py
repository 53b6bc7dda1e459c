"""Edges -> ids, direction, loops, costs and components."""
