"""Weighted communities, their modularity and their ids."""
