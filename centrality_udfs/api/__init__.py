"""The Python API. It works in the caller's Spark session, and changes none of its settings.

The package's own `__init__` says which of these modules has each public name.
"""
