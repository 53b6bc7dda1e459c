"""Calls -> decayed totals -> tie strength (Li et al.)."""
